"""The whole analysis in one call, and its last stage again on stored tables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from spinshape.analysis.groups import assign_groups
from spinshape.analysis.inference import Analysis, analyse
from spinshape.analysis.likelihoods import (
    LIKELIHOOD_TABLES,
    Likelihoods,
    compute_likelihoods,
    stored_likelihoods,
)
from spinshape.analysis.loading import Loaded, load, members_name, naming
from spinshape.analysis.sample import SAMPLE_TABLES, Sample
from spinshape.analysis.splitting import split_groups
from spinshape.config.analysis import FIT_KEYS, Method
from spinshape.config.checking import checked
from spinshape.config.invocation import Invocation, RefitInvocation, Running
from spinshape.errors import InputError
from spinshape.inputs.members import read_members
from spinshape.inputs.photometry import Data, listed_inputs
from spinshape.shapes.library import ShapeLibrary
from spinshape.support.files import PathLike
from spinshape.support.messages import Messages

REFIT_KEYS = FIT_KEYS | set(Running.model_fields) | {"members", "group_by"}


def _likelihoods(
    loaded: Loaded, group_by: str | None, settings: Invocation, earlier: PathLike | None
) -> Likelihoods:
    sample, method = loaded.sample, settings.part(Method)
    # A wrong column or too few objects should fail before the long work.
    assigned = assign_groups(sample, loaded.members, group_by, Messages())
    split_groups(sample, assigned, sample.observables, method.min_objects)
    if earlier is not None and (
        stored := stored_likelihoods(earlier, sample, method, loaded.library)
    ):
        return stored
    return compute_likelihoods(sample, method, loaded.library, settings.threads, not settings.quiet)


def run_analysis(
    data: Data,
    members: Data,
    group_by: str | None,
    settings: Invocation,
    *,
    library: ShapeLibrary | None = None,
    earlier: PathLike | None = None,
) -> Analysis:
    """`earlier` is a result's folder, whose likelihoods are used if they still hold."""
    inputs = listed_inputs(data)
    with threadpool_limits(1):
        loaded = load(inputs, members, settings, library)
        with naming(inputs):
            calibrated = settings.method == "calibrated"
            return analyse(
                loaded.sample,
                _likelihoods(loaded, group_by, settings, earlier) if calibrated else None,
                settings.part(Method),
                loaded.library,
                loaded.members,
                group_by,
                seed=settings.seed,
                threads=settings.threads,
                progress=not settings.quiet,
            )


def _require_reduced(earlier: Analysis, members: pd.DataFrame | None) -> None:
    if members is None or earlier.provenance.parameters["members_digest"] is None:
        return
    known = [
        earlier.tables[name]["object"]
        for name in ("attributes", "members")
        if name in earlier.tables
    ]
    if len(new := members["object"][~members["object"].isin(pd.concat(known))]):
        raise InputError(
            f"{new.nunique():,} of these members, such as {new.iloc[0]}, were left out of the "
            "first run, so they have no likelihoods; run invert again"
        )


def refit_analysis(earlier: Analysis, changes: Mapping[str, Any]) -> Analysis:
    """Settings that `changes` does not name stay as they were."""
    before = earlier.provenance.parameters
    if "attributes" not in earlier.tables:
        raise InputError("this result holds no reduced sample to refit; run invert again")
    if fixed := sorted(set(changes) & set(Invocation.model_fields) - REFIT_KEYS):
        raise InputError(f"a refit cannot change {', '.join(fixed)}; run invert again")
    given = {name: before[name] for name in Method.model_fields if name in before}
    given |= {"seed": earlier.provenance.seed, **changes}
    members, group_by = given.pop("members", None), given.pop("group_by", before["group_by"])
    settings = checked(RefitInvocation, given, "The settings")

    sample = Sample.within(earlier, SAMPLE_TABLES)
    table = None if members is None else read_members(members)
    if "members" in changes:
        _require_reduced(earlier, table)
        sample = replace(
            sample, provenance=sample.provenance.extended(members=members_name(members))
        )
    else:
        table = earlier.tables.get("members")
    likelihoods, library = None, None
    with threadpool_limits(1):
        if settings.method == "calibrated":
            likelihoods = Likelihoods.within(earlier, LIKELIHOOD_TABLES)
            if "shapes" in earlier.tables:
                source = str(earlier.provenance.shape_source)
                library = ShapeLibrary.of_table(earlier.tables["shapes"], source)
        return analyse(
            sample,
            likelihoods,
            settings.part(Method),
            library,
            table,
            group_by,
            seed=settings.seed,
            threads=settings.threads,
            progress=not settings.quiet,
        )
