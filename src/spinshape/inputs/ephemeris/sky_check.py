"""Hold computed directions against the table's own RA and Dec."""

from dataclasses import dataclass

import erfa
import numpy as np
import pandas as pd

from spinshape.inputs.ephemeris.frames import to_ecliptic

# A light curve may quote one position for a night, to the nearest degree.
TOLERANCE_DEG = 2.0
# Two-body orbits of the outer belt drift nearly this fast; see docs/archives.md.
DRIFT_DEG_PER_YEAR = 1.0
WIDEST_TOLERANCE_DEG = 45.0


@dataclass(frozen=True)
class Misses:
    """By row, in degrees. The angle is NaN where either direction is unknown."""

    angle: np.ndarray
    tolerance: np.ndarray
    one_position: bool  # several objects have the very same one, so it is a placeholder


def sky_misses(
    sky: pd.DataFrame,
    objects: np.ndarray,
    to_sun: np.ndarray,
    to_observer: np.ndarray,
    years_from_epoch: np.ndarray | float,
) -> Misses:
    ra, dec = sky.to_numpy(float, na_value=np.nan).T
    given = np.isfinite(ra + dec) & ((ra != 0) | (dec != 0))
    r, delta = np.linalg.norm(to_sun, axis=1), np.linalg.norm(to_observer, axis=1)
    with np.errstate(invalid="ignore"):
        seen = to_ecliptic(erfa.s2c(np.radians(ra), np.radians(dec)))
        cosine = -np.einsum("ij,ij->i", seen, to_observer) / delta
    angle = np.where(given, np.degrees(np.arccos(np.clip(cosine, -1, 1))), np.nan)
    # An error along the orbit looks larger from nearby.
    tolerance = (TOLERANCE_DEG + DRIFT_DEG_PER_YEAR * years_from_epoch) * np.fmax(r / delta / 2, 1)
    one_position = bool(
        given.any() and np.ptp(objects[given]) and not (np.ptp(ra[given]) or np.ptp(dec[given]))
    )
    return Misses(angle, np.minimum(tolerance, WIDEST_TOLERANCE_DEG), one_position)
