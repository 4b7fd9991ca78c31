"""Measure the targets of trends, controls and single objects from their trials."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spinshape.studies.validation.bounds import Measure, at_least, at_most, judged, within
from spinshape.studies.validation.questions import MAIN, SELECTED

LEVEL = 0.05
MIN_PER_TENTH = 100


def _trends(rows: pd.DataFrame) -> Iterator[Measure]:
    flat, sloped = rows[rows["given_slope"] == 0], rows[rows["given_slope"] != 0]
    yield "False slope of p", (flat["slope_p_value"] < LEVEL).mean(), at_most(0.08)
    yield "False slope of p, shared spins", (flat["shared_slope_p_value"] < LEVEL).mean(), None
    yield "False slope of β", (rows["beta_slope_p_value"] < LEVEL).mean(), None
    if sloped.empty:
        return
    sign = np.sign(sloped["given_slope"])
    for label, name in (("", "slope_p_value"), (", shared spins", "shared_slope_p_value")):
        found = (sloped[name] < LEVEL) & (sign * sloped["slope"] > 0)
        yield f"A slope of 0.02 is found{label}", found.mean(), None if label else at_least(0.8)
    errors = rows["slope"] - rows["true_slope"]
    yield "Bias of the slope", errors.mean(), within(0.004)
    yield "Bias in its size", (sign * errors[sloped.index]).mean(), within(0.004)
    yield "Half-width of its interval", (rows["slope_high"] - rows["slope_low"]).mean() / 2, None


def _controls(rows: pd.DataFrame) -> Iterator[Measure]:
    if (tried := rows.dropna(subset="uncontrolled_p_value")).empty:
        return
    for label, name in (
        ("without a control", "uncontrolled_p_value"),
        ("under a control", "controlled_p_value"),
        ("under a control, shared spins", "controlled_p_value_shared_spins"),
        ("under a control, in β", "controlled_p_value_beta"),
        ("under a control, in the distribution of p", "controlled_p_value_distribution_p"),
    ):
        bounds = at_most(0.08) if name.startswith("controlled") else None
        yield f"Groups of other sizes differ {label}", (tried[name] < LEVEL).mean(), bounds


def _objects(rows: pd.DataFrame) -> Iterator[Measure]:
    yield "Coverage of single objects' p", rows["coverage_p"].mean(), (0.85, 0.95)
    yield "Coverage of single objects' β", rows["coverage_beta"].mean(), (0.85, 0.95)
    counts, chances, hits = (
        np.sum(list(rows[name]), axis=0) for name in ("counts", "chances", "hits")
    )
    enough = counts >= min(MIN_PER_TENTH, counts.max())
    gap = np.abs(chances - hits)[enough] / counts[enough]
    yield "Worst error of chance_p_below, by tenth", gap.max(), at_most(0.05)
    covered = rows["true_share"].between(rows["share_low"], rows["share_high"])
    yield "Coverage of the share below 0.5", covered.mean(), at_least(0.85)
    yield "Half-width of that interval", (rows["share_high"] - rows["share_low"]).mean() / 2, None


def measure_question_targets(trials: pd.DataFrame) -> pd.DataFrame:
    """The table's `method` is the kind of survey. Only the main kind has targets."""
    measures = []
    for role, rows in trials.groupby("role", sort=False):
        own = [("Surveys", len(rows), None), *_trends(rows)]
        if role != SELECTED:
            own += [*_controls(rows), *_objects(rows)]
        measures += [
            (role, name, value, bounds if role == MAIN else None) for name, value, bounds in own
        ]
    return judged(measures)
