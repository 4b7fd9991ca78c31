"""The bins of p, β and c/b, the poles within them, and the levels of variation."""

from functools import cache

import numpy as np

from spinshape.population.grid import beta_centres

P_EDGES = np.linspace(0.2, 1, 17)
P_NODES = ((P_EDGES[1:] + P_EDGES[:-1]) / 2).round(10)
BETA_NODES = beta_centres(9)
C_EDGES = np.linspace(0.45, 1.15, 6)
C_NODES = ((C_EDGES[1:] + C_EDGES[:-1]) / 2).round(10)
GRID = N_P, N_BETA, N_C = len(P_NODES), len(BETA_NODES), len(C_NODES)

# Each pole is tried with one block of bodies, which has two shapes for each bin of p and c/b.
POLES_PER_RING, N_BLOCKS, SHAPES_PER_BLOCK = 24, 16, 2
SHAPES_PER_BIN = N_BLOCKS * SHAPES_PER_BLOCK
BLOCK = SHAPES_PER_BLOCK * N_P * N_C

N_ASPECTS = 49  # from 0° to 180°
N_AZIMUTHS = 12  # of the Sun, around the line of sight
PHASE_STEP_DEG = 5

# A light curve's rms and its mean, in magnitudes, are stored as one byte each.
N_LEVELS, TOP_LEVEL = 96, 0.75
LEVELS = TOP_LEVEL * ((np.arange(N_LEVELS) + 0.5) / N_LEVELS) ** 2
MEAN_STEP, MEAN_ZERO = 0.01, 128

GOLDEN = (np.sqrt(5) - 1) / 2


def level_of(rms: np.ndarray) -> np.ndarray:
    return np.minimum(N_LEVELS * np.sqrt(np.maximum(rms, 0) / TOP_LEVEL), N_LEVELS - 1).astype(
        np.uint8
    )


@cache
def pole_grid() -> np.ndarray:
    """Unit vectors, ring by ring. Brightness statistics cannot tell a pole from its opposite, so
    one hemisphere serves."""
    rank = np.arange(N_BETA * POLES_PER_RING) + 0.5
    beta, longitude = np.pi / 2 * rank / len(rank), 2 * np.pi * GOLDEN * rank
    across = np.sin(beta) * np.array([np.cos(longitude), np.sin(longitude)])
    return np.column_stack([*across, np.cos(beta)])
