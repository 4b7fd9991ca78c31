"""Find the magnitude beyond which a survey lost its points."""

from typing import NamedTuple

import numpy as np

from spinshape.support.runs import means

MAX_EDGE_WIDTH = 0.08  # in the log of the errors; noise and rotation would blur it more
MIN_ERROR_SLOPE = 0.6  # per magnitude; a constant error of the flux gives 0.92
MIN_CUT_ERROR = 0.09
MIN_POINTS = 500
MIN_RANGE_MAG = 1.0

Array = np.ndarray

ERRORS, COLUMN = "the errors", "its column"


class Limit(NamedTuple):
    """`value` is a magnitude or, from the ERRORS, the log of the error at which points are lost."""

    origin: str
    value: float
    usual_error: float = 0.0

    def at(self, mag: Array, error: Array, apparition: Array, given: Array) -> Array:
        """Each point's limit, on the scale of its apparent `mag`."""
        if self.origin == COLUMN:
            return np.where(np.isnan(given), self.value, given)
        if self.origin == ERRORS:
            log = np.log(np.where(error > 0, error, self.usual_error))
            return means(mag + 2.5 / np.log(10) * (self.value - log), apparition)
        return np.full(len(mag), self.value)


def _from_errors(mag: Array, error: Array, apparition: Array) -> Limit | None:
    """Against the sky, the relative error grows as 1/flux, up to where the source is lost."""
    known = error > 0
    if known.mean() < 0.9:
        return None
    log = np.log(np.where(known, error, usual := np.median(error[known])))
    typical = means(log, apparition)
    nearly, cut = np.quantile(log, [0.99, 0.999])
    ends = cut > np.log(MIN_CUT_ERROR) and cut - nearly < MAX_EDGE_WIDTH
    varies = np.ptp(np.quantile(typical, [0.1, 0.95])) > np.log(2)
    # Where the depth varies much over the sky, only a light curve's own points show the relation.
    excess = mag - means(mag, apparition)
    grows = excess @ (log - typical) > MIN_ERROR_SLOPE * (excess @ excess)
    if not (ends and varies and (grows or (np.ptp(mag) > 0 and np.corrcoef(mag, log)[0, 1] > 0.5))):
        return None
    return Limit(ERRORS, cut, usual)


def _from_edge(mag: Array) -> float | None:
    """Rotation and distance blur every other edge in the counts."""
    brightest, edge = np.quantile(mag, [0.05, 0.999])
    before, _, last = np.histogram(mag, edge + np.array([-0.4, -0.3, -0.1, 0]))[0]
    return (
        float(edge) if edge - brightest > MIN_RANGE_MAG and last > max(0.7 * before, 50) else None
    )


def find_limit(mag: Array, error: Array, apparition: Array) -> Limit | None:
    if len(mag) < MIN_POINTS:
        return None
    if (edge := _from_edge(mag)) is not None:
        return Limit("a sharp end of the magnitudes", edge)
    return _from_errors(mag, error, apparition)


def least_headroom(mag: Array, error: Array, limit: Array) -> float:
    """Nearer to the limit than this, the noise itself is cut, and nothing can be recovered."""
    near = np.nan_to_num(error[limit - mag < 0.3])
    return float(min(0.2 + 2 * np.median(near), 0.6)) if len(near) else 0.2
