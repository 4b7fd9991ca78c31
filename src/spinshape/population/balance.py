"""Weights that give two groups the same distribution of covariates.

Each object counts by the chance that one with its covariates belongs to the other group: the
overlap weights of Li, Morgan & Zaslavsky (2018). No model of how shape depends on them enters.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from spinshape.errors import SolverError
from spinshape.population.smooth_terms import SmoothTerms

LINE_HEIGHT, BEND_HEIGHT = 30.0, 10.0  # of the log-odds: loose, but finite for disjoint groups

Array = np.ndarray


@dataclass(frozen=True)
class Balance:
    """Each group's `counts` add up to the number of equal objects that would be as precise."""

    counts: tuple[Array, Array]
    pairs: float  # that one-to-one matching would find

    @property
    def overlap(self) -> float:
        """The share of the smaller group that has a partner in the other."""
        return self.pairs / min(map(len, self.counts))


def _log_odds(values: Array, in_first: Array) -> Array:
    values = values[:, np.ptp(values, axis=0) > 0]
    terms = LINE_HEIGHT * np.ones((len(values), 1))
    if values.size:
        lines, bends = SmoothTerms.of(values).at(values)
        terms = np.hstack([terms, LINE_HEIGHT * lines, BEND_HEIGHT * bends])
    signed = np.where(in_first, 1, -1)[:, None] * terms

    def curvature(z: Array) -> Array:
        chance = expit(signed @ z)
        return (signed.T * chance * (1 - chance)) @ signed + np.eye(len(z))

    found = minimize(
        lambda z: z @ z / 2 - log_expit(signed @ z).sum(),
        np.zeros(terms.shape[1]),
        jac=lambda z: z - expit(-signed @ z) @ signed,
        hess=curvature,
        method="trust-exact",
    )
    if found.jac @ np.linalg.solve(curvature(found.x), found.jac) > 1e-3:
        raise SolverError(f"the groups could not be balanced: {found.message}")
    return terms @ found.x


def balance(first: Array, second: Array) -> Balance:
    """Each is (object, covariate)."""
    in_first = np.arange(len(first) + len(second)) < len(first)
    odds = _log_odds(np.vstack([first, second]), in_first)
    a, b = expit(-odds[in_first]), expit(odds[~in_first])
    pairs = float(expit(-np.abs(odds)).sum())
    return Balance((a * a.sum() / (a @ a), b * b.sum() / (b @ b)), pairs)
