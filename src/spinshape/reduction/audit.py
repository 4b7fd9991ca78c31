"""Account for every point and object that the reduction removes."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.tables import Schema

AUDIT = Schema(
    "audit",
    {
        "cut": "text",
        "points_removed": "int",
        "objects_removed": "int",
        "points_left": "int",
        "objects_left": "int",
        "reason": "text",
    },
)

Columns = dict[str, np.ndarray]


@dataclass
class Sieve:
    """Equal-length columns that can only lose rows on the record. `owner` numbers the objects."""

    columns: Columns
    rows: list[tuple[str, int, int, int, int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self.columns["owner"])

    def n_objects(self) -> int:
        return int(np.count_nonzero(np.bincount(self.columns["owner"])))

    def take(self, rows: np.ndarray) -> None:
        for name in self.columns:  # one at a time, so that memory does not double
            self.columns[name] = self.columns[name][rows]

    def cut(self, name: str, removed: np.ndarray, reason: str) -> None:
        if removed.all():
            raise InputError(f"all {len(self):,} remaining points fail the cut '{name}': {reason}")
        before = self.n_objects()
        if removed.any():
            self.take(~removed)
        after = self.n_objects()
        self.rows.append((name, int(removed.sum()), before - after, len(self), after, reason))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=list(AUDIT.columns))
