"""One population from photometry that is already in memory, as simulations have it."""

import pandas as pd

from spinshape.analysis.calibrated import CalibratedSample
from spinshape.config.analysis import Method, Reduction
from spinshape.population.estimate import Estimate
from spinshape.reduction.points import reduce_photometry
from spinshape.reduction.scatter import describe_apparitions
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
    points = reduce_photometry(photometry, Reduction(max_phase_deg=max_phase_deg)).points
    apparitions = describe_apparitions(points)
    sample = CalibratedSample.of(apparitions, library, method, threads)
    return sample.estimate("all", apparitions, seed, Messages())
