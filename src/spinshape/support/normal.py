"""The normal density, without the half second that importing scipy.stats takes."""

import numpy as np


def normal_density(x: np.ndarray, mean: np.ndarray | float, deviation: float) -> np.ndarray:
    return np.exp(-(((x - mean) / deviation) ** 2) / 2) / np.sqrt(2 * np.pi) / deviation
