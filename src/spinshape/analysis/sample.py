"""A data set made ready for inversion: reduced, measured and divided into groups."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from spinshape.analysis.results import GROUPS, MESSAGES
from spinshape.config.analysis import Reduction
from spinshape.errors import InputError
from spinshape.inputs.formats.tabular import find_column
from spinshape.reduction.audit import AUDIT
from spinshape.reduction.points import POINTS, reduce_photometry
from spinshape.reduction.scatter import APPARITIONS, describe_apparitions
from spinshape.support.files import PathLike
from spinshape.support.messages import Messages
from spinshape.tables import Provenance, read_table, write_table

SCHEMAS = {
    "points": POINTS,
    "observables": APPARITIONS,
    "groups": GROUPS,
    "audit": AUDIT,
    "messages": MESSAGES,
}
MIN_ROTATION_HOURS = 1.5  # a typical light curve repeats in 3 to 5 hours
MAX_SHORT_SHARE = 0.1


@dataclass(frozen=True)
class Sample:
    points: pd.DataFrame
    observables: pd.DataFrame
    groups: pd.DataFrame
    audit: pd.DataFrame
    messages: pd.DataFrame

    def write(
        self, folder: PathLike, provenance: Provenance, names: Iterable[str] = SCHEMAS
    ) -> None:
        for name in names:
            write_table(
                getattr(self, name), Path(folder, f"{name}.parquet"), SCHEMAS[name], provenance
            )

    @classmethod
    def read(cls, folder: PathLike) -> "Sample":
        paths = {name: Path(folder, f"{name}.parquet") for name in SCHEMAS}
        return cls(**{name: read_table(path, SCHEMAS[name]) for name, path in paths.items()})


def _as_text(values: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(values) and (values.dropna() % 1 == 0).all():
        values = values.astype("Int64")  # a gap turns whole numbers into floats
    return values.astype("string").fillna("").astype(str)


def _assign_groups(
    photometry: pd.DataFrame, members: pd.DataFrame | None, group_by: str | None, messages: Messages
) -> pd.DataFrame:
    if group_by is None:
        objects = (photometry if members is None else members)["object"].dropna().unique()
        return pd.DataFrame({"object": _as_text(pd.Series(objects)), "group": "all"})
    sources = [photometry] if members is None else [members, photometry]
    for source in sources:
        if (column := find_column(source.columns, group_by)) is not None:
            break
    else:
        known = ", ".join(dict.fromkeys(str(name) for source in sources for name in source))
        raise InputError(f"there is no column {group_by!r} to group by; there are: {known}")
    pairs = pd.DataFrame({"object": source["object"], "group": source[column]}).drop_duplicates()
    pairs = pairs.apply(_as_text)
    named = pairs[pairs["group"] != ""].drop_duplicates()
    if source is photometry and len(split := named[named["object"].duplicated()]):
        raise InputError(
            f"column {column!r} has several values for object {split['object'].iloc[0]!r}; "
            "groups hold whole objects"
        )
    if unassigned := pairs["object"].nunique() - named["object"].nunique():
        messages.note(f"{unassigned:,} objects have no {column} and belong to no group.")
    if named.empty:
        raise InputError(f"column {column!r} is empty, so there are no groups")
    return named


def _check_sampling(observables: pd.DataFrame, groups: pd.DataFrame, messages: Messages) -> None:
    short = observables[["object"]].assign(short=observables["span_hours"] < MIN_ROTATION_HOURS)
    for group, share in short.merge(groups).groupby("group")["short"].mean().items():
        if share > MAX_SHORT_SHARE:
            messages.warn(
                f"In {share:.0%} of the apparitions all points lie within {MIN_ROTATION_HOURS:g} "
                "hours: too close in time to sample the rotation, so p comes out too high. "
                "--min-span-hours leaves them out.",
                group,
            )


def prepare_sample(
    photometry: pd.DataFrame,
    reduction: Reduction,
    members: pd.DataFrame | None = None,
    group_by: str | None = None,
) -> Sample:
    messages = Messages()
    groups = _assign_groups(photometry, members, group_by, messages)
    wanted = None if members is None else members["object"].unique()
    reduced = reduce_photometry(photometry, reduction, wanted)
    observables = describe_apparitions(reduced.points)
    for note in reduced.notes:
        messages.note(note)
    if wanted is not None:
        absent = np.sort(wanted[~pd.Index(wanted).isin(observables["object"].unique())])
        if len(absent):
            examples = ", ".join(absent[:5])
            messages.note(f"{len(absent):,} members have no usable photometry, such as {examples}.")
    _check_sampling(observables, groups, messages)
    groups = groups.sort_values(["group", "object"], ignore_index=True)
    return Sample(reduced.points, observables, groups, reduced.audit, messages.table())
