"""Many refits: the bootstrap, cross-validation, and their checkpoints."""
