"""Distances and angles, in au and degrees."""

import numpy as np
import pandas as pd

from spinshape.inputs.formats.raw_table import RawTable, as_text
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.spelling import MISSING, sexagesimal
from spinshape.inputs.standard import units
from spinshape.inputs.standard.optional import are_strays, note_flaws, optional_numbers
from spinshape.photometry_table import OBSERVER_VECTOR, SUN_VECTOR

FARTHEST_AU = 10_000
VECTORS = SUN_VECTOR + OBSERVER_VECTOR
POSITION = ("ra_deg", "dec_deg")
RANGES = {
    "r_au": (1e-9, FARTHEST_AU, "a distance in au"),
    "delta_au": (1e-9, FARTHEST_AU, "a distance in au"),
    "phase_deg": (-180, 180, "a phase angle in degrees"),
    "ra_deg": (-360, 360, "a right ascension in degrees"),
    "dec_deg": (-90, 90, "a declination in degrees"),
    **dict.fromkeys(VECTORS, (-FARTHEST_AU, FARTHEST_AU, "a coordinate in au")),
}
# These count as missing only where they are out of range.
PLACEHOLDERS = [0, -1, -9.99, *(s * n for s in (1, -1) for n in (99, 99.9, 99.99, 999, 9999))]


def convert(table: RawTable, ours: str, theirs: str, record: Record) -> np.ndarray:
    written = None
    if ours in POSITION and _is_sexagesimal(table.frame[theirs]):
        values = _from_sexagesimal(table, ours, theirs, record)
    else:
        values = written = optional_numbers(table, theirs, record, only_strays=ours not in POSITION)
        scale = units.factor(table, theirs, "deg" if ours.endswith("_deg") else "au", record)
        values = values if scale == 1 else values * scale
    low, high, meaning = RANGES[ours]
    if (outside := (values < low) | (values > high)).any():
        wrong = outside & ~np.isin(values if written is None else written, PLACEHOLDERS)
        if wrong.any() and not are_strays(wrong):
            advice = f"if it has another unit, give that with --units '{theirs}=UNIT'"
            table.fail(theirs, wrong, f"cannot be {meaning}; {advice}")
        note_flaws(table, theirs, outside, f"cannot be {meaning}", record)
        values = np.where(outside, np.nan, values)
    # Some ephemerides sign the phase angle by the side of opposition.
    return np.abs(values) if ours == "phase_deg" and (values < 0).any() else values


def _is_sexagesimal(values: pd.Series) -> bool:
    return values.dtype.kind not in "iuf" and bool(
        as_text(values.dropna().head(20)).str.match(r"[+−-]?\d+[: hd°]+\d").any()
    )


def _from_sexagesimal(table: RawTable, ours: str, column: str, record: Record) -> np.ndarray:
    words = as_text(table.frame[column])
    values = np.array([sexagesimal(word) for word in words])
    if (unread := np.isnan(values) & ~words.str.lower().isin(MISSING).to_numpy()).any():
        note_flaws(table, column, unread, "are no angles such as 09:24:30.5", record)
    in_degrees = words.str.match(r"\d+[d°]").any() or (values > 24).mean() > 0.1
    return values if ours == "dec_deg" or in_degrees else values * 15
