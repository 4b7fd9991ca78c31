"""A fit in the terms that both methods share."""

import numpy as np
import pandas as pd

from spinshape.paper.binned import Fit
from spinshape.paper.cdf import Cdf
from spinshape.population.distribution import Distribution
from spinshape.population.grid import beta_centres, isotropic_weights
from spinshape.population.recovery import recovery_errors

MAX_CDF_ROWS = 2000


def distribution_of(fit: Fit) -> Distribution:
    """A fit over p alone is spread over β as it assumed: isotropically."""
    if fit.beta is not None:
        return Distribution(fit.p, fit.beta, fit.weights)
    beta = beta_centres()
    return Distribution(fit.p, beta, np.outer(fit.weights, isotropic_weights(beta)))


def cdf_fit_table(cdf: Cdf, fit: Fit) -> pd.DataFrame:
    """The data's CDF beside the model's, thinned evenly in rank."""
    rows = np.unique(np.linspace(0, len(cdf.values) - 1, MAX_CDF_ROWS).round().astype(int))
    values = cdf.values[rows]
    return pd.DataFrame(
        {"value": values, "observed": cdf.levels[rows], "model": fit.model_cdf(values)}
    )


def fit_errors(cdf: Cdf, fit: Fit, population: pd.DataFrame) -> dict[str, float]:
    """All that is recorded of a simulated inversion. β errors are NaN where β was assumed."""
    errors = recovery_errors(distribution_of(fit), population)
    if fit.beta is None:
        errors |= {name: np.nan for name in errors if "beta" in name and "true" not in name}
    return errors | {
        "relative_error": fit.relative_error,
        "delta_p": fit.delta_p,
        "delta_beta": fit.delta_beta,
        "n_values": len(cdf.values),
        "n_complex": cdf.n_complex,
    }
