"""How far mean p could move with another shape library."""

import numpy as np
import pandas as pd

from spinshape.calibrated.objects.calibration import (
    LEVELS,
    P_NODES,
    SHAPES_PER_BIN,
    SPHEROID,
    Calibration,
)
from spinshape.calibrated.objects.likelihood import pole_grid
from spinshape.population.distribution import Distribution

# A library cannot show how it differs as a whole from the asteroids under study. Real meshes
# scatter by 0.055 in the p that their light curves suggest; this is the error of a mean of 30.
TRANSFER_ERROR = 0.01
# The part of that which two groups need not share.
GROUP_TRANSFER_ERROR = 0.005
# For mean β. Irregular bodies vary even when seen pole-on, and libraries differ in how much.
BETA_TRANSFER_ERROR_DEG = 3.5
# A calibration has some 500 bodies; a larger sample shows finer detail than it can be trusted in.
TRUSTED_OBJECTS = 500


def trusted_share(n_objects: float) -> float:
    """The weight of each object where fine detail decides: in telling p from β."""
    return 1 / (1 + n_objects / TRUSTED_OBJECTS)


def library_error(calibration: Calibration, found: Distribution, phase_deg: float) -> float:
    """Standard deviation of mean p: from the library's finite size, and from its transfer.

    Each body varies as much as the average body of some other p does. The weighted mean of those
    offsets is what a library of other such shapes would change.
    """
    poles, rings = pole_grid()
    shares = np.repeat(found.beta_marginal / np.diff(rings), np.diff(rings))
    table = calibration.levels[round(phase_deg)]
    aspects = np.round(np.arccos(poles[:, 0]) / np.pi * (len(table) - 1)).astype(int)
    variation = shares @ LEVELS[table[aspects]].mean(axis=1)

    p = calibration.bodies["p"].to_numpy()
    trend = np.polynomial.Polynomial.fit(p, variation, 3)
    # Near p = 1 variation stops telling p; the offset of a body cannot grow without bound there.
    slope = np.maximum(np.abs(trend.deriv()(p)), 0.5 * np.abs(trend.deriv()(P_NODES.mean())))
    weights = np.repeat(found.p_marginal, SHAPES_PER_BIN) / SHAPES_PER_BIN
    offsets = (variation - trend(p)) / slope
    shapes = calibration.bodies["shape"].mask(calibration.bodies["shape"] == SPHEROID)
    pulls = pd.Series(weights * (offsets - weights @ offsets)).groupby(shapes)
    finite_size = (pulls.sum() ** 2).sum() * pulls.ngroups / (pulls.ngroups - 1)
    return float(np.sqrt(finite_size + TRANSFER_ERROR**2))
