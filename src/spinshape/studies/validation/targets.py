"""Measure the validation's targets from its trials, and write them as a page."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spinshape.population.intervals import Interval
from spinshape.studies.validation.trials import BUILT_IN, PAPER
from spinshape.tables import Schema

VALIDATION = Schema(
    "validation",
    {"measure": "text", "method": "text", "measured": "float"}
    | {"target": "text", "met": "bool"},  # empty and null where a measure has no target
)

# What is measured, its value, and the range that it should lie in.
Measure = tuple[str, float, tuple[float, float] | None]


def _at_most(limit: float) -> tuple[float, float]:
    return -np.inf, limit


def _at_least(limit: float) -> tuple[float, float]:
    return limit, np.inf


def _accuracy(trials: pd.DataFrame, method: str) -> Iterator[Measure]:
    errors = (trials["mean_p"] - trials["true_mean_p"]).groupby([trials["test"], trials["role"]])
    bias, limit = errors.mean().abs(), _at_most(0.03 if method == BUILT_IN else 0.02)
    yield "Worst bias in mean p, 1 apparition", bias["bias"].max(), limit
    yield "Mean size of that bias", bias["bias"].mean(), None
    yield "Scatter of one survey's mean p about it", errors.std()["bias"].mean(), None
    yield "Worst bias with 2 points per apparition", bias["two points"].max(), None
    spins = trials[trials["test"] == "spins"]
    for name, rows in spins.groupby(
        np.where(spins["role"].str.contains("and"), "two peaks", "one peak")
    ):
        yield (
            f"Wasserstein error in β (°), {name}",
            rows["wasserstein_beta_deg"].mean(),
            _at_most(6),
        )


def _coverage(trials: pd.DataFrame, label: str, limit: float | None) -> Iterator[Measure]:
    covered = trials["true_mean_p"].between(trials["mean_p_low"], trials["mean_p_high"])
    half_width = (trials["mean_p_high"] - trials["mean_p_low"]).mean() / 2
    beta = trials["true_mean_beta_deg"].between(
        trials["mean_beta_low_deg"], trials["mean_beta_high_deg"]
    )
    yield f"Coverage of mean p, {label}", covered.mean(), _at_least(0.85)
    yield (
        f"Coverage with bunched spins alone, {label}",
        covered[trials["role"] == "bunched"].mean(),
        None,
    )
    yield f"Mean half-width, {label}", half_width, None if limit is None else _at_most(limit)
    yield f"Coverage of mean β, {label}", beta.mean(), None


def _differences(trials: pd.DataFrame, label: str, power: float | None) -> Iterator[Measure]:
    means = {
        (row.trial, row.role): Interval(row.mean_p, row.compared_low, row.compared_high)
        for row in trials.itertuples()
    }
    truth = trials.set_index(["trial", "role"])["true_mean_p"]
    alarms, found = [], []
    for trial in trials["trial"].unique():
        alarms.append((means[trial, "noisy"] - means[trial, "precise"]).p_value < 0.05)
        delta = means[trial, "shifted"] - means[trial, "precise"]
        right_way = delta.value * (truth[trial, "shifted"] - truth[trial, "precise"]) > 0
        found.append(delta.p_value < 0.05 and right_way)
    yield f"False alarms, 2% against 10% noise, {label}", float(np.mean(alarms)), _at_most(0.08)
    wanted = None if power is None else _at_least(power)
    yield f"A difference of 0.05 is found, {label}", float(np.mean(found)), wanted


def _measures(trials: pd.DataFrame, method: str) -> Iterator[Measure]:
    yield from _accuracy(trials, method)
    for count, label, width, power in (
        (1, "1 apparition", None, None),
        (5, "5 apparitions", 0.03, 0.8),
    ):
        rows = trials[trials["n_apparitions"] == count]
        yield from _coverage(rows[rows["test"] == "coverage"], label, width)
        yield from _differences(rows[rows["test"] == "difference"], label, power)


def measure_targets(trials: pd.DataFrame, reference: pd.DataFrame | None) -> pd.DataFrame:
    measures = [
        (method, *measure)
        for method, rows in trials.groupby("method", sort=False)
        for measure in _measures(rows, method)
    ]
    if reference is not None:
        whole = reference[
            (reference["group"] == "all") & reference["method"].isin([BUILT_IN, PAPER])
        ]
        for row in whole.itertuples():
            gap = abs(row.mean_p - row.reference_mean)
            measures.append(
                (row.method, "Distance from real reference shapes' mean", gap, _at_most(0.04))
            )
    rows = []
    for method, name, value, bounds in measures:
        target, met = "", None
        if bounds is not None:
            target = f"≤ {bounds[1]:g}" if np.isinf(bounds[0]) else f"≥ {bounds[0]:g}"
            met = bool(bounds[0] <= value <= bounds[1])
        rows.append((name, method, value, target, met))
    return pd.DataFrame(rows, columns=list(VALIDATION.columns))


def _markdown(table: pd.DataFrame) -> str:
    rows = [[table.index.name, *table.columns], ["---"] * (1 + table.shape[1])]
    rows += [[name, *cells] for name, cells in table.fillna("").iterrows()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _side_by_side(table: pd.DataFrame, row: str, cells: list[str]) -> pd.DataFrame:
    wide = table.assign(cell=cells).pivot(index=row, columns="method", values="cell")
    return wide.reindex(index=table[row].unique(), columns=table["method"].unique())


def validation_page(
    targets: pd.DataFrame, reference: pd.DataFrame | None, source: str | None
) -> str:
    cells = [
        f"{row.measured:.{1 if '°' in row.measure else 3}f}" + " (missed)" * (row.met is False)
        for row in targets.itertuples()
    ]
    table = _side_by_side(targets, "measure", cells)
    table.insert(
        0, "target", targets.groupby("measure")["target"].agg(lambda t: ", ".join(t.unique()))
    )
    parts = ["# Validation", f"Test shapes: {source}.", _markdown(table)]
    if reference is None:
        parts.append("No real reference sample was configured (`validation.reference`).")
    else:
        cells = [
            f"{row.mean_p:.3f} ({row.mean_p_low:.2f}-{row.mean_p_high:.2f})"
            for row in reference.itertuples()
        ]
        table = _side_by_side(reference, "group", cells)
        known = reference.groupby("group")[["n_objects", "reference_mean"]].first()
        table.insert(0, "reference", known["reference_mean"].map("{:.3f}".format))
        table.insert(0, "objects", known["n_objects"].astype(str))
        parts += ["Mean p of the real reference sample, with 90% intervals:", _markdown(table)]
    return "\n\n".join(parts) + "\n"
