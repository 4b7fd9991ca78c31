"""The full view of one group, and of the published method beside the calibrated one."""

from matplotlib.figure import Figure

from spinshape.output.figures.checks import draw_cdf, draw_check
from spinshape.output.figures.distributions import (
    MAX_BANDS,
    band_note,
    draw_joint,
    draw_marginals,
)
from spinshape.output.figures.labels import group_label
from spinshape.output.figures.style import BETA_NOTE, PAGE_IN, footnote, new_figure, styled
from spinshape.output.figures.vocabulary import METHOD_NAMES, largest_groups, rows_of
from spinshape.tables import Tables


def _four_panels(tables: Tables, groups: list[str], closer: str, prefix: str) -> Figure:
    """The marginals of `groups`, then the joint map and the fit of the `closer` one."""
    figure, (over_p, over_beta, joint, fit) = new_figure(PAGE_IN, 5.4, 2, 2)
    draw_marginals(over_p, tables, "p", groups, prefix)
    draw_marginals(over_beta, tables, "beta_deg", groups, prefix)
    draw_joint(joint, tables, closer, prefix)
    joint.set_xlim(0, 1)
    if not prefix and len(rows_of(tables, "checks", group=closer)):
        draw_check(fit, tables, closer)
    else:
        draw_cdf(fit, tables, closer, prefix)
    return figure


@styled
def plot_group(tables: Tables, group: str, shape_source: str | None) -> Figure:
    summary = rows_of(tables, "summary", group=group).iloc[0]
    figure = _four_panels(tables, [group], group, "")
    figure.suptitle(
        f"Group {group_label(group)}: {summary['n_objects']:,} objects, mean $p$ "
        + "{mean_p:.3f} ({mean_p_low:.3f}–{mean_p_high:.3f})".format(**summary)
    )
    method = f"{METHOD_NAMES[summary['method']]}."
    return footnote(figure, shape_source, method, BETA_NOTE, band_note(tables))


@styled
def plot_paper_method(tables: Tables) -> Figure:
    summary = tables["paper_summary"]
    groups = summary["group"].tolist()
    figure = _four_panels(tables, groups, largest_groups(summary, 1)[0], "paper_")
    figure.suptitle(METHOD_NAMES["paper"])
    notes = [band_note(tables, "paper_")] * (len(groups) <= MAX_BANDS)
    notes += ["The lower panels show the largest group."] * (len(groups) > 1)
    return footnote(figure, None, BETA_NOTE, *notes)
