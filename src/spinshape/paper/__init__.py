"""The published method: a CDF, its design matrix, the L-curve and the bootstrap."""
