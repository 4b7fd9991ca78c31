"""What is known of single objects, once their population is."""

import numpy as np
import pandas as pd

from spinshape.calibrated.objects.grid import C_NODES
from spinshape.population.distribution import Distribution
from spinshape.population.grid import bin_edges
from spinshape.population.histograms import quantile, share_below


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
            columns[f"{name}_{side}{unit}"] = quantile(shares, bin_edges(nodes), level)
    columns["chance_p_below"] = share_below(over_p, bin_edges(found.p), p_below)
    return pd.DataFrame(columns)
