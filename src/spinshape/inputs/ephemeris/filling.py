"""Fill in a photometry table's geometry, wherever the vectors come from."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.ephemeris.sky_check import sky_misses
from spinshape.photometry_table import LOSSES, OBSERVER_VECTOR, PHOTOMETRY, SUN_VECTOR

VECTORS = SUN_VECTOR + OBSERVER_VECTOR
SKY = ["ra_deg", "dec_deg"]
NOTABLE_MISS_DEG = 1.0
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
        self._losses: list[str] = []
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

    def leave_open(self, unplaced: np.ndarray, reason: str, details: Sequence[str] = ()) -> None:
        """Report `objects[unplaced]`, a mask. `details` stand for their names."""
        if unplaced.any():
            self._losses.append(
                f"{reason} for {unplaced.sum():,} of {len(unplaced):,} objects, so "
                f"{unplaced[self.codes].sum():,} rows have no geometry: "
                f"{name_some(details or self.objects[unplaced])}."
            )

    def check_sky(self, years_from_epoch: np.ndarray | float = 0.0) -> np.ndarray:
        """Take back the vectors that miss the table's RA and Dec, and all those of an object
        whose rows mostly do. Returns these objects as a mask: they are other bodies."""
        if not set(SKY) <= set(self._photometry.columns):
            return np.zeros(len(self.objects), bool)
        vectors = np.column_stack([self._vectors[name][self.rows] for name in VECTORS])
        sky = self._photometry[SKY].iloc[self.rows]
        misses = sky_misses(sky, self.codes, vectors[:, :3], vectors[:, 3:], years_from_epoch)
        checked, off = np.isfinite(misses.angle), misses.angle > misses.tolerance
        if misses.one_position and off.any():
            self.note(
                f"The table's RA and Dec are up to {misses.angle[checked].max():.0f}° from the "
                "computed directions. As all objects have the same, they are taken as placeholders."
            )
            return np.zeros(len(self.objects), bool)
        n_off, n_checked = (
            np.bincount(self.codes[rows], minlength=len(self.objects)) for rows in (off, checked)
        )
        wrong = 2 * n_off > n_checked
        lost = wrong[self.codes]
        medians = pd.Series(misses.angle[lost]).groupby(self.codes[lost]).median()
        self.leave_open(
            wrong,
            "The computed direction is far from the table's own RA and Dec (is the label, the "
            "time or the unit of RA wrong?)",
            [f"{self.objects[code]} ({angle:.0f}°)" for code, angle in medians.items()],
        )
        if (strays := off & ~lost).any():
            self._losses.append(
                f"{strays.sum():,} single rows have no geometry, as their RA and Dec are far from "
                f"the computed direction: {name_some(self.objects[np.unique(self.codes[strays])])}."
            )
        blank = np.full((np.sum(lost | off), 3), np.nan)
        self.fill(lost | off, blank, blank)
        kept = misses.angle[checked & ~(lost | off)]
        if len(kept) and kept.max() > NOTABLE_MISS_DEG:
            self.note(
                f"The computed directions that were kept are a median of {np.median(kept):.2g}°, "
                f"and up to {kept.max():.1f}°, from the table's own RA and Dec."
            )
        return wrong

    def table(self, is_part: bool = False) -> pd.DataFrame:
        """A new table, in the same row order; refused if a whole survey has no geometry."""
        filled = np.isfinite(self._vectors[VECTORS[0]][self.rows]).any()
        if self._losses and not (filled or self._any_complete or is_part):
            advice = "Objects need a number, name or provisional designation."
            raise InputError(" ".join([*self._notes, *self._losses, advice]))
        result = self._photometry.copy(deep=False)
        for name, values in self._vectors.items():
            result[name] = pd.Series(values, index=result.index, copy=False)
        attrs = self._photometry.attrs
        result.attrs = {**attrs, "notes": [*attrs.get("notes", []), *self._notes, *self._losses]}
        if self._losses:
            result.attrs[LOSSES] = self._losses
        return result


def has_values(table: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """Which rows are finite in all of `columns`."""
    finite = np.full(len(table), set(columns) <= set(table.columns))
    if finite.any():
        for name in columns:
            finite &= np.isfinite(table[name].to_numpy(float, na_value=np.nan))
    return finite


def name_some(labels: Iterable[str], limit: int = 20, gap: str = ", ") -> str:
    names = list(labels)
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return gap.join(names[:limit]) + rest
