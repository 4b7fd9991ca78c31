"""Tools that know nothing of asteroids: files, seeds, kernels, digests, locks and a solver."""
