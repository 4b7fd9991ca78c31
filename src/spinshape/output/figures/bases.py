"""The paper's first two figures: the basis functions."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from spinshape import basis
from spinshape.output.figures.style import (
    BETA_LABEL,
    BETA_NOTE,
    COLUMN_IN,
    P_LABEL,
    PAGE_IN,
    QUANTITY_LABELS,
    footnote,
    new_figure,
    styled,
)
from spinshape.population.grid import beta_centres, p_centres


def _amplitudes(p: float) -> np.ndarray:
    return p + (1 - p) * np.linspace(0, 1, 400) ** 2


@styled
def plot_isotropic_basis() -> Figure:
    figure, (axes,) = new_figure(COLUMN_IN, 2.8)
    colours = ScalarMappable(Normalize(0, 1), "viridis")
    for p in p_centres():
        A = _amplitudes(p)
        axes.plot(A, basis.isotropic(A, p), color=colours.to_rgba(p), lw=0.9)
    axes.set(xlabel=QUANTITY_LABELS["A"], ylabel="$F_i(A)$", xlim=(0, 1), ylim=(0, 1))
    figure.colorbar(colours, ax=axes, label=P_LABEL, pad=0.02)
    return footnote(figure, None)


@styled
def plot_joint_basis() -> Figure:
    figure, (every, few) = new_figure(PAGE_IN, 3, columns=2, sharey=True)
    colours = ScalarMappable(Normalize(0, 90), "viridis")
    for axes, elongations, width in ((every, p_centres(), 0.3), (few, p_centres()[[9]], 0.9)):
        for p in elongations:
            for beta in beta_centres():
                A, colour = _amplitudes(p), colours.to_rgba(np.degrees(beta))
                axes.plot(A, basis.joint(A, p, beta), color=colour, lw=width)
        axes.set(xlabel=QUANTITY_LABELS["A"], xlim=(0, 1), ylim=(0, 1.6))
    every.set(ylabel="$F_{ij}(A)$", title="All 20 × 19 bins")
    every.set_yticks([0, np.pi / 4, np.pi / 2], ["0", "$\\pi/4$", "$\\pi/2$"])
    few.set(title=f"The 19 bins at $p$ = {p_centres()[9]}", xlim=(0.45, 1))
    figure.colorbar(colours, ax=few, label=BETA_LABEL, pad=0.02)
    return footnote(figure, None, BETA_NOTE)
