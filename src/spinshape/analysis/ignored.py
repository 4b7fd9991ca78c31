"""Settings that have no effect on the chosen method."""

from spinshape.config.analysis import PAPER_KEYS, Method

SHARED_KEYS = {"method", "min_objects", "bootstrap"}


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


def ignored_settings(settings: Method, own_shapes: bool = False) -> list[str]:
    """A sentence for each one that is not at its default."""
    changed = [
        name
        for name, field in Method.model_fields.items()
        if getattr(settings, name) != field.default
    ]
    return [
        f"--{name.replace('_', '-')} {cause}."
        for name in changed + ["shapes"] * own_shapes
        if (cause := _cause(name, settings))
    ]
