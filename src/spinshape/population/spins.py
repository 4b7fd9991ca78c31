"""Named distributions of the spin axis's polar angle β."""

import numpy as np

# Shares of 15,566 DAMIT models in 10° steps of β (Ďurech, Sidorin & Kaasalainen 2010, CC BY 4.0).
DAMIT_SHARES = np.array([0.104, 0.144, 0.167, 0.165, 0.148, 0.114, 0.071, 0.046, 0.041])

NAMED_SPINS = ("isotropic", "damit")

_STEPS = np.linspace(0, np.pi / 2, 361)


def _cumulative(name: str) -> np.ndarray:
    if name == "isotropic":
        return 1 - np.cos(_STEPS)
    middles = (_STEPS[1:] + _STEPS[:-1]) / 2
    density = np.interp(middles, np.radians(np.arange(5, 90, 10)), DAMIT_SHARES)
    return np.concatenate([[0], np.cumsum(density)]) / density.sum()


def spin_shares(name: str, edges: np.ndarray) -> np.ndarray:
    """The share of spins between each pair of edges."""
    return np.diff(np.interp(edges, _STEPS, _cumulative(name)))


def draw_spins(name: str, size: int, rng: np.random.Generator) -> np.ndarray:
    return np.interp(rng.random(size), _cumulative(name), _STEPS)
