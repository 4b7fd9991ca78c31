"""Measures, their targets, and whether they meet them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from spinshape.tables import Schema

VALIDATION = Schema(
    "validation",
    {"measure": "text", "method": "text", "measured": "float"}
    | {"target": "text", "met": "bool"},  # empty and null where a measure has no target
)
# What is measured, its value, and the range that it should lie in.
Measure = tuple[str, float, tuple[float, float] | None]


def at_most(limit: float) -> tuple[float, float]:
    return -np.inf, limit


def at_least(limit: float) -> tuple[float, float]:
    return limit, np.inf


def within(limit: float) -> tuple[float, float]:
    return -limit, limit


def _target(low: float, high: float) -> str:
    if np.isfinite([low, high]).all():
        return f"±{high:g}" if low == -high else f"{low:g} to {high:g}"
    return f"≤ {high:g}" if np.isinf(low) else f"≥ {low:g}"


def judged(measures: Iterable[tuple[str, str, float, tuple[float, float] | None]]) -> pd.DataFrame:
    """Each is a method and its measure."""
    rows = []
    for method, name, value, bounds in measures:
        target, met = "", None
        if bounds is not None:
            target = _target(*bounds)
            met = bool(bounds[0] <= value <= bounds[1])
        rows.append((name, method, value, target, met))
    return pd.DataFrame(rows, columns=list(VALIDATION.columns))
