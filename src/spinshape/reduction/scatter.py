"""Describe each apparition: its scatter, noise and geometry."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from spinshape.reduction.amplitudes import OBSERVABLES, measure_apparitions
from spinshape.reduction.directions import unit
from spinshape.reduction.points import SUN, VIEW
from spinshape.support.runs import run_starts

APPARITIONS = replace(
    OBSERVABLES,
    optional={
        "scatter": "float",  # rms of the relative flux, noise included
        "noise": "float",  # the part of it that the quoted errors account for
        "n_effective": "float",  # independent rotation phases
        "errors_known": "bool",
        "jd": "float",
        "span_hours": "float",
        "phase_deg": "float",
        **dict.fromkeys(VIEW + SUN, "float"),
    },
)

VISIT_GAP_DAYS = 1 / 24
SAME_PHASE_DAYS = 5 / 1440
RESOLVED_DAYS = 2 / 24
TYPICAL_VARIATION = 0.1
POINTS_PER_CHUNK = 500_000


def visit_starts(jd: np.ndarray, starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Where each visit begins: a short burst of exposures, all at about one rotation phase.

    A run long enough to resolve the light curve is no such burst, and an apparition's only burst
    leaves nothing to compare with; their points count singly.
    """
    opens = np.diff(jd, prepend=-np.inf) > VISIT_GAP_DAYS
    opens[starts] = True
    runs = np.flatnonzero(opens)
    lengths = np.diff(runs, append=len(jd))
    resolved = np.repeat(jd[runs + lengths - 1] - jd[runs] > RESOLVED_DAYS, lengths)
    alone = np.repeat(np.add.reduceat(opens, starts, dtype=int) == 1, counts)
    return np.flatnonzero(opens | resolved | alone)


def one_per_visit(
    jd: np.ndarray, flux: np.ndarray, error: np.ndarray, starts: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Flux, error, starts and counts, with each visit reduced to the minutes around its middle.
    A mean of the whole visit would smear the light curve."""
    visits = visit_starts(jd, starts, counts)
    lengths = np.diff(visits, append=len(jd))
    near = np.abs(jd - np.repeat(jd[visits + lengths // 2], lengths)) <= SAME_PHASE_DAYS
    used, total, variance = (
        np.add.reduceat(near * values, visits) for values in (1.0, flux, error**2)
    )
    first = np.searchsorted(visits, starts)
    return total / used, np.sqrt(variance) / used, first, np.diff(first, append=len(visits))


def measure_scatter(
    flux: np.ndarray, error: np.ndarray, starts: np.ndarray, counts: np.ndarray
) -> dict[str, np.ndarray]:
    """For points of equal error, scatter is their standard deviation, with divisor N - 1,
    over their mean."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts)

    def spread(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, counts)

    # Only unusually poor points lose weight: errors that follow the flux must not bias it.
    scale = spread(total(flux) / counts)
    flux, error = flux / scale, error / scale
    ordinary = spread(1.5 * np.exp(total(np.log(error + 1e-9)) / counts))
    weight = 1 / (np.maximum(error, ordinary) ** 2 + TYPICAL_VARIATION**2)
    weight /= spread(total(weight))
    mean, freedom = total(weight * flux), total(weight * (1 - weight))
    return {
        "scatter": np.sqrt(total(weight * (flux - spread(mean)) ** 2) / freedom) / mean,
        "noise": np.sqrt(total(weight * (1 - weight) * error**2) / freedom) / mean,
        "n_effective": 1 / (1 - freedom),
    }


def _describe(points: pd.DataFrame) -> pd.DataFrame:
    starts, counts = run_starts(points["apparition"].to_numpy())
    jd, flux, error = (points[name].to_numpy() for name in ("jd", "flux", "flux_err"))
    directions: dict[str, np.ndarray] = {}
    for names in (VIEW, SUN):
        sums = np.add.reduceat(points[names].to_numpy(dtype=float), starts)
        directions |= dict(zip(names, unit(sums).T, strict=True))
    with np.errstate(invalid="ignore", divide="ignore"):  # a single point has no scatter
        scatter = measure_scatter(*one_per_visit(jd, flux, np.nan_to_num(error), starts, counts))
    scatter["noise"] = np.where(counts > 1, scatter["noise"], np.nan_to_num(error[starts]))
    table = measure_apparitions(points)
    table.loc[counts < 2, ["eta", "amplitude", "amplitude_direct"]] = np.nan
    return table.assign(
        **scatter,
        errors_known=~np.logical_or.reduceat(np.isnan(error), starts),
        jd=jd[starts],
        span_hours=24 * (jd[starts + counts - 1] - jd[starts]),
        phase_deg=np.add.reduceat(points["phase_deg"].to_numpy(), starts) / counts,
        **directions,
    )


def describe_apparitions(points: pd.DataFrame) -> pd.DataFrame:
    """One row per apparition of the reduced points, with η, A and the columns above."""
    labels = points["apparition"].to_numpy()
    edges = [*np.unique(np.searchsorted(labels, labels[::POINTS_PER_CHUNK])), len(points)]
    parts = [_describe(points.iloc[start:stop]) for start, stop in pairwise(edges)]
    return pd.concat(parts, ignore_index=True)
