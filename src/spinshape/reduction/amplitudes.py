"""Brightness variation within each apparition: η and the amplitude A = min/max."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spinshape.support.runs import run_starts
from spinshape.tables import Schema

OBSERVABLES = Schema(
    "observables",
    {
        "object": "text",
        "apparition": "int",
        "n_points": "int",
        "eta": "float",
        "amplitude": "float",  # from η; null where it is complex
        "amplitude_direct": "float",
    },
)


def amplitude_from_eta(eta: ArrayLike) -> np.ndarray:
    """The ellipsoid's A for a given η; NaN above η = 1/√2, where A is complex."""
    scaled = np.sqrt(2) * np.asarray(eta, dtype=float)
    return np.sqrt(np.where(scaled <= 1, (1 - scaled) / (1 + scaled), np.nan))


def measure_apparitions(points: pd.DataFrame) -> pd.DataFrame:
    """One row per apparition, from points sorted by their `apparition` number."""
    labels, flux = points["apparition"].to_numpy(), points["flux"].to_numpy()
    starts, counts = run_starts(labels)
    brightest = np.maximum.reduceat(flux, starts)
    squares = (flux / np.repeat(brightest, counts)) ** 2
    relative = squares / np.repeat(np.add.reduceat(squares, starts) / counts, counts)
    eta = np.sqrt(np.add.reduceat((relative - 1) ** 2, starts) / counts)  # divisor N, as printed
    return pd.DataFrame(
        {
            "object": points["object"].iloc[starts].astype(str).to_numpy(),
            "apparition": labels[starts],
            "n_points": counts,
            "eta": eta,
            "amplitude": amplitude_from_eta(eta),
            "amplitude_direct": np.minimum.reduceat(flux, starts) / brightest,
        }
    )
