"""The cortex and the head: patches, atlases, subjects and the template."""
