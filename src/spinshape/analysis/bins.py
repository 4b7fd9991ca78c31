"""Groups that are bins of a number."""

from itertools import pairwise

import numpy as np
import pandas as pd

from spinshape.errors import InputError


def _equal_edges(values: pd.Series, count: int) -> np.ndarray:
    """Rounded to a tenth of the narrowest bin, so that the names are short."""
    exact = np.unique(np.quantile(values, np.linspace(0, 1, count + 1)))
    if len(exact) < 3:
        raise InputError("the column has too few different values for bins; give their edges")
    digits = 1 - int(np.floor(np.log10(np.diff(exact).min())))
    ends = np.floor(exact[0] * 10.0**digits), np.ceil(exact[-1] * 10.0**digits)
    return np.round([ends[0] / 10.0**digits, *exact[1:-1], ends[1] / 10.0**digits], digits)


def assign_bins(
    values: pd.Series, name: str, bins: list[float]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each object's group, and the `bins` table. A bin holds its lower edge, and the last both."""
    edges = np.array(bins) if len(bins) > 1 else _equal_edges(values, int(bins[0]))
    labels = [f"{low:.10g} to {high:.10g}" for low, high in pairwise(edges)]
    inside = values[values.between(edges[0] - 1e-12, edges[-1] + 1e-12)]
    if inside.empty:
        raise InputError(
            f"no object is in the bins: {name} runs from {values.min():.4g} to {values.max():.4g}"
        )
    index = np.searchsorted(edges[1:-1], inside, side="right")
    means = inside.groupby(index).mean()
    table = pd.DataFrame(
        {"group": labels, "covariate": name, "low": edges[:-1], "high": edges[1:]}
    ).assign(mean=means)
    return pd.DataFrame({"object": inside.index, "group": np.array(labels)[index]}), table
