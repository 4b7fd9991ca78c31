"""Convert the chosen columns of a table to the photometry table's types and units."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import RawTable, as_text
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.spelling import sexagesimal
from spinshape.inputs.standard.columns import BRIGHTNESSES, HOW_TO_MAP, OUR_NAMES, TIMES, bare_key
from spinshape.inputs.standard.times import julian_dates
from spinshape.photometry_table import OBSERVER_VECTOR, SUN_VECTOR

KM_PER_AU = 149_597_870.7
TO_DEGREES = {"rad": 180 / np.pi, "radian": 180 / np.pi, "radians": 180 / np.pi, "h": 15.0}
TO_AU = {"km": 1 / KM_PER_AU, "m": 1e-3 / KM_PER_AU}
FARTHEST_AU = 10_000
VECTORS = SUN_VECTOR + OBSERVER_VECTOR
RANGES = {
    "r_au": (1e-9, FARTHEST_AU, "a distance in au"),
    "delta_au": (1e-9, FARTHEST_AU, "a distance in au"),
    "phase_deg": (-180, 180, "a phase angle in degrees"),
    "ra_deg": (-360, 360, "a right ascension in degrees"),
    "dec_deg": (-90, 90, "a declination in degrees"),
    **dict.fromkeys(VECTORS, (-FARTHEST_AU, FARTHEST_AU, "a coordinate in au")),
}
PLACEHOLDER_MAGNITUDE = 90
REDUCED_MAGNITUDES = {"reducedmag"}
YES, NO = ["true", "t", "yes", "y", "1"], ["false", "f", "no", "n", "0", ""]


def standardise(table: RawTable, chosen: Mapping[str, str], record: Record) -> pd.DataFrame:
    """The chosen columns under our names, then all the others. Keeps the table's index."""
    _check_vectors_are_whole(table, chosen)
    converted: dict[str, np.ndarray | pd.Series] = {}
    for ours, theirs in chosen.items():
        if ours in TIMES:
            converted["jd"] = julian_dates(table, theirs, ours, record)
        elif ours == "object":
            converted[ours] = table.identifiers(theirs)
        elif ours in ("band", "zero_point"):
            converted[ours] = as_text(table.frame[theirs])
        elif ours == "distance_reduced":
            converted[ours] = _flags(table, theirs)
        elif ours in RANGES:
            converted[ours] = _geometry(table, ours, theirs)
        elif ours == "mag":
            converted[ours] = _magnitudes(table, theirs, record)
        else:
            converted[ours] = table.numbers(theirs)
    rows = len(table.frame)
    for name in BRIGHTNESSES:
        if name in chosen and f"{name}_err" not in chosen:
            converted[f"{name}_err"] = np.full(rows, np.nan)
    if bare_key(chosen.get("mag", "")) in REDUCED_MAGNITUDES:
        converted.setdefault("distance_reduced", np.ones(rows, dtype=bool))
    for name in table.frame:
        if name not in chosen.values():
            # Later stages would take such a column for one of ours.
            clashes = name in OUR_NAMES and name not in ("mjd", "date")
            converted[f"{name}_original" if clashes else name] = table.frame[name]
    return pd.DataFrame(converted, index=table.frame.index, copy=False)


def drop_numeric_zero_point(table: RawTable, chosen: dict[str, str], record: Record) -> None:
    """A column of calibration constants is not a column of light-curve names."""
    values = table.frame.get(chosen.get("zero_point"))
    if values is not None and values.dtype.kind == "f" and (values % 1 > 0).any():
        record.note(
            table.label,
            f"Column {chosen.pop('zero_point')!r} holds fractional numbers, so it was not taken "
            "for names of relative light curves; map it to zero_point if it is that",
        )


def _check_vectors_are_whole(table: RawTable, chosen: Mapping[str, str]) -> None:
    missing = [name for name in VECTORS if name not in chosen]
    has_distances = all(name in chosen for name in ("r_au", "delta_au", "phase_deg"))
    if 0 < len(missing) < len(VECTORS) and not has_distances:
        raise InputError(
            f"{table.label}: the Sun and observer vectors lack {', '.join(missing)}; "
            f"name the columns with {HOW_TO_MAP}"
        )


def _flags(table: RawTable, column: str) -> np.ndarray:
    words = as_text(table.frame[column]).str.lower()
    if (unclear := ~words.isin(YES + NO)).any():
        table.fail(column, unclear, "is neither true nor false")
    return words.isin(YES).to_numpy()


def _magnitudes(table: RawTable, column: str, record: Record) -> np.ndarray:
    values = table.numbers(column)
    if (placeholders := np.abs(values) >= PLACEHOLDER_MAGNITUDE).any():
        record.note(table.label, "Magnitudes such as 99 or -99 were read as missing")
        return np.where(placeholders, np.nan, values)
    return values


def _geometry(table: RawTable, ours: str, theirs: str) -> np.ndarray:
    is_angle = ours.endswith("_deg")
    if ours in ("ra_deg", "dec_deg") and _is_sexagesimal(table.frame[theirs]):
        values = _from_sexagesimal(table, theirs) * (15 if ours == "ra_deg" else 1)
    else:
        values = table.numbers(theirs)
        if factor := (TO_DEGREES if is_angle else TO_AU).get(table.unit(theirs)):
            values = values * factor
    low, high, meaning = RANGES[ours]
    if (outside := (values < low) | (values > high)).any():
        table.fail(theirs, outside, f"cannot be {meaning}")
    # Some ephemerides sign the phase angle by the side of opposition.
    return np.abs(values) if ours == "phase_deg" and (values < 0).any() else values


def _is_sexagesimal(values: pd.Series) -> bool:
    return values.dtype.kind not in "iuf" and bool(
        as_text(values.head(20)).str.match(r"[+-]?\d+[: hd°]+\d").any()
    )


def _from_sexagesimal(table: RawTable, column: str) -> np.ndarray:
    words = as_text(table.frame[column])
    values = np.array([sexagesimal(word) for word in words])
    if (unread := np.isnan(values) & (words != "")).any():
        table.fail(column, unread, "is not an angle such as 09:24:30.5")
    return values


def distances_and_phase(sun: np.ndarray, observer: np.ndarray) -> dict[str, np.ndarray]:
    """What (n, 3) vectors tell in any frame, whether both point to or from the asteroid."""
    across = np.linalg.norm(np.cross(sun, observer), axis=1)
    return {
        "r_au": np.linalg.norm(sun, axis=1),
        "delta_au": np.linalg.norm(observer, axis=1),
        "phase_deg": np.degrees(np.arctan2(across, np.sum(sun * observer, axis=1))),
    }
