"""Read a survey in batches, and bring the rows of each object together on disk."""
