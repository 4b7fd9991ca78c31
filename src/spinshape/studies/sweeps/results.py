"""A sweep's one table, from its batches."""

import json
import logging
from collections.abc import Iterable
from typing import Any

import pandas as pd

from spinshape.errors import SpinshapeError
from spinshape.studies.experiments.stored import ERRORS
from spinshape.tables import Schema

logger = logging.getLogger(__name__)

# A column for each swept setting comes before these. `error` and `warning` are mostly null.
SWEEP = Schema(
    "sweep",
    {
        "seed": "int",
        **{name: kind for name, kind in ERRORS.columns.items() if name != "experiment"},
        "error": "text",
        "warning": "text",
    },
)
BATCH = Schema("sweep_batch", {"values": "text", **SWEEP.columns})  # values: a JSON object
MAX_REPORTED = 5


def _column(values: list[Any]) -> list[Any]:
    """Numbers if all are numbers, and otherwise text."""
    if all(isinstance(value, int | float) for value in values):
        return values
    return [value if isinstance(value, str) else json.dumps(value) for value in values]


def gather(name: str, batches: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One row per point, by combination of settings and then by seed. Failures are logged."""
    rows = pd.concat(batches, ignore_index=True)
    order = pd.factorize(rows["values"])[0].argsort(kind="stable")
    rows = rows.iloc[order].reset_index(drop=True)
    failed = rows[rows["error"].notna()]
    examples = "".join(
        f"\n  {row.values}, seed {row.seed}: {row.error}"
        for row in failed.drop_duplicates("values").head(MAX_REPORTED).itertuples()
    )
    if len(failed) == len(rows):
        raise SpinshapeError(f"Every point of the sweep {name} failed:{examples}")
    if len(failed):
        message = "%d of %d points of the sweep %s failed; see its `error` column:%s"
        logger.warning(message, len(failed), len(rows), name, examples)
    if warned := rows["warning"].notna().sum():
        logger.warning("%d points of the sweep %s have a note in `warning`", warned, name)
    points = list(map(json.loads, rows.pop("values")))
    settings = pd.DataFrame(
        {path: _column([point[path] for point in points]) for path in points[0]}
    )
    return pd.concat([settings, rows], axis=1)
