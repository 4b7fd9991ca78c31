"""From a user's inputs to a reduced sample."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from spinshape.analysis.groups import object_attributes
from spinshape.analysis.sample import Sample, reduce_sample, with_paper_points
from spinshape.analysis.spins import assumed_spins
from spinshape.config.analysis import Reduction
from spinshape.config.invocation import Invocation
from spinshape.errors import InputError
from spinshape.inputs.archives.horizons import add_horizons_geometry
from spinshape.inputs.ephemeris.elements import read_elements
from spinshape.inputs.ephemeris.geometry import add_local_geometry
from spinshape.inputs.formats.typed_formats import is_in_memory
from spinshape.inputs.members import known_periods, members_digest, only_members, read_members
from spinshape.inputs.photometry import Data, input_names, name_inputs, read_inputs
from spinshape.shapes.library import ShapeLibrary
from spinshape.shapes.sources import load_library
from spinshape.support.files import cache_folder
from spinshape.support.messages import Messages
from spinshape.tables import Provenance

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Loaded:
    sample: Sample
    members: pd.DataFrame | None
    library: ShapeLibrary | None


@contextmanager
def naming(inputs: list[Any]) -> Iterator[None]:
    """Errors about the data as a whole do not know which files it came from."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name_inputs(inputs)}: {error}") from error


def members_name(members: Data) -> str | None:
    if members is None:
        return None
    return "a table in memory" if is_in_memory(members) else str(members)


def _noting(sample: Sample, text: str) -> Sample:
    messages = Messages.of(sample.tables["messages"])
    messages.note(text)
    return replace(sample, tables=sample.tables | {"messages": messages.table()})


def _with_periods(sample: Sample, periods: pd.Series) -> Sample:
    observed = sample.tables["observed"]
    hours = observed["object"].map(periods).astype(float)
    sample = replace(sample, tables=sample.tables | {"observed": observed.assign(period_h=hours)})
    return _noting(
        sample, f"{hours.count():,} objects have a known period ({periods.name}, in hours)."
    )


def prepare_sample(
    photometry: pd.DataFrame,
    reduction: Reduction,
    method: str,
    members: pd.DataFrame | None,
    provenance: Provenance,
) -> Sample:
    """The reduced sample, with the columns by which its objects can be grouped."""
    wanted = None if members is None else members["object"].unique()
    provenance = provenance.extended(
        members_digest=members_digest(members, reduction.period_column)
    )
    sample = reduce_sample(photometry, reduction, method, wanted, provenance)
    if method == "calibrated":
        sample = with_paper_points(sample, photometry, reduction, wanted)
        if (periods := known_periods(members, reduction.period_column)) is not None:
            sample = _with_periods(sample, periods)
        elif members is not None and (
            like := [name for name in members if "period" in name.lower()]
        ):
            sample = _noting(
                sample,
                f"The members' column {like[0]} is not used. If it holds rotation periods in "
                "hours, name it with --period-column.",
            )
    attributes = object_attributes(only_members(photometry, members))
    logger.info("Reduced them to %s apparitions", f"{len(sample.observables):,}")
    return replace(sample, tables=sample.tables | {"attributes": attributes})


def load(
    inputs: list[Any], members: Data, settings: Invocation, library: ShapeLibrary | None = None
) -> Loaded:
    """What can fail quickly does so before the photometry is read."""
    if settings.method == "calibrated":
        assumed_spins(settings.spins)
        if settings.shapes:
            library = load_library(settings.shapes, seed=settings.seed)
    table = None if members is None else read_members(members)
    photometry = read_inputs(inputs, settings.columns, not settings.quiet, name_files=True)
    logger.info("Read %s measurements", f"{len(photometry):,}")
    if settings.elements:
        photometry = add_local_geometry(photometry, read_elements(settings.elements))
    if settings.horizons:
        photometry = add_horizons_geometry(
            only_members(photometry, table), cache_folder() / "horizons", observer=settings.horizons
        )
    parameters = settings.model_dump(include={"columns", "shapes", "elements", "horizons"})
    parameters |= {"input": input_names(inputs), "members": members_name(members)}
    with naming(inputs):
        provenance = Provenance(parameters, settings.seed)
        return Loaded(
            prepare_sample(photometry, settings.reduction(), settings.method, table, provenance),
            table,
            library,
        )
