"""How the variants fill the p-bins."""

import pandas as pd
from matplotlib.figure import Figure

from spinshape.output.figures.style import (
    BLUE,
    COLUMN_IN,
    GREY,
    P_LABEL,
    footnote,
    new_figure,
    styled,
)


@styled
def plot_coverage(variants: pd.DataFrame, coverage: pd.DataFrame, source: str | None) -> Figure:
    figure, (counts, stretches) = new_figure(COLUMN_IN, 3.8, rows=2, sharex=True)
    edges = [*coverage["p_low"], 1]
    counts.stairs(coverage["n_variants"], edges, fill=True, alpha=0.3, color=BLUE, label="Variants")
    counts.stairs(coverage["n_shapes"], edges, color=BLUE, lw=1.2, label="Base shapes")
    for number, empty in enumerate(coverage[~coverage["filled"]].itertuples()):
        label = None if number else "Not filled"
        counts.axvspan(
            empty.p_low, empty.p_high, hatch="////", fill=False, ec=GREY, lw=0, label=label
        )
    counts.set(ylabel="Number per bin", ylim=(0, 1.3 * coverage["n_variants"].max()))
    counts.legend(loc="upper right", ncols=3, columnspacing=0.8, handlelength=1.1, fontsize=7)
    stretches.plot(variants["p"], variants["stretch"], ".", ms=1, color=BLUE, rasterized=True)
    stretches.axhline(1, color=GREY, lw=0.6)
    stretches.set(xlabel=P_LABEL, ylabel="Stretch of the long axis", xlim=(0, 1), yscale="log")
    stretches.set_yticks([0.5, 1, 2, 4], ["0.5", "1", "2", "4"])
    stretches.minorticks_off()
    return footnote(figure, source)
