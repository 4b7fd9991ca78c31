"""Tables that have a row per object, and lists of measurements in their cells."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.columns import TIMES


def _is_list(value: object) -> bool:
    return isinstance(value, list | np.ndarray)


def one_row_per_point(table: RawTable, chosen: Mapping[str, str], record: Record) -> RawTable:
    """The table as it is, unless its times are lists."""
    frame = table.frame
    lengths = {
        name: np.array([len(cell) if _is_list(cell) else 0 for cell in values])
        for name, values in frame.items()
        if values.dtype == object and any(map(_is_list, values.dropna().head(1)))
    }
    time = next(chosen[name] for name in TIMES if name in chosen)
    if time not in lengths:
        return table
    points = lengths[time]
    unfolded = frame.drop(columns=list(lengths)).iloc[np.repeat(np.arange(len(frame)), points)]
    for name, own in lengths.items():
        if (uneven := (own != points) & (own > 0)).any():
            if name in chosen.values():
                table.fail(name, uneven, f"does not have one value for each of {time!r}")
            record.note(table.label, f"Column {name!r} was left out: it has no value per point")
            continue
        cells = (
            np.asarray(cell) if size else np.full(needed, np.nan)
            for cell, size, needed in zip(frame[name], own, points, strict=True)
            if needed
        )
        unfolded[name] = np.concatenate(list(cells) or [np.empty(0)])
    return replace(table, frame=unfolded)
