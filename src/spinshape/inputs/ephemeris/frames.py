"""Reference frames, time scales and the Earth's position, from ERFA's built-in series."""

import erfa
import numpy as np
from scipy.interpolate import CubicHermiteSpline

# The obliquity by which JPL and the Minor Planet Center define the J2000 ecliptic.
_TO_ECLIPTIC = erfa.rx(84381.448 * erfa.DAS2R, np.eye(3))


def to_ecliptic(equatorial: np.ndarray) -> np.ndarray:
    return np.einsum("ij,...j->...i", _TO_ECLIPTIC, equatorial)


def utc_to_tt(jd_utc: np.ndarray) -> np.ndarray:
    """Good to 10 s from 1950 to 1972 and exact since; TDB differs from TT by under 2 ms."""
    leaps = erfa.leap_seconds.get()
    starts = np.add(*erfa.cal2jd(leaps["year"], leaps["month"], 1))
    latest = np.maximum(np.searchsorted(starts, jd_utc, side="right") - 1, 0)
    return jd_utc + (leaps["tai_utc"][latest] + erfa.TTMTAI) / erfa.DAYSEC


class EarthAndSun:
    """Positions in au, ecliptic J2000, valid within a day of the times it was built for.

    The series costs 50 µs a date, so it is summed on whole days and interpolated to 1 km.
    """

    def __init__(self, jd: np.ndarray) -> None:
        days = np.unique(np.unique(np.floor(jd))[:, None] + np.arange(-1, 3))
        # The ufunc returns a status where erfa.epv00 would warn of dates outside 1900 to 2100.
        from_sun, from_barycentre, _ = erfa.ufunc.epv00(days, 0.0)
        position, velocity = to_ecliptic(from_sun["p"]), to_ecliptic(from_sun["v"])
        self.earth_from_sun = CubicHermiteSpline(days, position, velocity)
        self.sun_from_barycentre = CubicHermiteSpline(
            days,
            to_ecliptic(from_barycentre["p"]) - position,
            to_ecliptic(from_barycentre["v"]) - velocity,
        )
