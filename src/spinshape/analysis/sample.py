"""The first stage: photometry reduced and measured. It knows nothing of groups."""

from collections.abc import Collection

import pandas as pd

from spinshape.analysis.stage import Stage
from spinshape.config.analysis import Reduction
from spinshape.errors import InputError
from spinshape.inputs.ephemeris.filling import LOSSES
from spinshape.inputs.identity.bodies import RESOLVED_AS
from spinshape.inputs.identity.roster import Roster
from spinshape.reduction.joint import reduce_jointly
from spinshape.reduction.scatter import describe_apparitions
from spinshape.reduction.within import reduce_photometry
from spinshape.support.messages import Messages
from spinshape.tables import Provenance

SAMPLE_TABLES = (
    "points",
    "observables",
    "observed",
    "attributes",
    "audit",
    "blunders",
    "paper_points",
)


class Sample(Stage):
    NAME, FIRST = "reduction", "observables"

    @property
    def points(self) -> pd.DataFrame:
        return self.tables["points"]

    @property
    def observables(self) -> pd.DataFrame:
        return self.tables["observables"]

    @property
    def roster(self) -> Roster:
        """The objects that entered the reduction."""
        attributes = self.tables["attributes"]
        links = attributes["value"][attributes["column"] == RESOLVED_AS]
        return Roster.of(attributes["object"], links[links != ""].tolist())


def reduce_sample(
    photometry: pd.DataFrame,
    reduction: Reduction,
    method: str,
    wanted: Collection[str] | None = None,
    provenance: Provenance | None = None,
) -> Sample:
    """`reduction` must be suited to the `method`."""
    reduce = reduce_jointly if method == "calibrated" else reduce_photometry
    reduced, messages = reduce(photometry, reduction, wanted), Messages()
    for note in reduced.notes:
        messages.note(note)
    for warning in reduced.warnings:
        messages.warn(warning, topic="magnitude scales")
    audit = reduced.audit
    if losses := photometry.attrs.get(LOSSES):
        reason = " ".join(["no distances or phase angle.", *losses]).removesuffix(".")
        audit = audit.assign(reason=audit["reason"].mask(audit["cut"] == "geometry", reason))
    tables = {
        "points": reduced.points,
        "observables": describe_apparitions(reduced.points),
        "observed": reduced.observed,
        "audit": audit,
        "messages": messages.table(),
    }
    if reduced.blunders is not None:
        tables["blunders"] = reduced.blunders
    return Sample(tables, (provenance or Provenance()).extended(**reduction.model_dump()))


def with_paper_points(
    sample: Sample, photometry: pd.DataFrame, reduction: Reduction, wanted: Collection[str] | None
) -> Sample:
    """Add the points that the paper's method keeps, with its own defaults."""
    own = {"bands": "best" if reduction.bands == "all" else reduction.bands}
    own_points = max(reduction.min_points or 2, 2)
    messages, tables = Messages.of(sample.tables["messages"]), dict(sample.tables)
    try:
        reduced = reduce_photometry(
            photometry, reduction.model_copy(update=own | {"min_points": own_points}), wanted
        )
    except InputError as error:
        messages.note(f"The paper's method is not shown, as {error}.")
    else:
        tables["paper_points"] = reduced.points
        for note in reduced.notes:
            if note.startswith("Chose band"):
                messages.note(f"For the paper's method: {note}")
    return Sample(tables | {"messages": messages.table()}, sample.provenance)
