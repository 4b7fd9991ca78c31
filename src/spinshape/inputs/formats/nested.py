"""Columns that hold records, such as the `candidate` of an alert, as a column per field."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa

from spinshape.inputs.formats.raw_table import (
    RawTable,
    column_key,
    numbered,
    to_series,
    unique_names,
)

# The names of a field's parents and its own, its declared unit, and its values.
Leaf = tuple[tuple[str, ...], str, pd.Series]
UNIT_KEYS = (b"unit", b"units", b"tunit")


def leaves(
    field: pa.Field, values: pa.Array | pa.ChunkedArray, parents: tuple[str, ...] = ()
) -> Iterator[Leaf]:
    path = (*parents, field.name)
    if pa.types.is_struct(field.type):
        for child, part in zip(field.type, values.flatten(), strict=True):
            yield from leaves(child, part, path)
        return
    metadata = {key.lower(): value for key, value in (field.metadata or {}).items()}
    unit = next((metadata[key] for key in UNIT_KEYS if key in metadata), b"")
    yield path, unit.decode(errors="replace"), to_series(values)


def python_leaves(name: str, values: pd.Series, parents: tuple[str, ...] = ()) -> Iterator[Leaf]:
    """The same for a column whose cells may be dictionaries."""
    path = (*parents, name)
    first = values.first_valid_index() if values.dtype == object else None
    if first is None or not isinstance(values[first], dict):
        yield path, "", values
        return
    cells = [cell if isinstance(cell, dict) else {} for cell in values]
    for key in dict.fromkeys(key for cell in cells for key in cell):
        field = pd.Series([cell.get(key) for cell in cells], dtype=object)
        yield from python_leaves(str(key), field, path)


def table_of(label: str, found: list[Leaf], counted_in: str = "row") -> RawTable:
    """`candidate.jd` is `jd`, unless another column or field has that name too."""
    uses = Counter(column_key(path[-1]) for path, _, _ in found)
    names = unique_names(
        path[-1] if uses[column_key(path[-1])] == 1 else ".".join(path) for path, _, _ in found
    )
    named = list(zip(names, found, strict=True))
    frame = numbered({name: values for name, (_, _, values) in named})
    return RawTable(label, frame, counted_in, {name: unit for name, (_, unit, _) in named if unit})
