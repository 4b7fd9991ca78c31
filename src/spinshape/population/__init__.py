"""What both methods speak of: the grid, distributions, spins, intervals and estimates."""
