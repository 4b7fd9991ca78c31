"""Repeat the paper's fit on resampled objects."""

import numpy as np
from scipy import sparse

from spinshape.paper.binned import Fit, Problem
from spinshape.paper.design import block_means, block_starts
from spinshape.paper.outcome import distribution_of
from spinshape.support.compiled import in_chunks
from spinshape.support.seeds import stream

BLOCKS = 600


def bootstrap_fit(
    values: np.ndarray,
    weights: np.ndarray,
    owner: np.ndarray,
    fit: Fit,
    count: int,
    seed: int,
    threads: int = 1,
) -> np.ndarray:
    """Weights (count, p, β). `owner` numbers each value's object, whose values stay together.

    Values are merged into fixed blocks, so that the basis is evaluated once.
    """
    order = np.argsort(values, kind="stable")
    values, weights, owner = values[order], weights[order] / weights.mean(), owner[order]
    starts = block_starts(values, BLOCKS)
    block = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(values)))
    by_object = sparse.csr_array((weights, (block, owner)))
    matrix = fit.design.matrix(block_means(values, weights, starts))
    n_objects = by_object.shape[1]

    def refit(index: int, _: int) -> np.ndarray:
        drawn = stream(seed, "bootstrap", index).integers(n_objects, size=n_objects)
        mass = by_object @ np.bincount(drawn, minlength=n_objects)
        levels = (np.cumsum(mass) - (mass - 1) / 2) / mass.sum()  # the block's mean j/k
        rows = matrix * np.sqrt(mass)[:, None]
        norm = float(np.sqrt(mass @ levels**2))
        problem = Problem(fit.design, rows.T @ rows, (mass * levels) @ matrix, norm)
        return distribution_of(problem.solve(fit.delta_p, fit.delta_beta, near=fit)).weights

    return np.array(in_chunks(refit, count, 1, threads))
