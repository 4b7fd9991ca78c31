"""Two-point ratios q = dimmer/brighter within each apparition."""

import numpy as np
import pandas as pd

from spinshape.support.runs import run_starts
from spinshape.tables import Schema

RATIOS = Schema("ratios", {"object": "text", "q": "float", "weight": "float"})

MAX_PAIRS_PER_APPARITION = 200
MAX_PAIRS = 5_000_000


def _pairs(n_points: int, limit: int) -> tuple[np.ndarray, np.ndarray]:
    """All pairs, or `limit` of them, spread evenly over their lexical order."""
    total = n_points * (n_points - 1) // 2
    kept = min(total, limit)
    ranks = ((np.arange(kept) + 0.5) * total / max(kept, 1)).astype(np.int64)
    row_starts = np.concatenate([[0], np.cumsum(np.arange(n_points - 1, 0, -1))])
    first = np.searchsorted(row_starts, ranks, side="right") - 1
    return first, ranks - row_starts[first] + first + 1


def measure_ratios(points: pd.DataFrame, min_gap_days: float = 0.0) -> pd.DataFrame:
    """Ratios of points at least `min_gap_days` apart. Each object's weights sum to 1, so that a
    well-observed object counts no more than another."""
    flux, jd = points["flux"].to_numpy(), points["jd"].to_numpy()
    starts, counts = run_starts(points["apparition"].to_numpy())
    limit = int(np.clip(MAX_PAIRS // len(starts), 1, MAX_PAIRS_PER_APPARITION))
    kept = []
    for n_points in np.unique(counts):
        offsets = starts[counts == n_points, None]
        first, second = ((offsets + side).ravel() for side in _pairs(n_points, limit))
        apart = np.abs(jd[second] - jd[first]) >= min_gap_days
        kept.append((first[apart], second[apart]))
    first, second = map(np.concatenate, zip(*kept, strict=True))
    objects = points["object"].astype("category").array[first]
    return pd.DataFrame(
        {
            "object": objects,
            "q": np.minimum(flux[first], flux[second]) / np.maximum(flux[first], flux[second]),
            "weight": 1 / np.bincount(objects.codes)[objects.codes],
        }
    )
