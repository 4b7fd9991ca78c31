"""The likelihood of an apparition's scatter, for each true variation of its light curve."""

import numpy as np
import pandas as pd
from scipy.special import chdtri

from spinshape.calibrated.objects.calibration import LEVEL_SCALE, LEVEL_STEP, LEVELS, SAMPLE_SIZES
from spinshape.support.compiled import kernel

# The chance that an apparition is spoilt, so that no single one can rule out a shape.
BLUNDER_CHANCE = 1e-3
BLUNDER_SCATTER = 0.2
QUIET_CHANCE = 1e-3

Array = np.ndarray


@kernel
def scatter_density(scatter: Array, noise: Array, n_points: Array, signal: Array) -> Array:
    """Density of the rms of noisy points whose noise-free rms is `signal`: (apparition, signal).

    It is a noncentral χ. Two points have a closed form; for more, a second-order saddlepoint
    approximation is good to 1% and far quicker than the Bessel function.
    """
    density = np.zeros((len(scatter), len(signal)), dtype=np.float32)
    for row in range(len(scatter)):
        k = n_points[row] - 1
        unit = noise[row] / np.sqrt(k)
        seen = scatter[row] / unit
        x = seen * seen
        for column in range(len(signal)):
            centre = signal[column] / unit
            if centre > seen + 8:
                break
            if np.sqrt(centre * centre + k) < seen - 8:
                continue
            if k == 1:
                folded = np.exp(-0.5 * (seen - centre) ** 2) + np.exp(-0.5 * (seen + centre) ** 2)
                density[row, column] = folded / (np.sqrt(2 * np.pi) * unit)
                continue
            shift = centre * centre
            d = 2 * x / (k + np.sqrt(k * k + 4 * shift * x))
            second, third, fourth = (
                2 * k + 4 * shift * d,
                8 * k + 24 * shift * d,
                48 * k + 192 * shift * d,
            )
            exponent = 0.5 * (k * np.log(d) + (d - 1) * (shift - x / d))
            correction = 1 + fourth / (8 * second**2) - 5 * third**2 / (24 * second**3)
            of_square = np.exp(exponent) * correction / (d * np.sqrt(2 * np.pi * second))
            density[row, column] = 2 * seen * of_square / unit
    return density


def least_scatter(noise: Array, n_points: Array) -> Array:
    """What noise alone falls below with a chance of QUIET_CHANCE."""
    freedom, index = np.unique(np.maximum(np.round(n_points), 2) - 1, return_inverse=True)
    return noise * np.sqrt(chdtri(freedom, 1 - QUIET_CHANCE) / freedom)[index]


def level_likelihoods(apparitions: pd.DataFrame, sampling: Array, error_scale: float) -> Array:
    """Density of each apparition's scatter given each of LEVELS: (apparition, level)."""
    scatter = np.maximum(apparitions["scatter"].to_numpy(), 1e-6)
    noise = error_scale * apparitions["noise"].to_numpy()
    n_points = np.maximum(apparitions["n_effective"].to_numpy().round(), 2)
    # Less scatter than noise alone would leave is no blunder: it still speaks for a round body.
    scatter = np.maximum(scatter, least_scatter(noise, n_points))
    # A density narrower than the spacing of the levels could fall between them. Widen it with
    # more noise, and add the same to the scatter so that the signal is unchanged.
    spacing = LEVEL_STEP * np.hypot(scatter, LEVEL_SCALE)
    widened = np.maximum(noise, 0.6 * spacing * np.sqrt(np.minimum(n_points, 100) - 1))
    padded = np.sqrt(scatter**2 + widened**2 - noise**2)
    density = scatter_density(padded, widened, np.minimum(n_points, 100), LEVELS)
    size = np.searchsorted((SAMPLE_SIZES[1:] + SAMPLE_SIZES[:-1]) / 2, n_points)
    for index in np.unique(size):
        density[size == index] = density[size == index] @ sampling[index].T
    blunder = BLUNDER_CHANCE / BLUNDER_SCATTER / (1 + scatter / BLUNDER_SCATTER) ** 2
    return density + blunder[:, None].astype(np.float32)
