"""From a recording and a forward model to checked, whitened arrays."""
