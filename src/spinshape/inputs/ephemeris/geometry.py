"""Sun and observer vectors for a photometry table, from two-body orbits."""

import erfa
import numpy as np
import pandas as pd
from tqdm import tqdm

from spinshape.errors import InputError
from spinshape.inputs.ephemeris.elements import ELEMENTS, ORBIT_COLUMNS
from spinshape.inputs.ephemeris.filling import GeometryGaps, has_values, name_some
from spinshape.inputs.ephemeris.frames import EarthAndSun, to_ecliptic, utc_to_tt
from spinshape.inputs.ephemeris.kepler import Orbits
from spinshape.inputs.ephemeris.matching import OTHER_NAME, SEVERAL, labels_at, match_objects
from spinshape.inputs.identity.bodies import with_links
from spinshape.inputs.identity.designations import parse

GAIA_POSITION = ["x_gaia", "y_gaia", "z_gaia"]  # barycentric, equatorial, au
FAR_FROM_EPOCH_YEARS = 5.0
BLOCK_ROWS = 50_000


def add_local_geometry(
    photometry: pd.DataFrame, elements: pd.DataFrame, *, is_part: bool = False
) -> pd.DataFrame:
    """Fill `sun_x` to `obs_z` in the rows that lack geometry. `jd` is UTC at the observer.

    The observer is the Earth's centre, or Gaia in rows that give its position. Objects without
    an elliptic orbit in `elements` keep NaN, and are named in `attrs["notes"]`. Where the elements
    link a number to a name or designation, the column `resolved_as` says so.
    """
    source = elements.attrs.get("source", "the table of elements")
    ELEMENTS.check(list(elements.columns), source)
    gaps = GeometryGaps(photometry)
    for note in elements.attrs.get("notes", []):
        gaps.note(note)
    codes, objects = pd.factorize(photometry["object"])
    labels = pd.Index(objects).astype("str")
    matches = match_objects(labels.tolist(), elements)
    lacking = labels.get_indexer(gaps.objects)
    if len(gaps.rows):
        placed = _with_usable_orbit(gaps, matches[lacking], elements, source)
        years_from_epoch = _fill(gaps, photometry, elements.iloc[matches[lacking][placed]], placed)
        matches[lacking[gaps.check_sky(years_from_epoch)]] = -1
    links = [label.in_full() for label in labels_at(matches, elements)]
    return with_links(gaps.table(is_part), codes, links)


def _with_usable_orbit(
    gaps: GeometryGaps, matches: np.ndarray, elements: pd.DataFrame, source: str
) -> np.ndarray:
    """A mask of the objects. The others are reported."""
    elliptic = has_values(elements, ORBIT_COLUMNS)
    elliptic &= ((elements.e >= 0) & (elements.e < 1) & (elements.a_au > 0)).to_numpy()
    placed = matches >= 0
    placed[placed] = elliptic[matches[placed]]
    several, misnamed = matches == SEVERAL, matches == OTHER_NAME
    gaps.leave_open(
        ~(placed | several | misnamed), f"There is no complete elliptic orbit in {source}"
    )
    gaps.leave_open(several, f"There are several different orbits (keep one) in {source}")
    gaps.leave_open(misnamed, f"The number and the name do not belong together in {source}")
    read_as = zip(gaps.objects[placed], map(parse, gaps.objects[placed]), strict=True)
    if packed := [f"{label} = {own.number}" for label, own in read_as if own.form == "lettered"]:
        gaps.note(f"Labels were read as the MPC's packed numbers: {name_some(packed, 3)}.")
    return placed


def _fill(
    gaps: GeometryGaps, photometry: pd.DataFrame, elements: pd.DataFrame, placed: np.ndarray
) -> np.ndarray:
    """`elements` has a row for each `placed` object. Returns each gap's years from its epoch."""
    orbits = Orbits(elements)
    orbit_of_object = np.cumsum(placed) - 1
    solar_system = EarthAndSun(gaps.jd)
    from_gaia = has_values(photometry, GAIA_POSITION)
    fillable = np.flatnonzero(placed[gaps.codes])
    years_from_epoch = np.zeros(len(gaps.rows))
    starts = range(0, len(fillable), BLOCK_ROWS)
    for start in tqdm(starts, desc="geometry", unit="block", delay=2, disable=None):
        block = fillable[start : start + BLOCK_ROWS]
        orbit, jd_tt = orbit_of_object[gaps.codes[block]], utc_to_tt(gaps.jd[block])
        observer = solar_system.earth_from_sun(jd_tt)
        if (gaia := from_gaia[gaps.rows[block]]).any():
            position = _gaia_position(photometry, gaps.rows[block[gaia]])
            observer[gaia] = position - solar_system.sun_from_barycentre(jd_tt[gaia])
        asteroid = _at_emission(*orbits.states(orbit, jd_tt), observer)
        gaps.fill(block, -asteroid, observer - asteroid)
        years_from_epoch[block] = abs(jd_tt - orbits.epoch[orbit]) / erfa.DJY
    if far := int(np.sum(years_from_epoch > FAR_FROM_EPOCH_YEARS)):
        gaps.note(
            f"{far:,} of {len(fillable):,} rows are more than {FAR_FROM_EPOCH_YEARS:g} years, and "
            f"up to {years_from_epoch.max():.1f}, from the epoch of their elements. The planets' "
            "pull is ignored, so their directions can be wrong by degrees; elements of a "
            "nearer epoch or Horizons would do better."
        )
    return years_from_epoch


def _gaia_position(photometry: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    position = np.column_stack([photometry[name].iloc[rows] for name in GAIA_POSITION])
    distance = np.linalg.norm(position, axis=1)
    for index in np.flatnonzero(abs(distance - 1) > 0.1)[:1]:
        raise InputError(
            f"row {rows[index] + 1} of the photometry puts Gaia {distance[index]:g} au from the "
            f"barycentre; {', '.join(GAIA_POSITION)} must be barycentric and in au"
        )
    return to_ecliptic(position)


def _at_emission(position: np.ndarray, velocity: np.ndarray, observer: np.ndarray) -> np.ndarray:
    """Step back by the light time. Over minutes the path is straight to a few km."""
    light_time = np.linalg.norm(position - observer, axis=1, keepdims=True) / erfa.DC
    return position - velocity * light_time
