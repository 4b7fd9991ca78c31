"""The tables that follow from one group's fit and draws."""

import numpy as np
import pandas as pd

from spinshape.analysis.calibrated import CalibratedGroup
from spinshape.analysis.results import CANDIDATES, CHECKS, DRAWS, QUANTILES
from spinshape.config.questions import Questions
from spinshape.population.grid import bin_edges
from spinshape.population.histograms import quantile
from spinshape.population.intervals import Interval
from spinshape.tables import Tables

CHECK_POINTS = 125  # of each cumulative distribution


def _draws(group: CalibratedGroup) -> pd.DataFrame:
    grid, count = group.fit.distribution.table(), len(group.draws)
    return grid.loc[np.tile(grid.index, count)].assign(
        group=group.name, draw=np.repeat(np.arange(count), len(grid)), weight=group.draws.ravel()
    )[list(DRAWS.columns)]


def _quantiles(group: CalibratedGroup, levels: list[float]) -> pd.DataFrame:
    found, rows = group.fit.distribution, []
    whole = np.concatenate([found.weights[None], group.draws])
    axes = [("p", found.p, 2), ("beta_deg", found.beta_deg, 1)]
    for name, nodes, other in axes if group.spins is None else axes[:1]:
        for level in sorted(set(levels)):
            own = Interval.of_draws(quantile(whole.sum(axis=other), bin_edges(nodes), level))
            rows.append((group.name, name, level, own.value, own.low, own.high))
    return pd.DataFrame(rows, columns=list(QUANTILES.columns))


def _candidates(objects: pd.DataFrame, count: int) -> pd.DataFrame:
    # Many are all but certain, and of those the most elongated lead.
    certainty = -objects["chance_p_below"].round(3)
    best = objects.iloc[np.lexsort((objects["p"], certainty))[:count]]
    return best.assign(rank=np.arange(len(best)) + 1)[["group", "rank"]].join(
        best.drop(columns="group")
    )[list(CANDIDATES.columns)]


def _checks(group: CalibratedGroup) -> pd.DataFrame:
    parts = [
        check.cdf_fit[:: -(-len(check.cdf_fit) // CHECK_POINTS)].assign(
            subject=check.subject,
            failed=check.failed,
            distance=check.distance,
            p_value=check.p_value,
        )
        for check in group.checks
    ]
    return pd.concat(parts).assign(group=group.name)[list(CHECKS.columns)]


def group_tables(group: CalibratedGroup, questions: Questions) -> Tables:
    return {
        "objects": group.objects,
        "c_over_b": group.c_over_b,
        "draws": _draws(group),
        "quantiles": _quantiles(group, questions.quantiles),
        "candidates": _candidates(group.objects, questions.candidates),
        "checks": _checks(group),
    }
