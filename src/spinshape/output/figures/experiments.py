"""Figures of simulated experiments. Each takes any number of them."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from spinshape.output.figures import panels
from spinshape.output.figures.style import (
    BETA_NOTE,
    BLUE,
    COLUMN_IN,
    GREY,
    ORANGE,
    P_LABEL,
    PAGE_IN,
    QUANTITY_LABELS,
    footnote,
    new_figure,
    styled,
)
from spinshape.studies.experiments.stored import StoredExperiment

OBSERVABLE_NAMES = {"eta": "$\\eta$", "amplitude": "$A$", "pooled": "$A$ and $\\eta$", "q": "$q$"}


def _source(run: StoredExperiment) -> str:
    return OBSERVABLE_NAMES[run.settings.observable.kind]


def _draw_fit(axes: Axes, run: StoredExperiment) -> None:
    quantity = "q" if run.settings.observable.kind == "q" else "A"
    panels.draw_cdf_fit(axes, run.cdf_fit, QUANTITY_LABELS[quantity])
    count = len(run.population)
    axes.set_title(
        f"{count} asteroid{'s' * (count > 1)}, {run.errors['n_values']:,} values of ${quantity}$; "
        f"relative error {run.errors['relative_error']:.1%}"
    )


@styled
def plot_cdf_fits(runs: list[StoredExperiment]) -> Figure:
    figure, axes = new_figure(
        COLUMN_IN * len(runs), 3.4, 2, len(runs), sharex="col", height_ratios=[3, 1]
    )
    for run, upper, lower in zip(runs, axes, axes[len(runs) :], strict=False):
        _draw_fit(upper, run)
        lower.axhline(0, color=GREY, lw=0.6)
        lower.plot(run.cdf_fit["value"], run.cdf_fit["observed"] - run.cdf_fit["model"], lw=0.8)
        lower.set(xlabel=upper.get_xlabel(), ylabel="Data − model")
        upper.set_xlabel("")
    return footnote(figure, runs[0].shape_source)


@styled
def plot_p_marginals(runs: list[StoredExperiment]) -> Figure:
    figure, (first, *others) = new_figure(PAGE_IN, 2.5, columns=1 + len(runs), sharey=True)
    panels.draw_histogram(first, runs[0].truth.p, runs[0].truth.p_marginal, GREY, "True", True)
    first.set(title="True distribution", ylabel="Density")
    for run, axes in zip(runs, others, strict=True):
        panels.draw_histogram(axes, run.truth.p, run.truth.p_marginal, GREY, "True", True)
        panels.draw_histogram(axes, run.found.p, run.found.p_marginal, BLUE, "Recovered")
        axes.set_title(f"From {_source(run)}")
    others[0].legend(loc="upper left")
    for axes in (first, *others):
        axes.set(xlabel=P_LABEL, xlim=(0, 1))
    return footnote(figure, runs[0].shape_source)


def _draw_pair(true: Axes, recovered: Axes, run: StoredExperiment) -> None:
    panels.draw_contours(true, run.truth)
    panels.draw_contours(recovered, run.found)
    true.set_title(f"True distribution of {len(run.population)} drawn")
    assumed = "" if run.settings.inversion.basis == "joint" else ", isotropic spins assumed"
    recovered.set_title(f"Recovered from {_source(run)}{assumed}")
    peaks = [] if run.settings.population.table else run.settings.population.peaks
    if marks := [(peak.p, peak.beta_deg) for peak in peaks if not isinstance(peak.beta_deg, str)]:
        for axes in (true, recovered):
            axes.plot(*np.transpose(marks), "+", color=ORANGE, ms=8, mew=1.4, label="Input peak")
        true.legend(loc="upper left", handletextpad=0)


@styled
def plot_contours(runs: list[StoredExperiment]) -> Figure:
    figure, axes = new_figure(PAGE_IN, 2.9 * len(runs), len(runs), 2)
    for run, true, recovered in zip(runs, axes[::2], axes[1::2], strict=True):
        _draw_pair(true, recovered, run)
    return footnote(figure, runs[0].shape_source, BETA_NOTE)


def _draw_lcurve(axes: Axes, curve: pd.DataFrame, run: StoredExperiment) -> None:
    scanned = curve["scanned"].iloc[0]
    symbol, column = {"p": "p", "beta": "\\beta"}[scanned], f"delta_{scanned}"
    axes.loglog(curve["misfit"], curve["roughness"], ".-", ms=2.5, lw=0.8)
    corner, used = curve[curve["is_corner"]].iloc[0], run.errors[column]
    label = f"Corner: $\\delta_{symbol}$ = {corner[column]:.2g}"
    axes.plot(corner["misfit"], corner["roughness"], "o", mfc="none", color=ORANGE, label=label)
    at_used = [np.interp(used, curve[column], curve[name]) for name in ("misfit", "roughness")]
    axes.plot(*at_used, "x", color="black", label=f"Used: $\\delta_{symbol}$ = {used:.2g}")
    axes.set(xlabel="Misfit $\\Vert C - Mw\\Vert$", ylabel=f"$\\Vert R_{symbol} w\\Vert$")
    axes.set_title(f"{_source(run)}, {run.settings.inversion.basis} basis")
    decades = np.log10(curve["misfit"].max() / curve["misfit"].min())
    if decades > 0.4:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 1.7 else (1,)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="best")


@styled
def plot_lcurves(runs: list[StoredExperiment]) -> Figure:
    scans = [
        (curve, run) for run in runs for _, curve in run.lcurves.groupby("scanned", sort=False)
    ]
    rows = (len(scans) + 1) // 2
    figure, axes = new_figure(PAGE_IN, 2.7 * rows, rows, 2)
    for panel, (curve, run) in zip(axes, scans, strict=False):
        _draw_lcurve(panel, curve, run)
    for unused in axes[len(scans) :]:
        unused.remove()
    return footnote(figure, runs[0].shape_source)


@styled
def plot_overview(run: StoredExperiment) -> Figure:
    figure, (true, recovered, over_p, over_beta, fit, lcurve) = new_figure(PAGE_IN, 7.6, 3, 2)
    _draw_pair(true, recovered, run)
    for shown, colour, label in ((run.truth, GREY, "True"), (run.found, BLUE, "Recovered")):
        filled = colour == GREY
        panels.draw_histogram(over_p, shown.p, shown.p_marginal, colour, label, filled)
        panels.draw_histogram(over_beta, shown.beta_deg, shown.beta_marginal, colour, label, filled)
    panels.label_p_marginal(over_p)
    panels.label_beta_marginal(over_beta)
    _draw_fit(fit, run)
    _draw_lcurve(lcurve, run.lcurves[run.lcurves["scanned"] == "p"], run)
    return footnote(figure, run.shape_source, BETA_NOTE)


PLOTS: dict[str, Callable[[list[StoredExperiment]], Figure]] = {
    "cdf_fit": plot_cdf_fits,
    "p_marginals": plot_p_marginals,
    "contours": plot_contours,
    "lcurves": plot_lcurves,
}
