"""Question angles that declare no unit and do not look like degrees."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard import units

SAMPLE = 200
OBSERVER_AU = 0.02  # from the Earth: a craft at L2, and distances rounded to two decimals
FEW_ROWS, MANY_OBJECTS, MANY_DAYS = 5, 20, 120
DEGREES = {"rad": 180 / np.pi, "h": 15.0}


def question_angles(
    table: RawTable, chosen: Mapping[str, str], frame: pd.DataFrame, record: Record
) -> None:
    """An error where the distances prove another unit, and a note where it is only likely."""

    def stays_below(ours: str, limit: float) -> bool:
        if ours not in chosen or units.ratio(table.written_unit(chosen[ours]) or "au", "deg"):
            return False
        return bool(0 < frame[ours].abs().max() <= limit)

    if stays_below("phase_deg", np.pi):
        likely = frame["phase_deg"].nunique() >= FEW_ROWS and frame["phase_deg"].max() < np.pi / 2
        _judge(table, chosen, frame, ["phase_deg"], "rad", likely, record)
    if "dec_deg" in chosen and stays_below("ra_deg", 24):
        radians = stays_below("ra_deg", 2 * np.pi) and stays_below("dec_deg", np.pi / 2)
        objects = frame["object"].nunique() if "object" in frame else 1
        likely = objects >= MANY_OBJECTS or frame["jd"].max() - frame["jd"].min() > MANY_DAYS
        names, unit = (["ra_deg", "dec_deg"], "rad") if radians else (["ra_deg"], "h")
        likely &= frame["ra_deg"].nunique() >= FEW_ROWS
        _judge(table, chosen, frame, names, unit, likely, record)


def _judge(
    table: RawTable,
    chosen: Mapping[str, str],
    frame: pd.DataFrame,
    names: list[str],
    unit: str,
    likely: bool,
    record: Record,
) -> None:
    columns = " and ".join(repr(chosen[name]) for name in names)
    meaning = "radians" if unit == "rad" else "hours"
    cure = "--units " + " ".join(f"'{chosen[name]}={unit}'" for name in names)
    angles = names if names == ["phase_deg"] else ["ra_deg", "dec_deg"]
    rows = frame.reindex(columns=["jd", "r_au", "delta_au", *angles]).dropna()
    if len(rows := rows.iloc[:: len(rows) // SAMPLE + 1]):
        as_written = _misfit(rows)
        if np.mean(as_written <= OBSERVER_AU) > 0.75:
            return
        converted = _misfit(rows.assign(**{name: rows[name] * DEGREES[unit] for name in names}))
        if np.mean(converted <= OBSERVER_AU) >= 0.9 and 2 * converted.mean() < as_written.mean():
            raise InputError(
                f"{table.label}: the distances fit {columns} in {meaning}, and not in degrees; "
                f"confirm that with {cure}, or insist on deg in the same way"
            )
    if likely:
        record.note(
            table.label,
            f"The values of {columns} were read as degrees, but are small enough to be "
            f"{meaning}; if they are, use {cure}",
        )


def _misfit(rows: pd.DataFrame) -> np.ndarray:
    """In au, by which the angles and distances miss an observer on the Earth."""
    import erfa

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years outside 1900 to 2100
        earth = erfa.epv00(rows["jd"].to_numpy(), 0.0)[0]["p"]
    r, delta = rows["r_au"].to_numpy(), rows["delta_au"].to_numpy()
    if "phase_deg" in rows:
        cosine = np.cos(np.radians(rows["phase_deg"].to_numpy()))
        from_sun = np.sqrt(np.abs(r**2 + delta**2 - 2 * r * delta * cosine))
        return np.abs(from_sun - np.linalg.norm(earth, axis=1))
    sight = erfa.s2c(*np.radians(rows[["ra_deg", "dec_deg"]].to_numpy().T))
    return np.abs(np.linalg.norm(earth + delta[:, None] * sight, axis=1) - r)
