"""The short summaries that commands print."""

import html
import textwrap

import numpy as np
import pandas as pd

from spinshape.analysis.results import Tables, by_significance
from spinshape.calibrated.fitting.planning import WANTED_POWER, objects_needed
from spinshape.support.messages import grouped_messages

MAX_PAIRS = 5


def _wrapped(label: str, text: str) -> str:
    return textwrap.fill(f"{label}: {text}", 100, subsequent_indent="  ", break_on_hyphens=False)


def _beta(row: pd.Series) -> str:
    if np.isnan(row["mean_beta_low_deg"]):
        return "assumed"
    if row["method"] == "paper":
        return f"peak {row['peak_beta_deg']:.0f}°"
    if not row["beta_constrained"]:
        return "not constrained"
    return "mean {mean_beta_deg:.0f}° ({mean_beta_low_deg:.0f}-{mean_beta_high_deg:.0f})".format(
        **row
    )


def _pairs(comparison: pd.DataFrame) -> list[str]:
    lines = [f"Most significant of {len(comparison)} differences in mean p:"]
    for _, row in by_significance(comparison).head(MAX_PAIRS).iterrows():
        line = (
            "  {group_a} - {group_b}: {delta_mean_p:+.3f} ({delta_low:+.3f} to {delta_high:+.3f}), "
            "p = {p_value:.2g}, adjusted {p_value_adjusted:.2g}"
        )
        if "p_value_shared_spins" in row:
            line += "\n    with shared spins: p = {p_value_shared_spins:.2g}"
            line += ", adjusted {p_value_adjusted_shared_spins:.2g}"
        lines.append(line.format(**row))
    return lines


def _shown(tables: Tables) -> pd.DataFrame:
    summary = tables["summary"]
    shown = pd.DataFrame(
        {
            "group": summary["group"],
            "objects": summary["n_objects"],
            "mean p (90%)": [
                f"{row.mean_p:.3f} ({row.mean_p_low:.3f}-{row.mean_p_high:.3f})"
                for row in summary.itertuples()
            ],
            "peak p": summary["peak_p"].map("{:.3f}".format),
            "β": summary.apply(_beta, axis=1),
        }
    )
    if "mean_c_over_b" in summary:
        shown["mean c/b"] = [
            f"{row.mean_c_over_b:.2f} ({row.mean_c_over_b_low:.2f}-{row.mean_c_over_b_high:.2f})"
            if row.c_over_b_constrained
            else "not constrained"
            for row in summary.itertuples()
        ]
    if "paper_summary" in tables:
        beside = tables["paper_summary"].set_index("group")["mean_p"].map("{:.3f}".format)
        shown["paper's mean p"] = summary["group"].map(beside).fillna("-")
    return shown


def notebook_summary(tables: Tables) -> str:
    """The summary, the differences and the warnings, as HTML."""
    parts = [
        f"<p>Method: {tables['summary']['method'].iloc[0]}</p>",
        _shown(tables).to_html(index=False),
    ]
    if len(tables.get("comparison", [])):
        parts.append("<pre>{}</pre>".format(html.escape("\n".join(_pairs(tables["comparison"])))))
    warnings = grouped_messages(tables["messages"], "warning")
    return "\n".join(parts + [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in warnings])


def describe_results(tables: Tables) -> str:
    summary, shown = tables["summary"], _shown(tables)
    lines = [_wrapped("Note", text) for text in grouped_messages(tables["messages"], "note")]
    lines += ["", f"Method: {summary['method'].iloc[0]}", shown.to_string(index=False), ""]
    if len(tables.get("comparison", [])):
        lines += [*_pairs(tables["comparison"]), ""]
    lines += [_wrapped("Warning", text) for text in grouped_messages(tables["messages"], "warning")]
    return "\n".join(lines).strip("\n")


def describe_plan(injection: pd.DataFrame, power: pd.DataFrame) -> str:
    errors = injection["mean_p"] - injection["true_mean_p"]
    covered = injection["true_mean_p"].between(injection["mean_p_low"], injection["mean_p_high"])
    lines = [
        f"{len(injection)} injections of {injection['n_objects'].iloc[0]:,} objects on this "
        f"cadence: mean p is off by {errors.mean():+.3f} ± {errors.std():.3f},",
        f"and its 90% interval covers the truth in {covered.mean():.0%}.",
        f"To detect a difference of {power['difference'].iloc[0]:g} in mean p at the 5% level, "
        f"with a chance of {WANTED_POWER:.0%}:",
    ]
    for spins, rows in power.groupby("spins"):
        case = {"free": "if the groups' spins may differ", "shared": "if they share their spins"}
        needed, sizes = objects_needed(rows), rows["n_objects"]
        if needed is None:
            answer = f"{sizes.max():,} objects per group are not enough"
            answer += "; more apparitions of each would help" * (spins == "free")
        else:
            answer = (
                f"{'at most' if needed <= sizes.min() else 'about'} {needed:,} objects per group"
            )
        lines.append(f"  {case[spins]}: {answer}")
    return "\n".join(lines)
