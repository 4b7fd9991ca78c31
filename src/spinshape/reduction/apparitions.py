"""Group time-ordered points into apparitions of nearly constant aspect."""

import numpy as np

from spinshape.support.compiled import kernel

Array = np.ndarray


@kernel
def number_apparitions(
    series: Array,
    jd: Array,
    phase: Array,
    view: Array,
    sun: Array,
    max_days: float,
    max_turn: float,
) -> Array:
    """A point opens a new apparition once it is too far, in time, direction or phase angle, from
    the current one's first point. Unknown (NaN) directions set no limit."""
    labels = np.zeros(len(jd), dtype=np.int64)
    min_cosine = np.cos(max_turn)
    first = 0
    for i in range(1, len(jd)):
        view_cosine = sun_cosine = 0.0
        for axis in range(3):
            view_cosine += view[i, axis] * view[first, axis]
            sun_cosine += sun[i, axis] * sun[first, axis]
        labels[i] = labels[i - 1]
        if (
            series[i] != series[first]
            or jd[i] - jd[first] > max_days
            or abs(phase[i] - phase[first]) > max_turn
            or view_cosine < min_cosine
            or sun_cosine < min_cosine
        ):
            labels[i] += 1
            first = i
    return labels
