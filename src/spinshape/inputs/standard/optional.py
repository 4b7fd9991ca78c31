"""Columns that a measurement can do without: a flawed cell is missing, and gets a note."""

from dataclasses import replace

import numpy as np

from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.record import Record

STRAY_SHARE = 0.1  # more flaws than this are no accident: the column is not what it seems


def are_strays(flawed: np.ndarray) -> bool:
    return not flawed.all() and flawed.sum() <= max(1, STRAY_SHARE * len(flawed))


def note_flaws(table: RawTable, column: str, flawed: np.ndarray, what: str, record: Record) -> None:
    place = table.first(column, flawed).replace("/", "∕")  # a label is cut at its last slash
    record.note(
        f"{table.label}, {flawed.sum():,} in all, first in {place}",
        f"Values of {column!r} that {what} were read as missing",
    )


def optional_numbers(
    table: RawTable, column: str, record: Record, *, only_strays: bool = False
) -> np.ndarray:
    flawed = table.unreadable(column)
    if flawed.any() and (are_strays(flawed) or not only_strays):
        note_flaws(table, column, flawed, "are no numbers", record)
        table = replace(table, frame=table.frame[[column]].astype(object).mask(flawed[:, None]))
    return table.numbers(column)
