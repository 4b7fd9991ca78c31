"""The first stage: photometry reduced and measured. It knows nothing of groups."""

from collections.abc import Collection

import pandas as pd

from spinshape.analysis.stage import Stage
from spinshape.config.analysis import Reduction
from spinshape.reduction.points import reduce_photometry
from spinshape.reduction.scatter import describe_apparitions
from spinshape.support.messages import Messages
from spinshape.tables import Provenance

SAMPLE_TABLES = ("points", "observables", "observed", "attributes", "audit")


class Sample(Stage):
    NAME, FIRST = "reduction", "observables"

    @property
    def points(self) -> pd.DataFrame:
        return self.tables["points"]

    @property
    def observables(self) -> pd.DataFrame:
        return self.tables["observables"]


def reduce_sample(
    photometry: pd.DataFrame,
    reduction: Reduction,
    wanted: Collection[str] | None = None,
    provenance: Provenance | None = None,
) -> Sample:
    reduced, messages = reduce_photometry(photometry, reduction, wanted), Messages()
    for note in reduced.notes:
        messages.note(note)
    tables = {
        "points": reduced.points,
        "observables": describe_apparitions(reduced.points),
        "observed": reduced.observed,
        "audit": reduced.audit,
        "messages": messages.table(),
    }
    return Sample(tables, (provenance or Provenance()).extended(**reduction.model_dump()))
