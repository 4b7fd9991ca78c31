"""Find the magnitude beyond which a survey lost its points."""

import numpy as np

from spinshape.support.runs import means

FIVE_SIGMA = 0.2  # as a relative error
MIN_CUT_ERROR = 0.09
MIN_POINTS = 500
MIN_RANGE_MAG = 1.0

Array = np.ndarray


def _correlation(x: Array, y: Array) -> float:
    return float(x @ y / np.sqrt(x @ x * (y @ y) + 1e-20))


def _from_errors(mag: Array, error: Array, apparition: Array) -> Array | None:
    """Against the sky, the relative error grows as 1/flux until the source is lost."""
    known = error > 0
    if known.mean() < 0.9 or np.ptp(mag) < MIN_RANGE_MAG or np.ptp(error[known]) < 0.02:
        return None
    largest = np.quantile(error[known], 0.995)
    pair = mag[known], np.log(error[known])
    # Where the depth varies much over the sky, only a light curve's own points show the relation.
    within = [values - means(values, apparition[known]) for values in pair]
    related = max(np.corrcoef(*pair)[0, 1], _correlation(*within))
    if largest < MIN_CUT_ERROR or related < 0.5:
        return None
    before, last = np.histogram(error[known], largest * np.array([0.64, 0.8, 1]))[0]
    cut = largest if last > 0.5 * before else max(largest, FIVE_SIGMA)
    depth = mag + 2.5 * np.log10(cut / np.where(known, error, np.median(error[known])))
    return means(depth, apparition)  # a point's own depth may follow its noise


def _from_edge(mag: Array) -> float | None:
    """Rotation and distance blur every other edge in the counts."""
    brightest, edge = np.quantile(mag, [0.05, 0.999])
    before, _, last = np.histogram(mag, edge + np.array([-0.4, -0.3, -0.1, 0]))[0]
    return (
        float(edge) if edge - brightest > MIN_RANGE_MAG and last > max(0.7 * before, 50) else None
    )


def find_limit(mag: Array, error: Array, apparition: Array) -> tuple[Array, str] | None:
    """Each point's limit on the scale of its apparent `mag`, and how it was found."""
    if len(mag) < MIN_POINTS:
        return None
    if (edge := _from_edge(mag)) is not None:
        return np.full(len(mag), edge), "a sharp end of the magnitudes"
    if (limit := _from_errors(mag, error, apparition)) is not None:
        return limit, "the errors"
    return None


def least_headroom(mag: Array, error: Array, limit: Array) -> float:
    """Nearer to the limit than this, the noise itself is cut, and nothing can be recovered."""
    near = np.nan_to_num(error[limit - mag < 0.3])
    return float(min(0.2 + 2 * np.median(near), 0.6)) if len(near) else 0.2
