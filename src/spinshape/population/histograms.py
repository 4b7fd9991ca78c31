"""Statistics of histograms that are flat within their bins. Each row of `shares` is one."""

import numpy as np

Array = np.ndarray


def quantile(shares: Array, edges: Array, level: float) -> Array:
    cumulative = np.cumsum(shares, axis=1)
    index = np.minimum((cumulative < level).sum(axis=1), shares.shape[1] - 1)
    rows = np.arange(len(shares))
    beyond = (cumulative[rows, index] - level) / shares[rows, index]
    return edges[index + 1] - beyond * np.diff(edges)[index]


def share_below(shares: Array, edges: Array, limit: float) -> Array:
    return shares @ np.clip((limit - edges[:-1]) / np.diff(edges), 0, 1)
