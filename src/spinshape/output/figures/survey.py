"""Figures of a real sample's results."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinshape.analysis.results import Tables
from spinshape.output.figures import panels
from spinshape.output.figures.style import (
    BETA_NOTE,
    BLUE,
    COLUMN_IN,
    GREY,
    ORANGE,
    PAGE_IN,
    PALETTE,
    QUANTITY_LABELS,
    footnote,
    new_figure,
    plain,
    styled,
)
from spinshape.population.distribution import Distribution
from spinshape.population.grid import bin_edges

METHOD_NAMES = {"paper": "Paper's method", "calibrated": "Calibrated"}
VALUE_LABELS = {
    "eta": QUANTITY_LABELS["A"],
    "q": QUANTITY_LABELS["q"],
    "scatter": "Rms scatter in an apparition (mag)",
}
MAX_LABEL = 40
MAX_LISTED_PAIRS = 10


def group_label(group: str) -> str:
    text = " ".join(group.split())
    return plain(text if len(text) <= MAX_LABEL else text[: MAX_LABEL - 1] + "…")


def beta_remark(summary: pd.Series) -> str:
    if np.isnan(summary["mean_beta_low_deg"]):
        return ", $\\beta$ assumed"
    loose = summary["method"] == "calibrated" and not summary["beta_constrained"]
    return ", $\\beta$ not constrained" if loose else ""


def draw_marginal(axes: Axes, rows: pd.DataFrame, colour: str, label: str, band: bool) -> None:
    nodes = rows["value"].to_numpy()
    panels.draw_histogram(axes, nodes, rows["weight"].to_numpy(), colour, label)
    if band:
        edges = bin_edges(nodes)
        low, high = (
            rows[name].to_numpy() / np.diff(edges) for name in ("weight_low", "weight_high")
        )
        axes.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2, lw=0)


@styled
def plot_group(tables: Tables, group: str, shape_source: str | None) -> Figure:
    """The marginals, then each method's joint map and CDF fit."""
    own = {
        name: table[table["group"] == group] for name, table in tables.items() if "group" in table
    }
    prefixes = [prefix for prefix in ("", "paper_") if len(own.get(f"{prefix}summary", []))]
    figure, (over_p, over_beta, *rest) = new_figure(
        PAGE_IN, 2.6 * (1 + len(prefixes)), 1 + len(prefixes), 2
    )
    for prefix, colour, joint, fit in zip(
        prefixes, (BLUE, ORANGE), rest[::2], rest[1::2], strict=False
    ):
        summary, marginals = own[f"{prefix}summary"].iloc[0], own[f"{prefix}marginals"]
        name = METHOD_NAMES[summary["method"]]
        limits = "{mean_p:.3f} ({mean_p_low:.3f}–{mean_p_high:.3f})".format(**summary)
        draw_marginal(
            over_p, marginals[marginals["axis"] == "p"], colour, f"{name}: mean {limits}", True
        )
        remark = beta_remark(summary)
        draw_marginal(
            over_beta, marginals[marginals["axis"] != "p"], colour, name + remark, not remark
        )
        panels.draw_contours(joint, Distribution.of_table(own[f"{prefix}distribution"]))
        joint.set(title=name + remark, xlim=(0, 1))
        panels.draw_cdf_fit(fit, own[f"{prefix}cdf_fit"], VALUE_LABELS[summary["observable"]])
        if summary["method"] == "paper":
            fit.set_title(f"{name}: relative error {summary['relative_error']:.1%}")
        else:
            fit.set_title(f"{name}: the fit, simulated at the data's geometry")
            fit.set_xlim(0, max(0.01, 1.3 * own["cdf_fit"]["value"].quantile(0.99)))
    panels.label_p_marginal(over_p)
    panels.label_beta_marginal(over_beta)
    figure.suptitle(f"Group {group_label(group)}: {own['summary']['n_objects'].item():,} objects")
    return footnote(figure, shape_source, BETA_NOTE, "Bands: 90% bootstrap. Means: 90% intervals.")


def _draw_matrix(axes: Axes, comparison: pd.DataFrame, order: list[str]) -> None:
    """Row minus column. With shared spins where those were tried, above the diagonal."""
    place = {group: index for index, group in enumerate(order)}
    first, second = (comparison[name].map(place).to_numpy() for name in ("group_a", "group_b"))
    row, column = np.maximum(first, second), np.minimum(first, second)
    sign = np.where(first > second, 1, -1)
    deltas = np.full((len(order), len(order)), np.nan)
    halves = [("", row, column, sign)]
    if "p_value_shared_spins" in comparison:
        halves.append(("_shared_spins", column, row, -sign))
    for suffix, y, x, direction in halves:
        deltas[y, x] = direction * comparison[f"delta_mean_p{suffix}"]
        single = comparison[f"p_value{suffix}"].to_numpy() < 0.05
        adjusted = comparison[f"p_value_adjusted{suffix}"].to_numpy() < 0.05
        axes.plot(x[single], y[single], "o", mfc="white", mec="black", ms=4, mew=0.6)
        axes.plot(x[adjusted], y[adjusted], "o", color="black", mec="white", ms=5.5, mew=0.6)
    reach = max(np.nanmax(np.abs(deltas)), 0.01)
    image = axes.imshow(deltas, cmap="RdBu", vmin=-reach, vmax=reach, aspect="auto")
    axes.figure.colorbar(image, ax=axes, label="Mean $p$: row − column", pad=0.02)
    axes.set_xticks(range(len(order)), map(group_label, order), rotation=90)
    axes.set_title(
        "Below the diagonal: own spins. Above: shared" if len(halves) > 1 else "Differences"
    )
    axes.tick_params(length=0)


def _draw_differences(axes: Axes, comparison: pd.DataFrame) -> None:
    views = {"": "Own spins", "_shared_spins": "Shared spins"}
    views = {suffix: name for suffix, name in views.items() if f"p_value{suffix}" in comparison}
    for index, (suffix, name) in enumerate(views.items()):
        delta, low, high, p_values = (
            comparison[column + suffix].to_numpy()
            for column in ("delta_mean_p", "delta_low", "delta_high", "p_value_adjusted")
        )
        rows = np.arange(len(delta)) + 0.35 * (index - (len(views) - 1) / 2)
        axes.errorbar(
            delta, rows, xerr=[delta - low, high - delta], fmt="o", ms=3, lw=1, label=name
        )
        margin, colour = axes.get_yaxis_transform(), PALETTE[index]
        for row, p_value in zip(rows, p_values, strict=True):
            axes.text(
                1.02, row, f"{p_value:.2g}", transform=margin, color=colour, size=7, va="center"
            )
    axes.axvline(0, color=GREY, lw=0.6)
    names = [
        f"{group_label(pair.group_a)} − {group_label(pair.group_b)}"
        for pair in comparison.itertuples()
    ]
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Difference in mean $p$, with 90% interval", ylim=(len(names) - 0.4, -0.6))
    if len(views) > 1:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0)


@styled
def plot_comparison(tables: Tables, shape_source: str | None) -> Figure:
    """Each group's mean, and the differences: listed if they are few, otherwise as a matrix."""
    summary, comparison = (
        tables["summary"].sort_values("mean_p", kind="stable"),
        tables["comparison"],
    )
    listed = len(comparison) <= MAX_LISTED_PAIRS
    height = min(1.8 + (0.3 * len(comparison) if listed else 0.17 * len(summary)), 40)
    figure, (means, pairs) = new_figure(
        PAGE_IN, height, columns=2, sharey=not listed, width_ratios=[2, 3]
    )
    margins = [
        summary["mean_p"] - summary["mean_p_low"],
        summary["mean_p_high"] - summary["mean_p"],
    ]
    means.errorbar(summary["mean_p"], range(len(summary)), xerr=margins, fmt="o", ms=3, lw=1)
    labels = [f"{group_label(row.group)} ({row.n_objects:,})" for row in summary.itertuples()]
    means.set_yticks(range(len(summary)), labels)
    means.set(xlabel="Mean $p$, with 90% interval", ylabel="Group (objects)")
    means.set_title(METHOD_NAMES[summary["method"].iloc[0]])
    if listed:
        means.set_ylim(len(summary) - 0.5, -0.5)
        _draw_differences(pairs, comparison)
        return footnote(figure, shape_source, "At the right: p-values after Holm's adjustment.")
    _draw_matrix(pairs, comparison, summary["group"].tolist())
    key = "Open dot: different at the 5% level. Filled: also after Holm's adjustment."
    return footnote(figure, shape_source, key)


@styled
def plot_error_scale(scan: pd.DataFrame, shape_source: str | None) -> Figure:
    figure, (likelihood, mean) = new_figure(COLUMN_IN, 3.4, rows=2, sharex=True)
    likelihood.plot(scan["error_scale"], scan["log_likelihood"], ".-")
    likelihood.set_yscale("symlog", linthresh=10)
    likelihood.set(ylabel="Log-likelihood − best", ylim=(None, 3))
    mean.plot(scan["error_scale"], scan["mean_p"], ".-")
    mean.set(xlabel="Scale on the quoted errors", ylabel="Mean $p$", xscale="log")
    mean.set_xticks([0.3, 0.5, 1, 2, 3], ["0.3", "0.5", "1", "2", "3"])
    mean.minorticks_off()
    return footnote(figure, shape_source)
