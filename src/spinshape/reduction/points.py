"""Reduce a photometry table to clean, corrected points, sorted by object and apparition."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spinshape.config.analysis import Reduction
from spinshape.errors import InputError
from spinshape.reduction.apparitions import number_apparitions
from spinshape.reduction.audit import Sieve
from spinshape.reduction.bands import band_offsets, best_band, named_band
from spinshape.reduction.directions import geometry_columns, numbers
from spinshape.reduction.objects import describe_objects, number_oppositions
from spinshape.reduction.outliers import find_outliers
from spinshape.reduction.phase_curve import fitted_dimming, hg_dimming
from spinshape.support.runs import run_starts
from spinshape.tables import Schema

VIEW = ["view_x", "view_y", "view_z"]
SUN = ["sunward_x", "sunward_y", "sunward_z"]
POINTS = Schema(
    "points",
    {
        "object": "text",
        "apparition": "int",
        "jd": "float",
        "flux": "float",  # corrected, and relative to the apparition's mean
        "flux_err": "float",
        "phase_deg": "float",
        **dict.fromkeys(VIEW + SUN, "float"),  # ecliptic unit vectors; null where unknown
    },
)

MAG_PER_LOG = 2.5 / np.log(10)
MAX_MAGNITUDE = 90  # catalogues write 99 or -99 for a missing value


@dataclass(frozen=True)
class Reduced:
    points: pd.DataFrame
    observed: pd.DataFrame
    audit: pd.DataFrame
    notes: list[str]


def _codes(table: pd.DataFrame, name: str) -> tuple[np.ndarray, list[str]]:
    """Number a text column in sorted order, so that the order of the rows cannot matter."""
    if name not in table:
        return np.zeros(len(table), dtype=np.int32), [""]
    codes, values = pd.factorize(table[name])
    labels = np.array([*map(str, values), *[""] * bool((codes < 0).any())], dtype=object)
    names, ranks = np.unique(labels, return_inverse=True)
    return ranks.astype(np.int32)[codes], list(names)


def _brightness(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Magnitudes on any scale, and relative errors of the flux."""
    flux, mag = numbers(table, "flux"), numbers(table, "mag")
    with np.errstate(invalid="ignore", divide="ignore"):
        has_flux = ~np.isnan(flux)
        mag = np.where(np.abs(mag) < MAX_MAGNITUDE, mag, np.nan)
        mag[has_flux] = -2.5 * np.log10(flux[has_flux])
        error = numbers(table, "mag_err") / MAG_PER_LOG
        np.divide(numbers(table, "flux_err"), flux, out=error, where=has_flux)
    return mag, error


def _load(table: pd.DataFrame) -> tuple[Sieve, list[str], list[str]]:
    if table.empty:
        raise InputError("the photometry table has no rows")
    (owner, objects), (band, bands) = _codes(table, "object"), _codes(table, "band")
    curve, curves = _codes(table, "zero_point")
    mag, error = _brightness(table)
    columns = {"owner": owner, "band": band, "curve": curve, "jd": numbers(table, "jd")}
    points = Sieve(columns | {"mag": mag, "error": error} | geometry_columns(table))
    distances = points["distances"]
    if "distance_reduced" in table:
        distances[table["distance_reduced"].to_numpy(dtype=bool, na_value=False)] = 1
    # A relative curve without distances is one night's work, in which they hardly change.
    distances[np.isnan(distances) & np.array([bool(name) for name in curves])[curve]] = 1
    if "flux" in table and "mag" in table:  # the two have unrelated zero points
        points.columns["curve"] = 2 * curve + np.isnan(numbers(table, "flux"))

    earlier = table.attrs.get("audit", [])
    left = len(table) + sum(cut["points_removed"] for cut in earlier)
    n_objects = points.n_objects() + sum(cut.get("objects_removed", 0) for cut in earlier)
    points.rows.append(("input", 0, 0, left, n_objects, "points as they were read"))
    for cut in earlier:
        left -= cut["points_removed"]
        n_objects -= (lost := cut.get("objects_removed", 0))
        points.rows.append(
            (cut["cut"], cut["points_removed"], lost, left, n_objects, cut["reason"])
        )
    points.notes += table.attrs.get("notes", [])
    return points, objects, bands


def _cut_unusable(points: Sieve, objects: list[str], members: Collection[str] | None) -> None:
    unnamed = (points["owner"] == 0) & (objects[0] == "")
    points.cut("identity", unnamed | ~np.isfinite(points["jd"]), "no object name or no time")
    if members is not None and not any(row[0] == "members" for row in points.rows):
        listed = pd.Index(objects).isin(members)
        points.cut("members", ~listed[points["owner"]], "the object is not in the list of members")
    points.cut("brightness", ~np.isfinite(points["mag"]), "missing, or a flux not above zero")
    impossible = (points["error"] < 0) | (points["error"] > 1)
    points.cut("error", impossible, "the error is negative, or larger than the flux")
    points.cut(
        "geometry",
        ~np.isfinite(points["distances"] + points["phase"]),
        "no distances or phase angle; add them from orbital elements (--elements) or from "
        "JPL Horizons (--horizons)",
    )


def _sort_and_cut_repeats(points: Sieve, bands_apart: bool) -> None:
    series = points["owner"].astype(np.int64) * (points["curve"].max() + 1) + points["curve"]
    if bands_apart:
        series = series * (points["band"].max() + 1) + points["band"]
    del points.columns["curve"]
    points.columns["series"] = series
    if not np.all((np.diff(series) > 0) | ((np.diff(series) == 0) & (np.diff(points["jd"]) >= 0))):
        points.take(np.lexsort((points["jd"], series)))

    def same_as_previous(*names: str) -> np.ndarray:
        same = np.logical_and.reduce([np.diff(points[name]) == 0 for name in names])
        return np.concatenate([[False], same])

    simultaneous = same_as_previous("series", "jd")
    if len(tied := np.flatnonzero(simultaneous | np.roll(simultaneous, -1))):
        keys = ("phase", "error", "mag", "band", "jd", "series")
        order = tied[np.lexsort([points[name][tied] for name in keys])]
        for name, column in points.columns.items():
            points.columns[name] = column = np.require(column, requirements="W")
            column[tied] = column[order]
    repeated = same_as_previous("series", "jd", "band", "mag")
    points.cut("repeats", repeated, "the same measurement appears more than once")


def _correct(points: Sieve, settings: Reduction, bands: list[str]) -> None:
    mag = points["mag"]
    points.columns["mean_mag"] = mag.astype(np.float32)
    mag -= 5 * np.log10(points.columns.pop("distances"))
    points.columns["abs_mag"] = (mag - hg_dimming(points["phase"])).astype(np.float32)
    present = np.flatnonzero(np.bincount(points["band"]))
    if settings.phase_function == "hg":
        mag -= hg_dimming(points["phase"])
    elif settings.phase_function == "fit":
        for band in present:
            rows = points["band"] == band if len(present) > 1 else slice(None)
            mag[rows] -= fitted_dimming(
                mag[rows], points["phase"][rows], points["apparition"][rows]
            )
    if settings.bands == "offsets" and len(present) > 1:
        mag -= band_offsets(points, bands)


def _cut_apparitions(points: Sieve, settings: Reduction, min_points: int) -> None:
    if settings.outliers == "reject":
        errors = np.nan_to_num(points["error"]) * MAG_PER_LOG
        outliers = find_outliers(points["mag"], errors, *run_starts(points["apparition"]))
        points.cut("outliers", outliers, "a wide gap parts the point from its light curve")
    _, counts = run_starts(points["apparition"])
    few = np.repeat(counts < min_points, counts)
    points.cut("few points", few, f"the apparition has fewer than {min_points} points")
    if settings.min_span_hours:
        starts, counts = run_starts(points["apparition"])
        hours = 24 * (points["jd"][starts + counts - 1] - points["jd"][starts])
        short = np.repeat(hours < settings.min_span_hours, counts)
        points.cut("short", short, f"the apparition lasts under {settings.min_span_hours:g} h")


def _table(points: Sieve, objects: list[str]) -> pd.DataFrame:
    starts, counts = run_starts(points["apparition"])
    flux = 10 ** (-0.4 * (points["mag"] - np.repeat(points["mag"][starts], counts)))
    flux /= np.repeat(np.add.reduceat(flux, starts) / counts, counts)
    columns = {
        "object": pd.Categorical.from_codes(points["owner"], objects),
        "apparition": np.repeat(np.arange(len(starts)), counts),
        "jd": points["jd"],
        "flux": flux,
        "flux_err": flux * points["error"],
        "phase_deg": np.degrees(points["phase"]),
    }
    columns |= zip(VIEW + SUN, [*points["view"].T, *points["sun"].T], strict=True)
    return pd.DataFrame(columns, copy=False)


def reduce_photometry(
    photometry: pd.DataFrame,
    settings: Reduction | None = None,
    members: Collection[str] | None = None,
) -> Reduced:
    """Cut, group and correct. `members` limits the objects; `min_points` defaults to 2."""
    settings = settings or Reduction()
    points, objects, bands = _load(photometry)
    _cut_unusable(points, objects, members)
    if settings.assume_error is not None:
        points["error"][np.isnan(points["error"])] = settings.assume_error
    steep = points["phase"] > np.radians(settings.max_phase_deg) + 1e-9
    points.cut("phase angle", steep, f"above {settings.max_phase_deg:g}° (--max-phase-deg)")
    if settings.band is not None or (settings.bands == "best" and np.ptp(points["band"])):
        band = named_band(settings.band, bands) if settings.band else best_band(points, bands)
        points.cut("band", points["band"] != band, f"not in band {bands[band]}")
    _sort_and_cut_repeats(points, bands_apart=settings.bands == "separate")
    points.columns["apparition"] = number_apparitions(
        points.columns.pop("series"),
        *(
            np.require(points[name], requirements=["C", "W"])
            for name in ("jd", "phase", "view", "sun")
        ),
        settings.max_span_days,
        np.radians(settings.max_turn_deg),
    )
    _correct(points, settings, bands)
    _cut_apparitions(points, settings, settings.min_points or 2)
    if thermal := {bands[code] for code in np.unique(points["band"])} & {"W2", "W3", "W4"}:
        points.notes.append(
            f"Flux in {', '.join(sorted(thermal))} is mostly thermal, so the calibrated result "
            "depends on the scattering law (--scattering)."
        )
    dates = points["jd"] + points.columns.pop("to_opposition")
    points.columns["opposition"] = number_oppositions(points["owner"], dates)
    observed = describe_objects(points, objects)
    return Reduced(_table(points, objects), observed, points.table(), points.notes)
