"""The words on the figures of a real sample."""

from collections.abc import Iterable

from spinshape.output.figures.style import BETA_LABEL, P_LABEL, plain
from spinshape.output.figures.vocabulary import covariate_parts

MAX_LABEL = 40
SYMBOLS = {"p": "$p$", "beta_deg": "$\\beta$", "c_over_b": "$c/b$"}
AXIS_LABELS = {"p": P_LABEL, "beta_deg": BETA_LABEL, "c_over_b": "Flattening $c/b$"}
UNITS = {"p": "", "beta_deg": " (deg)", "c_over_b": ""}


def shortened(text: str, most: int) -> str:
    return plain(text if len(text) <= most else text[: most - 1] + "…")


def group_label(group: str) -> str:
    label = shortened(" ".join(group.split()), MAX_LABEL)
    return f" {label}" if label.startswith("_") else label  # a legend would leave it out


def doubted(label: str, doubt: str) -> str:
    return f"{label} ({doubt})" if doubt else label


def dotted_key(doubts: Iterable[str]) -> str:
    """For a legend's title, where it has too many entries for each to say so."""
    reasons = [doubt for doubt in dict.fromkeys(doubts) if doubt]
    return f"Dotted: {' or '.join(reasons)}" if reasons else ""


def covariate_label(covariate: str) -> str:
    """For an axis of the column's own values, which is logarithmic if the covariate is."""
    name, unit = covariate_parts(covariate)
    return plain(f"{name.capitalize()} ({unit})" if unit else name)
