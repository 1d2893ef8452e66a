"""Results and checkpoints on disk, and which computation each belongs to."""
