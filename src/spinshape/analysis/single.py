"""One population from photometry that is already in memory, as simulations have it."""

import pandas as pd

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.analysis.likelihoods import compute_likelihoods
from spinshape.analysis.sample import reduce_sample
from spinshape.config.analysis import Method, Reduction
from spinshape.shapes.library import ShapeLibrary


def calibrated_sample(
    photometry: pd.DataFrame,
    method: Method,
    library: ShapeLibrary | None = None,
    reduction: Reduction | None = None,
    *,
    seed: int = 1,
    threads: int = 1,
) -> CalibratedSample:
    """The stages of `invert`, without reading files or running the paper's method."""
    sample = reduce_sample(photometry, (reduction or Reduction()).suited_to(method), "calibrated")
    likelihoods = compute_likelihoods(sample, method, library, threads, to_keep=False)
    return CalibratedSample(sample, likelihoods, method, library, seed=seed, threads=threads)
