"""Errors against a swept setting, with their spread over seeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from spinshape.output.figures.style import (
    BETA_NOTE,
    GREY,
    PAGE_IN,
    PALETTE,
    footnote,
    new_figure,
    plain,
    styled,
)

PANELS = {
    "peak_p_error": "Error of peak $p$",
    "mean_p_error": "Error of mean $p$",
    "wasserstein_p": "Wasserstein error in $p$",
    "relative_error": "Relative misfit",
    "peak_beta_error_deg": "Error of peak $\\beta$ (deg)",
    "mean_beta_error_deg": "Error of mean $\\beta$ (deg)",
    "wasserstein_beta_deg": "Wasserstein error in $\\beta$ (deg)",
}
SPREAD_NOTE = "Medians, and the range from 10% to 90% of the runs."
MAX_POSITIONS = 30


def draw_spread(
    axes: Axes, x: Any, values: pd.Series, colour: str, label: str, **look: Any
) -> None:
    """The median of `values` at each x, in a band from 10% to 90%."""
    groups = values.groupby(x)
    low, median, high = (groups.quantile(share) for share in (0.1, 0.5, 0.9))
    if len(median) == 1 or look.get("ls") == "none":
        axes.vlines(median.index, low, high, color=colour, alpha=0.5)
    else:
        axes.fill_between(median.index, low, high, color=colour, alpha=0.15, lw=0)
    axes.plot(median.index, median, marker="o", ms=2.5, color=colour, label=label, **look)


def _positions(values: pd.Series) -> tuple[pd.Series, list[str] | None]:
    """Numbers keep their places, or are binned if there are many. Text gets labelled places."""
    if not pd.api.types.is_numeric_dtype(values):
        codes, labels = pd.factorize(values)
        return pd.Series(codes, values.index, float), [plain(label[:24]) for label in labels]
    if values.nunique() > MAX_POSITIONS:
        bins = pd.qcut(values.rank(method="dense"), MAX_POSITIONS // 2)
        return values.groupby(bins, observed=True).transform("median"), None
    return values, None


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else plain(str(value)[:24])


@styled
def plot_sweep(table: pd.DataFrame, settings: Sequence[str], shape_source: str | None) -> Figure:
    """The first setting runs along x. The second gives the lines, if it has few enough values."""
    done, (along, *others) = table[table["error"].isna()], settings
    notes = [SPREAD_NOTE, BETA_NOTE]
    by = others.pop(0) if others and done[others[0]].nunique() <= len(PALETTE) else None
    if others:
        notes.append(f"Pooled over {', '.join(others)}.")
    if len(done) < len(table):
        notes.append(f"{len(table) - len(done)} of {len(table)} points failed and are left out.")
    x, names = _positions(done[along])
    lines = list(done.groupby(by, sort=False)) if by else [("", done)]
    shown = {column: label for column, label in PANELS.items() if done[column].notna().any()}
    rows = 2 if len(shown) > 4 else 1
    figure, panels = new_figure(PAGE_IN, 2.1 * rows + 0.5, rows, 4)
    for axes, (column, label) in zip(panels, shown.items(), strict=False):
        for index, (value, line) in enumerate(lines):
            aside = 0.08 * (index - (len(lines) - 1) / 2) if names else 0
            places, dashes = x[line.index] + aside, "none" if names else "-"
            draw_spread(axes, places, line[column], PALETTE[index], _label(value), ls=dashes)
        if column.startswith(("peak", "mean")):
            axes.axhline(0, color=GREY, lw=0.5, zorder=0)
        else:
            axes.set_ylim(bottom=0)
        if names:
            axes.set_xticks(np.arange(len(names)), names, rotation=45, ha="right")
            axes.set_xlim(-0.5, len(names) - 0.5)
        elif x.min() > 0 and x.max() >= 20 * x.min():
            axes.set_xscale("log")
            axes.xaxis.set_minor_formatter("")
            if x.max() < 100 * x.min():  # too few decades to label by themselves
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel=along, ylabel=label)
    for spare in panels[len(shown) :]:
        spare.set_axis_off()
    if by:
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, title=by, loc="outside upper center", ncols=len(lines))
    return footnote(figure, shape_source, *notes)
