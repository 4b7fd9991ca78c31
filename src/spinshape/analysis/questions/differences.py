"""How two groups differ: in their means, their whole distributions, and how they were observed."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from spinshape.analysis.calibrated import CalibratedGroup
from spinshape.population.intervals import Interval

MAX_RATIO = 1.5
MAX_PHASE_GAP_DEG = 5.0
MIN_NOISE = 0.005  # below this, differences in noise change nothing
TESTED_LEVELS = (0.1, 0.3, 0.5, 0.7, 0.9)

Row = dict[str, Any]


def conditions(apparitions: pd.DataFrame) -> dict[str, float]:
    return {
        "noise": max(apparitions["noise"].median(), MIN_NOISE),
        "cadence (points per apparition)": apparitions["n_effective"].median(),
        "cadence (apparitions per object)": len(apparitions) / apparitions["object"].nunique(),
        "cadence (hours per apparition)": min(apparitions["span_hours"].median(), 24.0),
        "phase angle": apparitions["phase_deg"].median(),
    }


def mismatches(first: dict[str, float], second: dict[str, float]) -> list[str]:
    remarks = []
    for name, a in first.items():
        b = second[name]
        if name == "phase angle":
            differs = abs(a - b) > MAX_PHASE_GAP_DEG
        else:
            differs = max(a, b) > MAX_RATIO * min(a, b)
        if differs:
            remarks.append(f"{name} differs: {a:.3g} against {b:.3g}")
    return remarks


def in_mean_p(delta: Interval, suffix: str = "") -> Row:
    row = {"delta_mean_p": delta.value, "delta_low": delta.low, "delta_high": delta.high}
    return {name + suffix: value for name, value in (row | {"p_value": delta.p_value}).items()}


def distribution_test(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """The largest gap between two cumulative distributions, and the p-value of their gaps near
    TESTED_LEVELS by Simes's rule. Each has the estimate in its first row, and then draws."""
    a, b = (np.cumsum(shares, axis=1)[:, :-1] for shares in (first, second))
    tested = np.unique(np.abs((a[0] + b[0])[:, None] / 2 - TESTED_LEVELS).argmin(axis=0))
    # On this scale a share's error hardly depends on the share.
    x, y = (np.arcsin(np.sqrt(np.clip(cdf[:, tested], 0, 1))) for cdf in (a, b))
    variance = sum(np.mean((rows[1:] - rows[0]) ** 2, axis=0) for rows in (x, y))
    p_values = np.sort(2 * ndtr(-np.abs(x[0] - y[0]) / np.sqrt(variance + 1e-12)))
    simes = p_values * len(tested) / np.arange(1, len(tested) + 1)
    return float(np.abs(a[0] - b[0]).max()), float(simes.min())


def in_distributions(first: CalibratedGroup, second: CalibratedGroup) -> Row:
    row: Row = {"beta_constrained": first.beta_constrained and second.beta_constrained}
    tested = ["p"]
    if first.spins is None:
        delta, tested = first.mean_beta_deg - second.mean_beta_deg, ["p", "beta"]
        row |= {"delta_mean_beta_deg": delta.value, "p_value_beta": delta.p_value}
        row |= {"delta_beta_low_deg": delta.low, "delta_beta_high_deg": delta.high}
    for name in tested:
        row[f"distance_{name}"], row[f"p_value_distribution_{name}"] = distribution_test(
            first.marginals_for_differences[name], second.marginals_for_differences[name]
        )
    return row
