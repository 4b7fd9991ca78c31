"""What is known of single objects, once their population is."""

import numpy as np
import pandas as pd

from spinshape.calibrated.objects.grid import C_NODES
from spinshape.population.distribution import Distribution
from spinshape.population.grid import bin_edges


def _quantile(shares: np.ndarray, edges: np.ndarray, level: float) -> np.ndarray:
    """Of each row's histogram, which is flat within its bins."""
    cumulative = np.cumsum(shares, axis=1)
    rows, index = np.arange(len(shares)), (cumulative < level).sum(axis=1)
    beyond = (cumulative[rows, index] - level) / shares[rows, index]
    return edges[index + 1] - beyond * np.diff(edges)[index]


def object_posteriors(
    likelihoods: np.ndarray, found: Distribution, c_over_b_shares: np.ndarray, p_below: float
) -> pd.DataFrame:
    """Posterior means and 90% limits, with the population as the prior."""
    prior = np.maximum(found.weights, 1e-15).astype(np.float32)
    over_c = np.einsum("ipbc,pb->ic", likelihoods, prior) * c_over_b_shares
    likelihoods = likelihoods @ c_over_b_shares.astype(np.float32)
    over_p = np.einsum("ipb,pb->ip", likelihoods, prior).astype(float)
    over_beta = np.einsum("ipb,pb->ib", likelihoods, prior).astype(float)
    columns = {"c_over_b": over_c @ C_NODES / over_c.sum(axis=1)}
    for name, unit, nodes, shares in (
        ("p", "", found.p, over_p),
        ("beta", "_deg", found.beta_deg, over_beta),
    ):
        shares /= shares.sum(axis=1, keepdims=True)
        columns[name + unit] = shares @ nodes
        for side, level in (("low", 0.05), ("high", 0.95)):
            columns[f"{name}_{side}{unit}"] = _quantile(shares, bin_edges(nodes), level)
    edges = bin_edges(found.p)
    columns["chance_p_below"] = over_p @ np.clip((p_below - edges[:-1]) / np.diff(edges), 0, 1)
    return pd.DataFrame(columns)
