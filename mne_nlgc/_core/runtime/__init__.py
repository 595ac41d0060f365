"""Running the long steps of a fit: workers, checkpoints and threads."""
