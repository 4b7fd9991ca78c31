"""One population from photometry that is already in memory, as simulations have it."""

import pandas as pd

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.analysis.likelihoods import compute_likelihoods
from spinshape.analysis.sample import reduce_sample
from spinshape.config.analysis import Method, Reduction
from spinshape.population.estimate import Estimate
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.messages import Messages


def calibrated_estimate(
    photometry: pd.DataFrame,
    method: Method,
    library: ShapeLibrary | None = None,
    *,
    max_phase_deg: float = 40,
    seed: int = 1,
    threads: int = 1,
) -> Estimate:
    """What `invert` finds for one group, without reading files or running the paper's method."""
    sample = reduce_sample(photometry, Reduction(max_phase_deg=max_phase_deg).suited_to(method))
    likelihoods = compute_likelihoods(sample, method, library, threads)
    fitted = CalibratedSample.of(sample, likelihoods, library, method, threads=threads)
    return fitted.estimate("all", sample.observables, seed, Messages())
