"""Single panels on the caller's axes, in the caller's style."""

from collections.abc import Collection

from matplotlib.axes import Axes

from spinshape.analysis.results import Tables
from spinshape.errors import InputError
from spinshape.output.figures import panels
from spinshape.output.figures.plan import draw_injection, draw_power
from spinshape.output.figures.survey import VALUE_LABELS, beta_remark, draw_marginal, group_label
from spinshape.population.distribution import Distribution

KINDS = ("p", "beta", "beta_deg", "joint", "cdf")
PLAN_PANELS = {"power": draw_power, "injection": draw_injection}
MAX_BANDS = 4


def _require(name: str, choices: Collection[str], what: str) -> None:
    if name not in choices:
        raise InputError(f"there is no {what} {name!r}; there are: {', '.join(choices)}")


def _own_or_new(axes: Axes | None) -> Axes:
    if axes is not None:
        return axes
    from matplotlib import pyplot  # only here, as it picks a backend

    return pyplot.subplots(layout="constrained")[1]


def _draw_marginals(axes: Axes, tables: Tables, axis: str, groups: list[str]) -> None:
    summary, marginals = tables["summary"].set_index("group"), tables["marginals"]
    for group in groups:
        rows = marginals[(marginals["group"] == group) & (marginals["axis"] == axis)]
        remark = "" if axis == "p" else beta_remark(summary.loc[group])
        # Results that share the axes take one colour each.
        colour = f"C{sum(not patch.get_fill() for patch in axes.patches)}"
        band = len(groups) <= MAX_BANDS and not remark
        draw_marginal(axes, rows, colour, group_label(group) + remark, band)
    axes.autoscale(axis="y")
    (panels.label_p_marginal if axis == "p" else panels.label_beta_marginal)(axes)


def draw_panel(tables: Tables, kind: str, axes: Axes | None, group: str | None) -> Axes:
    _require(kind, KINDS, "panel")
    groups = tables["summary"]["group"].tolist()
    if group is not None:
        _require(str(group), groups, "group")
        groups = [str(group)]
    if kind in ("joint", "cdf") and len(groups) > 1:
        raise InputError(f"the {kind} panel shows one group; name one of {', '.join(groups)}")
    axes, summary = _own_or_new(axes), tables["summary"].set_index("group").loc[groups[0]]
    if kind == "joint":
        rows = tables["distribution"]
        panels.draw_contours(axes, Distribution.of_table(rows[rows["group"] == groups[0]]))
        axes.set_title(group_label(groups[0]) + beta_remark(summary))
    elif kind == "cdf":
        rows, label = tables["cdf_fit"], VALUE_LABELS[summary["observable"]]
        panels.draw_cdf_fit(axes, rows[rows["group"] == groups[0]], label)
    else:
        _draw_marginals(axes, tables, "p" if kind == "p" else "beta_deg", groups)
    return axes


def draw_plan_panel(tables: Tables, kind: str, axes: Axes | None) -> Axes:
    _require(kind, PLAN_PANELS, "panel")
    axes = _own_or_new(axes)
    PLAN_PANELS[kind](axes, tables[kind])
    return axes
