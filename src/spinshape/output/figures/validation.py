"""The validation at a glance."""

import pandas as pd
from matplotlib.figure import Figure

from spinshape.output.figures.style import GREY, PAGE_IN, footnote, new_figure, styled


@styled
def plot_validation(trials: pd.DataFrame, shape_source: str | None) -> Figure:
    """The bias in mean p from single apparitions, for each method, noise and phase angle."""
    bias = trials[trials["test"] == "bias"]
    bias = bias.assign(error=bias["mean_p"] - bias["true_mean_p"])
    methods = bias.groupby("method", sort=False)
    figure, panels = new_figure(PAGE_IN, 2.8, columns=methods.ngroups, sharey=True)
    for axes, (method, rows) in zip(panels, methods, strict=True):
        axes.axhspan(-0.02, 0.02, color=GREY, alpha=0.15, lw=0)
        for colour, (noise, at_noise) in enumerate(rows.groupby("noise")):
            for line, (phase, cell) in zip(
                ("-", "--", ":"), at_noise.groupby("phase_deg"), strict=False
            ):
                means = cell.groupby("role")[["true_mean_p", "error"]].mean()
                label = f"{noise:.0%}, {phase:.0f}°"
                axes.plot(*means.to_numpy().T, line, color=f"C{colour}", lw=1, label=label)
        axes.set(xlabel="True mean $p$", title=method.capitalize())
    panels[0].set_ylabel("Bias in mean $p$")
    panels[0].legend(
        title="Noise, phase angle", ncols=2, loc="lower left", fontsize=7, title_fontsize=8
    )
    return footnote(figure, shape_source, "The band is ±0.02.")
