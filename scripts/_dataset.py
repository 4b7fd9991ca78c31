"""What the rules of a data set read."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from spinshape.analysis.sample import SAMPLE_TABLES, Sample
from spinshape.errors import InputError
from spinshape.inputs.members import members_digest, read_members
from spinshape.shapes.library import ShapeLibrary


def sample_and_members(inputs: Any) -> tuple[Sample, pd.DataFrame | None]:
    sample = Sample.read(Path(inputs.sample[0]).parent)
    members = read_members(inputs.members) if inputs.members else None
    before = sample.provenance.parameters
    if members_digest(members, before["period_column"]) != before["members_digest"]:
        raise InputError(f"{inputs.members}: its objects changed during this run; run again")
    tables = {name: sample.tables[name] for name in SAMPLE_TABLES if name in sample.tables}
    tables["messages"] = sample.tables["messages"]
    provenance = sample.provenance.extended(members=inputs.members or None)
    return replace(sample, tables=tables, provenance=provenance), members


def library_of(inputs: Any) -> ShapeLibrary | None:
    return ShapeLibrary.read(inputs.shapes[0]) if inputs.shapes else None
