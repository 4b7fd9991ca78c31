"""How the result agrees with known values, and with another survey."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spinshape.output.figures.comparison import draw_intervals, legend_above
from spinshape.output.figures.labels import SYMBOLS, UNITS, doubted, group_label
from spinshape.output.figures.style import (
    BETA_NOTE,
    GREY,
    PAGE_IN,
    footnote,
    new_figure,
    plain,
    styled,
)
from spinshape.output.figures.vocabulary import doubt_of, rows_of
from spinshape.tables import Tables

RANGES = {"p": (0.2, 1), "beta_deg": (0, 90), "c_over_b": (0.3, 1)}


def draw_reference(axes: Axes, tables: Tables, quantity: str, groups: list[str]) -> None:
    """Single objects, and over them each group's mean with its interval."""
    means = rows_of(tables, "reference", quantity=quantity)
    means = means[means["group"].isin(groups)]
    objects = tables["reference_objects"]
    objects = objects[objects["group"].isin(groups)].dropna(subset=[f"known_{quantity}"])
    known, found = objects[f"known_{quantity}"], objects[quantity]
    alpha = float(np.clip(12 / np.sqrt(len(objects) + 1), 0.1, 0.8))
    dense = len(objects) > 2000  # keeps the PDF small
    axes.plot(known, found, ".", ms=3, mew=0, color="C0", alpha=alpha, rasterized=dense)
    doubts = [doubt_of(tables, row) for _, row in means.iterrows()]
    for doubt, rows in means.groupby(np.asarray(doubts)):
        label = doubted("Mean" if len(means) == 1 else "Groups' means", doubt)
        face = "white" if doubt else "C1"
        axes.vlines(rows["known_mean"], rows["mean_low"], rows["mean_high"], color="C1", zorder=3)
        axes.plot(
            rows["known_mean"],
            rows["mean"],
            "o",
            ms=4.5,
            color="C1",
            mfc=face,
            label=label,
            zorder=4,
        )
    low, high = RANGES[quantity]
    limits = (min(low, known.min()), max(high, known.max()))
    axes.plot(limits, limits, color=GREY, lw=0.6, ls="--")
    name = SYMBOLS[quantity] + UNITS[quantity]
    axes.set(xlabel=f"Known {name}", ylabel=f"Recovered {name}", xlim=limits, ylim=limits)
    if len(means) == 1:
        row = means.iloc[0]
        said = f"{row['n_objects']:,} objects"
        said += f", correlation {row['correlation']:.2f}" * bool(np.isfinite(row["correlation"]))
        axes.set_title(said)
    axes.legend(loc="best", handletextpad=0)


@styled
def plot_reference(tables: Tables, shape_source: str | None) -> Figure:
    quantities, groups = (tables["reference"][name].unique() for name in ("quantity", "group"))
    width = min(PAGE_IN, 3.5 * len(quantities))
    figure, row = new_figure(width, width / len(quantities) + 0.4, columns=len(quantities))
    for axes, quantity in zip(row, quantities, strict=True):
        draw_reference(axes, tables, quantity, list(groups))
    dots = "Dots: single objects' posterior means, which lean towards their population's."
    return footnote(figure, shape_source, dots, "Bars: 90% intervals.", BETA_NOTE)


def draw_surveys(axes: Axes, tables: Tables, quantity: str, groups: list[str]) -> None:
    rows = rows_of(tables, "survey_comparison", quantity=quantity)
    rows = rows[rows["group"].isin(groups)]
    places = np.arange(len(rows))
    for index, (name, label) in enumerate({"mean": "This survey", "other": "The other"}.items()):
        values = (rows[name + side] for side in ("", "_low", "_high"))
        draw_intervals(axes, places + 0.3 * index - 0.15, *values, color=f"C{index}", label=label)
    labels = [
        doubted(f"{group_label(row['group'])} ({row['n_objects']:,})\n", doubt_of(tables, row))
        for _, row in rows.iterrows()
    ]
    axes.set_yticks(places, [label.strip() for label in labels])
    axes.set_xlabel(f"Mean {SYMBOLS[quantity]}{UNITS[quantity]}" + plain(", with 90% interval"))
    axes.set_ylim(len(rows) - 0.4, -0.6)
    legend_above(axes)


def surveys_height(tables: Tables) -> float:
    return 1.3 + 0.35 * tables["survey_comparison"]["group"].nunique()


@styled
def plot_surveys(tables: Tables, shape_source: str | None) -> Figure:
    table = tables["survey_comparison"]
    quantities = [name for name in table["quantity"].unique() if name != "c_over_b"]
    figure, row = new_figure(PAGE_IN, surveys_height(tables), columns=len(quantities))
    for axes, quantity in zip(row, quantities, strict=True):
        draw_surveys(axes, tables, quantity, table["group"].tolist())
    return footnote(
        figure,
        shape_source,
        "Both on the objects that they share. A remark holds if it does for either.",
        BETA_NOTE,
    )
