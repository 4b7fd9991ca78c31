"""Remove the trend of brightness with phase angle shared by a sample."""

import numpy as np

from spinshape.support.shared import Shared

# The trend is a × (H-G curve) + b × α + c × surge. The prior matters only without phase range.
PRIOR_MEAN = np.array([1.0, 0.0, 0.0])
PRIOR_WIDTH = np.array([0.5, np.degrees(0.02), 0.2])  # 0.02 mag per degree
SURGE_WIDTH = np.radians(4)
MAX_RESIDUAL_MAG = 1.0


def hg_dimming(phase: np.ndarray, slope: float = 0.15) -> np.ndarray:
    """Magnitudes lost since opposition in the H-G system (Bowell et al. 1989)."""
    half = np.tan(phase / 2)
    light = (1 - slope) * np.exp(-3.33 * half**0.63) + slope * np.exp(-1.87 * half**1.22)
    return -2.5 * np.log10(light)


def _centred(values: np.ndarray, labels: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return values - (np.bincount(labels, values) / np.maximum(counts, 1))[labels]


def fitted_dimming(
    mag: np.ndarray,
    phase: np.ndarray,
    apparition: np.ndarray,
    surge: bool = False,
    shared: Shared | None = None,
) -> np.ndarray:
    """One trend for all objects, from points that share a zero point within each `apparition`.
    A slope for each would absorb its rotation. `surge` frees the curve near opposition."""
    shapes = np.array([hg_dimming(phase), phase, *[np.exp(-phase / SURGE_WIDTH)] * surge])
    coefficients = (shared or Shared())("phase curve", lambda: _fit(mag, shapes, apparition))
    # A matrix product would round a point differently according to its place.
    return np.sum(np.array(coefficients)[:, None] * shapes, axis=0)


def _fit(mag: np.ndarray, shapes: np.ndarray, apparition: np.ndarray) -> np.ndarray:
    prior, width = PRIOR_MEAN[: len(shapes)], PRIOR_WIDTH[: len(shapes)]
    counts = np.bincount(apparition)
    terms = np.array([_centred(term, apparition, counts) for term in shapes])
    variation = _centred(mag, apparition, counts)
    freedom = max(len(mag) - np.count_nonzero(counts), 1)
    coefficients = prior
    for _ in range(4):  # blunders are still present, so residuals are capped
        trend = coefficients @ terms
        residual = np.clip(variation - trend, -MAX_RESIDUAL_MAG, MAX_RESIDUAL_MAG)
        stiffness = (residual @ residual / freedom + 1e-10) / width**2
        coefficients = np.linalg.solve(
            terms @ terms.T + np.diag(stiffness),
            terms @ (trend + residual) + stiffness * prior,
        )
    return coefficients
