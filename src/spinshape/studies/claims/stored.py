"""The trials' tables, as the workflow stores them."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from spinshape.support.files import PathLike
from spinshape.tables import Schema, read_table

# The other columns are each trial's own measurements.
TRIAL = Schema("trial", {"seed": "int", "case": "text"})


def read_trials(paths: Iterable[PathLike]) -> dict[str, pd.DataFrame]:
    """Join tables that lie in folders named after their trials."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for path in paths:
        parts.setdefault(Path(path).parent.name, []).append(read_table(path, TRIAL))
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}
