"""Settings that have no effect on the chosen method."""

from collections.abc import Mapping
from typing import Any

from spinshape.config.analysis import PAPER_KEYS, Method, Reduction
from spinshape.config.questions import Questions

SHARED_KEYS = {"method", "min_objects", "bootstrap"}
CALIBRATED_REDUCTION_KEYS = {
    "free_bands",
    "two_scales",
    "blunder_share",
    "limiting_mag",
    "period_column",
}


CALIBRATED_QUESTIONS = {"quantiles", "candidates"}


def _cause(name: str, settings: Method) -> str | None:
    if settings.method == "paper":
        if name not in PAPER_KEYS | SHARED_KEYS:
            return "has no effect on the paper's method"
        if (name, settings.observable) in (("min_pair_gap_hours", "eta"), ("delta_beta", "q")):
            return f"has no effect with --observable {settings.observable}"
    elif name in PAPER_KEYS:
        return "has no effect on the calibrated method, only on the paper's that is shown beside it"
    elif name in settings.unused_by_laws():
        return f"has no effect with --scattering {settings.scattering}"
    return None


def ignored_settings(
    settings: Method, others: Mapping[str, Any], questions: Questions
) -> list[str]:
    """A sentence for each one that is not at its default. `others` are those of the sample."""
    changed = [
        name
        for name, field in Method.model_fields.items()
        if getattr(settings, name) != field.default
    ]
    defaults = {"shapes": None} | Reduction().model_dump(include=CALIBRATED_REDUCTION_KEYS)
    changed += [name for name, default in defaults.items() if others.get(name, default) != default]
    if settings.method == "paper":
        asked = questions.model_dump(include=CALIBRATED_QUESTIONS, exclude_defaults=True)
        changed += list(asked)
    return [
        f"--{name.replace('_', '-')} {cause}."
        for name in changed
        if (cause := _cause(name, settings))
    ]
