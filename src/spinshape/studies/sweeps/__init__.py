"""Many experiments over a grid or a table of settings."""
