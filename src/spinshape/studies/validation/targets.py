"""Measure the validation's targets from its trials."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from spinshape.population.intervals import Interval
from spinshape.studies.validation.bounds import Measure, at_least, at_most, judged, within
from spinshape.studies.validation.cases import BUILT_IN, CLEAN, PAPER


def _accuracy(trials: pd.DataFrame, method: str) -> Iterator[Measure]:
    errors = (trials["mean_p"] - trials["true_mean_p"]).groupby([trials["test"], trials["role"]])
    bias, limit = errors.mean().abs(), at_most(0.03 if method == BUILT_IN else 0.02)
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
            at_most(6),
        )


def _coverage(trials: pd.DataFrame, label: str, limit: float | None) -> Iterator[Measure]:
    covered = trials["true_mean_p"].between(trials["mean_p_low"], trials["mean_p_high"])
    half_width = (trials["mean_p_high"] - trials["mean_p_low"]).mean() / 2
    beta = trials["true_mean_beta_deg"].between(
        trials["mean_beta_low_deg"], trials["mean_beta_high_deg"]
    )
    yield f"Coverage of mean p, {label}", covered.mean(), at_least(0.85)
    yield (
        f"Coverage with bunched spins alone, {label}",
        covered[trials["role"] == "bunched"].mean(),
        None,
    )
    yield f"Mean half-width, {label}", half_width, None if limit is None else at_most(limit)
    yield f"Coverage of mean β, {label}", beta.mean(), None


def _differences(
    trials: pd.DataFrame, label: str, power: float | None, columns: list[str]
) -> Iterator[Measure]:
    table = trials.set_index(["trial", "role"])
    means = {key: Interval(*row) for key, *row in table[columns].itertuples()}
    truth, alarms, found = table["true_mean_p"], [], []
    for trial in trials["trial"].unique():
        alarms.append((means[trial, "noisy"] - means[trial, "precise"]).p_value < 0.05)
        delta = means[trial, "shifted"] - means[trial, "precise"]
        right_way = delta.value * (truth[trial, "shifted"] - truth[trial, "precise"]) > 0
        found.append(delta.p_value < 0.05 and right_way)
    yield f"False alarms, 2% against 10% noise, {label}", float(np.mean(alarms)), at_most(0.08)
    wanted = None if power is None else at_least(power)
    yield f"A difference of 0.05 is found, {label}", float(np.mean(found)), wanted


def _troubles(trials: pd.DataFrame) -> Iterator[Measure]:
    for role, rows in trials.groupby("role", sort=False):
        yield (
            f"Bias in mean p: {role}",
            (rows["mean_p"] - rows["true_mean_p"]).mean(),
            within(0.02),
        )
        if len(firm := rows[rows["beta_constrained"] > 0]):
            bias = (firm["mean_beta_deg"] - firm["true_mean_beta_deg"]).mean()
            yield f"Bias in constrained mean β (°): {role}", bias, within(5)
    if len(clean := trials[trials["role"] == CLEAN]):
        yield from _precision(clean, "no trouble")
        yield "The fit check fails, no trouble", clean["check_failed"].mean(), None


def _precision(rows: pd.DataFrame, label: str) -> Iterator[Measure]:
    widths = {
        name: (rows[f"{name}_high{unit}"] - rows[f"{name}_low{unit}"]).mean() / 2
        for name, unit in (("mean_p", ""), ("mean_beta", "_deg"))
    }
    yield f"Rubin-like half-width in p, {label}", widths["mean_p"], at_most(0.025)
    yield f"Rubin-like half-width in β (°), {label}", widths["mean_beta"], at_most(6)
    error = (rows["mean_c_over_b"] - rows["true_mean_c_over_b"]).abs().mean()
    yield f"Rubin-like mean error in c/b, {label}", error, at_most(0.04)


def _random_troubles(rows: pd.DataFrame) -> Iterator[Measure]:
    def covered(name: str, unit: str = "") -> pd.Series:
        return rows[f"true_{name}{unit}"].between(
            rows[f"{name}_low{unit}"], rows[f"{name}_high{unit}"]
        )

    firm = rows["beta_constrained"] > 0
    yield "Coverage of mean p, random troubles", covered("mean_p").mean(), at_least(0.85)
    yield (
        "Coverage of mean β, random troubles",
        covered("mean_beta", "_deg").mean(),
        at_least(0.85),
    )
    yield "Share with β constrained, random troubles", firm.mean(), None
    yield (
        "Coverage of constrained mean β, random troubles",
        covered("mean_beta", "_deg")[firm].mean(),
        None,
    )
    yield "Coverage of mean c/b, random troubles", covered("mean_c_over_b").mean(), None
    yield from _precision(rows[rows["role"] == "rubin"], "random troubles")


def _measures(trials: pd.DataFrame, method: str) -> Iterator[Measure]:
    yield from _accuracy(trials, method)
    for count, label, width, power in (
        (1, "1 apparition", None, None),
        (5, "5 apparitions", 0.03, 0.8),
    ):
        rows = trials[trials["n_apparitions"] == count]
        yield from _coverage(rows[rows["test"] == "coverage"], label, width)
        pairs = rows[rows["test"] == "difference"]
        yield from _differences(pairs, label, power, ["mean_p", "compared_low", "compared_high"])
        if method != PAPER:
            yield from _differences(
                pairs, f"{label}, shared spins", None, ["shared_p", "shared_low", "shared_high"]
            )
    yield from _troubles(trials[trials["test"] == "trouble"])
    if len(troubled := trials[trials["test"] == "random troubles"]):
        yield from _random_troubles(troubled)


def _real_surveys(
    reference: pd.DataFrame,
) -> Iterator[tuple[str, str, float, tuple[float, float] | None]]:
    whole = reference[(reference["group"] == "all") & reference["method"].isin([BUILT_IN, PAPER])]
    for row in whole.itertuples():
        yield (
            row.method,
            f"Mean p less the known one: {row.survey}",
            row.mean_p - row.reference_mean,
            within(0.03),
        )


def measure_targets(trials: pd.DataFrame, reference: pd.DataFrame | None) -> pd.DataFrame:
    measures = [
        (method, *measure)
        for method, rows in trials.groupby("method", sort=False)
        for measure in _measures(rows, method)
    ]
    measures += [] if reference is None else _real_surveys(reference)
    return judged(measures)
