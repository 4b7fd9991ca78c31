"""The objects' names, where a table spreads them over a number, a designation and a name."""

import pandas as pd

from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.spelling import MISSING
from spinshape.inputs.standard.columns import Headers

NUMBERS = "number targetnumber"
NAMES = "object designation desig object_name asteroid target targetname name"
# Nan and Na could be names.
NO_NAME = {"NaN", "None", "Null", *MISSING, *(word.upper() for word in MISSING)}


def object_names(table: RawTable, column: str, record: Record) -> pd.Series:
    """Gaps in `column` are filled from the others. What none fills stays as it is written."""
    names = table.identifiers(column)
    headers = Headers(table.label, table.frame)
    if not (names.isin([*NO_NAME, "0"])).any():
        return names
    numbers, others = (
        [found for name in kind.split() if (found := headers.find(name))]
        for kind in (NUMBERS, NAMES)
    )
    if column not in numbers + others or len(numbers + others) == 1:
        return names
    given = {}
    for name in numbers + others:
        labels = table.identifiers(name)
        given[name] = labels.mask(labels.isin([*NO_NAME, *["0"] * (name in numbers)]))
    # The MPC gives a numbered asteroid's designation in some rows only, so its number goes first.
    # A number that changes under one name just counts the rows.
    numbers = [
        name
        for name in numbers
        if name == column or not (given[name].groupby(given[column].array).nunique() > 1).any()
    ]
    order = list(dict.fromkeys([*numbers, column, *others]))
    filled = given[order[0]]
    for name in order[1:]:
        filled = filled.where(filled.notna(), given[name].array)
    record.note(
        table.label,
        f"Column {column!r} has gaps, so each row is named by the first with a value of "
        + ", ".join(map(repr, order)),
    )
    return filled.where(filled.notna(), names.array)
