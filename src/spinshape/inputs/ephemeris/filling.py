"""Fill in a photometry table's geometry, wherever the vectors come from."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.photometry_table import OBSERVER_VECTOR, PHOTOMETRY, SUN_VECTOR

VECTORS = SUN_VECTOR + OBSERVER_VECTOR
FIRST_JD, LAST_JD = 2378496.5, 2524593.5  # the years 1800 and 2200


class GeometryGaps:
    """The rows that have neither both vectors nor distances and a phase angle.

    `rows` are their positions in the table, `jd` their times and `objects[codes]` their objects.
    """

    def __init__(self, photometry: pd.DataFrame) -> None:
        PHOTOMETRY.check(list(photometry.columns), "adding geometry")
        self._photometry = photometry
        complete = has_values(photometry, VECTORS)
        complete |= has_values(photometry, ["r_au", "delta_au", "phase_deg"])
        self._any_complete = bool(complete.any())
        placeable = has_values(photometry, ["jd"]) & photometry["object"].notna().to_numpy()
        self._notes: list[str] = []
        if unplaceable := int(np.sum(~complete & ~placeable)):
            self.note(f"{unplaceable:,} rows have no time or no object, and so get no geometry.")
        self.rows = np.flatnonzero(~complete & placeable)
        self.jd = photometry["jd"].to_numpy(float, na_value=np.nan)[self.rows]
        self.codes, objects = pd.factorize(photometry["object"].iloc[self.rows], sort=True)
        self.objects = np.array([str(label) for label in objects], dtype=object)
        for index in np.flatnonzero((self.jd < FIRST_JD) | (self.jd > LAST_JD))[:1]:
            raise InputError(
                f"row {self.rows[index] + 1} of the photometry ({self.objects[self.codes[index]]}) "
                f"has jd = {self.jd[index]}, which is not a Julian date between 1800 and 2200"
            )
        self._vectors = {
            name: photometry[name].to_numpy(float, copy=True, na_value=np.nan)
            if name in photometry
            else np.full(len(photometry), np.nan)
            for name in VECTORS
        }

    def fill(self, gaps: np.ndarray, to_sun: np.ndarray, to_observer: np.ndarray) -> None:
        """Set the vectors of `rows[gaps]`."""
        rows = self.rows[gaps]
        for name, values in zip(VECTORS, (*to_sun.T, *to_observer.T), strict=True):
            self._vectors[name][rows] = values

    def note(self, sentence: str) -> None:
        self._notes.append(sentence)

    def leave_open(self, unplaced: np.ndarray, reason: str) -> None:
        """Report `objects[unplaced]`, a mask; refuse if no row at all would have geometry."""
        if not unplaced.any():
            return
        sentence = (
            f"{reason} for {unplaced.sum():,} of {len(unplaced):,} objects, so "
            f"{unplaced[self.codes].sum():,} rows have no geometry: "
            f"{name_some(self.objects[unplaced])}."
        )
        if unplaced.all() and not self._any_complete:
            raise InputError(f"{sentence} Objects need a number, name or provisional designation.")
        self.note(sentence)

    def table(self) -> pd.DataFrame:
        """A new table, in the same row order. The one given is not changed."""
        result = self._photometry.copy(deep=False)
        for name, values in self._vectors.items():
            result[name] = pd.Series(values, index=result.index, copy=False)
        attrs = self._photometry.attrs
        result.attrs = {**attrs, "notes": [*attrs.get("notes", []), *self._notes]}
        return result


def has_values(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """Which rows are finite in all of `columns`."""
    finite = np.full(len(table), set(columns) <= set(table.columns))
    if finite.any():
        for name in columns:
            finite &= np.isfinite(table[name].to_numpy(float, na_value=np.nan))
    return finite


def name_some(labels: Iterable[str], limit: int = 20) -> str:
    names = list(labels)
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest
