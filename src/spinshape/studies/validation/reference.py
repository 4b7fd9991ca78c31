"""Real photometry of asteroids whose shapes are known independently."""

import numpy as np
import pandas as pd

from spinshape.analysis.invert import run_analysis
from spinshape.config.invocation import Invocation
from spinshape.config.validation import Reference
from spinshape.errors import InputError
from spinshape.inputs.members import read_members
from spinshape.inputs.photometry import read_photometry
from spinshape.shapes.library import ShapeLibrary
from spinshape.studies.validation.trials import BUILT_IN, PAPER
from spinshape.tables import Schema

REFERENCE = Schema(
    "validation_reference",
    {"method": "text", "group": "text", "n_objects": "int"}
    | dict.fromkeys(["reference_mean", "mean_p", "mean_p_low", "mean_p_high"], "float"),
)
THIRDS = ["most elongated third", "middle third", "least elongated third"]
ALL_SHAPES, THERMAL = "calibrated, all shapes", "calibrated, built-in, thermal law"


def compare_with_reference(
    settings: Reference, library: ShapeLibrary, seed: int, threads: int = 1
) -> pd.DataFrame:
    """Mean p with default settings. The known b/a only sort the objects into thirds."""
    known = read_members(settings.table)
    ratios = pd.to_numeric(known.get("b_over_a", pd.Series([np.nan])), errors="coerce")
    if not ratios.between(0, 1).all():
        raise InputError(f"{settings.table}: every row needs a b_over_a between 0 and 1")
    known = known.assign(b_over_a=ratios)
    thirds = pd.qcut(ratios.rank(method="first"), 3, labels=THIRDS).astype(str)
    members = pd.concat([known.assign(part="all"), known.assign(part=thirds)])
    photometry = read_photometry(settings.photometry)

    parts = []
    for name, shapes, own in (
        (BUILT_IN, None, {"bootstrap": 20}),
        (ALL_SHAPES, library, {"bootstrap": 20}),
        (THERMAL, None, {"bootstrap": 20, "scattering": "thermal"}),
        (PAPER, None, {"method": "paper"}),
    ):
        chosen = Invocation.model_validate({"seed": seed, "threads": threads, "quiet": True} | own)
        tables = run_analysis(photometry, members, "part", chosen, library=shapes).tables
        observed = members[members["object"].isin(tables["observed"]["object"])]
        means = observed.groupby("part")["b_over_a"].mean()
        summary = tables["summary"]
        parts.append(summary.assign(method=name, reference_mean=summary["group"].map(means)))
    return pd.concat(parts, ignore_index=True)[list(REFERENCE.columns)]
