"""A group beside the shapes and poles that are known for some of its objects."""

from typing import Any

import numpy as np
import pandas as pd

from spinshape.analysis.calibrated import CalibratedGroup
from spinshape.analysis.results import REFERENCE, REFERENCE_OBJECTS
from spinshape.support.messages import Messages
from spinshape.tables import Tables

LIMITS = {"p": ("p_low", "p_high"), "beta_deg": ("beta_low_deg", "beta_high_deg")}
NAMES = {"p": "p", "beta_deg": "β", "c_over_b": "c/b"}


def correlation(first: pd.Series, second: pd.Series) -> float:
    return (
        first.corr(second) if min(first.nunique(), second.nunique(), len(first) - 1) > 1 else np.nan
    )


def _one_by_one(objects: pd.DataFrame, quantity: str) -> dict[str, float]:
    ours, known = objects[quantity], objects[f"known_{quantity}"]
    limits = [objects[name] for name in LIMITS.get(quantity, ())]
    return {
        "n_objects": len(objects),
        "known_mean": known.mean(),
        "correlation": correlation(ours, known),
        "rms_difference": np.sqrt(np.mean((ours - known) ** 2)),
        "coverage": known.between(*limits).mean() if limits else np.nan,
    }


def reference_tables(group: CalibratedGroup, known: pd.DataFrame, messages: Messages) -> Tables:
    """Each mean is fitted anew to the objects that have a known value, as they are no fair sample
    of the group."""
    objects = group.objects.join(known.set_index("object").add_prefix("known_"), on="object")
    rows = []
    parts: dict[bytes, CalibratedGroup] = {}
    for quantity, name in NAMES.items():
        if not (has := objects[f"known_{quantity}"].notna().to_numpy()).any():
            continue
        row: dict[str, Any] = {"group": group.name, "quantity": quantity, "constrained": False}
        row |= _one_by_one(objects[has], quantity)
        if has.sum() >= group.settings.min_objects:
            part = parts.setdefault(has.tobytes(), group.part(has))
            mean, row["constrained"] = part.means()[quantity]
            row |= mean.columns("mean")
            if row["constrained"] and not mean.low <= row["known_mean"] <= mean.high:
                messages.warn(
                    f"The reference's mean {name}, {row['known_mean']:.3g}, is outside our "
                    f"{mean.low:.3g} to {mean.high:.3g} for the same {has.sum():,} objects.",
                    group.name,
                    "reference",
                )
        else:
            messages.note(
                f"Only {has.sum()} objects have a known {name}: too few for a mean.", group.name
            )
        rows.append(row)
    if not rows:
        messages.note("No object is in the reference.", group.name)
        return {}
    return {
        "reference": pd.DataFrame(rows).reindex(columns=list(REFERENCE.columns)),
        "reference_objects": objects[objects["object"].isin(known["object"])][
            list(REFERENCE_OBJECTS.columns)
        ],
    }
