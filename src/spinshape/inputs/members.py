"""The table that selects objects and assigns them to groups."""

import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import as_text
from spinshape.inputs.formats.tabular import find_column, listed, read_single_table
from spinshape.support.files import PathLike


def read_members(path: PathLike) -> pd.DataFrame:
    """The distinct rows, all as text ("" where empty). An object may be in several rows."""
    table = read_single_table(path, ["object"], all_text=True)
    column = find_column(table.frame.columns, "object", table.label)
    if column is None:
        raise InputError(
            f"{table.label}: a members table needs a column named 'object'; "
            f"its header has {listed(table.frame.columns)}"
        )
    objects = table.identifiers(column)
    if (unnamed := objects == "").any():
        table.fail(column, unnamed, "names no object")
    others = {name: as_text(values) for name, values in table.frame.items() if name != column}
    return pd.DataFrame({"object": objects, **others}).drop_duplicates(ignore_index=True)
