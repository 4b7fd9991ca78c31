"""Differences in mean p between groups."""

from itertools import combinations

import numpy as np
import pandas as pd

from spinshape.population.estimate import Estimate
from spinshape.population.intervals import Interval, holm

MAX_RATIO = 1.5
MAX_PHASE_GAP_DEG = 5.0
MIN_NOISE = 0.005  # below this, differences in noise change nothing


def _conditions(apparitions: pd.DataFrame) -> dict[str, float]:
    return {
        "noise": max(apparitions["noise"].median(), MIN_NOISE),
        "cadence (points per apparition)": apparitions["n_effective"].median(),
        "cadence (apparitions per object)": len(apparitions) / apparitions["object"].nunique(),
        "cadence (hours per apparition)": min(apparitions["span_hours"].median(), 24.0),
        "phase angle": apparitions["phase_deg"].median(),
    }


def _mismatch(first: dict[str, float], second: dict[str, float], shared: int) -> str:
    remarks = []
    for name, a in first.items():
        b = second[name]
        if name == "phase angle":
            differs = abs(a - b) > MAX_PHASE_GAP_DEG
        else:
            differs = max(a, b) > MAX_RATIO * min(a, b)
        if differs:
            remarks.append(f"{name} differs: {a:.3g} against {b:.3g}")
    if shared:
        remarks.append(f"{shared} objects are in both, so the test is too cautious")
    return "; ".join(remarks)


def _differences(
    means: dict[str, Interval], pairs: list[tuple[str, str]], suffix: str = ""
) -> pd.DataFrame:
    deltas = [means[a] - means[b] for a, b in pairs]
    p_values = np.array([delta.p_value for delta in deltas])
    return pd.DataFrame(
        {
            "delta_mean_p": [delta.value for delta in deltas],
            "delta_low": [delta.low for delta in deltas],
            "delta_high": [delta.high for delta in deltas],
            "p_value": p_values,
            "p_value_adjusted": holm(p_values),
        },
        dtype=float,
    ).add_suffix(suffix)


def compare_groups(
    estimates: dict[str, Estimate], with_shared_spins: dict[str, Interval] | None = None
) -> pd.DataFrame:
    """One row per pair: a minus b, with its 90% interval and two-sided p-values."""
    pairs = list(combinations(estimates, 2))
    means = {group: found.mean_p_for_differences for group, found in estimates.items()}
    parts = [pd.DataFrame(pairs, columns=["group_a", "group_b"]), _differences(means, pairs)]
    if with_shared_spins is not None:
        parts.append(_differences(with_shared_spins, pairs, "_shared_spins"))
    conditions = {group: _conditions(found.apparitions) for group, found in estimates.items()}
    objects = {group: set(found.apparitions["object"]) for group, found in estimates.items()}
    warnings = [
        _mismatch(conditions[a], conditions[b], len(objects[a] & objects[b])) for a, b in pairs
    ]
    return pd.concat(parts, axis=1).assign(warning=pd.Series(warnings, dtype=str))
