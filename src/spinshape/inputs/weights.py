"""Read a user's table of weights over p, β or both."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.formats.tabular import read_any_table
from spinshape.support.files import PathLike

RANGES = {"p": (0, 1), "beta_deg": (0, 90), "weight": (0, np.inf)}


def read_weights(
    path: PathLike, required: Sequence[str], optional: Sequence[str] = ()
) -> pd.DataFrame:
    """The named columns and `weight`, which is normalised to sum to 1."""
    table = read_any_table(path)
    table.columns = [str(name).strip().lower().replace(" ", "_") for name in table.columns]
    if missing := [name for name in (*required, "weight") if name not in table]:
        raise InputError(f"{path}: no column {', '.join(missing)}; it has {', '.join(table)}")
    checked = {}
    for name in (*required, *(name for name in optional if name in table), "weight"):
        values = pd.to_numeric(table[name], errors="coerce").to_numpy(dtype=float)
        low, high = RANGES[name]
        if len(bad := np.flatnonzero(~(np.isfinite(values) & (values >= low) & (values <= high)))):
            raise InputError(
                f"{path}, data row {bad[0] + 1}: {name} is {table[name].iloc[bad[0]]!s}, "
                f"not a number from {low} to {high}"
            )
        checked[name] = values
    if not checked["weight"].sum():
        raise InputError(f"{path}: no weight is above zero")
    checked["weight"] = checked["weight"] / checked["weight"].sum()
    return pd.DataFrame(checked).sort_values(list(checked), ignore_index=True)


def read_population_weights(path: PathLike) -> pd.DataFrame:
    return read_weights(path, required=["p"], optional=["beta_deg"])
