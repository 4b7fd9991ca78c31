"""Assign objects to groups, by a column of the members or of the photometry."""

import numpy as np
import pandas as pd

from spinshape.analysis.sample import Sample
from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import as_text
from spinshape.inputs.formats.tabular import find_column
from spinshape.support.messages import Messages
from spinshape.support.runs import run_starts

MIN_ROTATION_HOURS = 1.5  # a typical light curve repeats in 3 to 5 hours
MAX_SHORT_SHARE = 0.1
FIRST_LOOK_ROWS = 5000


def _pairs(table: pd.DataFrame, column: str) -> pd.DataFrame:
    pairs = pd.DataFrame({"object": table["object"], "value": as_text(table[column])})
    return pairs.drop_duplicates()


def _split_objects(pairs: pd.DataFrame) -> pd.Series:
    named = pairs["object"][pairs["value"] != ""]
    return named[named.duplicated()]


def object_attributes(photometry: pd.DataFrame) -> pd.DataFrame:
    """Each object's value in each column, as text. Of a column that varies within objects, only
    two values of one object are kept, as proof."""
    first = photometry[photometry["object"] == photometry["object"].min()][:FIRST_LOOK_ROWS]
    parts = []
    for column in photometry:
        pairs = _pairs(first, column)
        if _split_objects(pairs).empty:
            pairs = _pairs(photometry, column)
        if len(split := _split_objects(pairs)):
            pairs = pairs[(pairs["object"] == split.min()) & (pairs["value"] != "")]
            pairs = pairs.sort_values("value")[:2]
        parts.append(pairs.assign(column=str(column)).sort_values(["object", "value"]))
    return pd.concat(parts, ignore_index=True)[["object", "column", "value"]].astype(str)


def _labelled(attributes: pd.DataFrame, members: pd.DataFrame | None, name: str) -> pd.DataFrame:
    if members is not None and (column := find_column(members.columns, name)) is not None:
        return _pairs(members, column)
    offered = attributes["column"].unique()
    if (column := find_column(offered, name)) is None:
        known = ", ".join(dict.fromkeys([*([] if members is None else members), *offered]))
        raise InputError(f"there is no column {name!r} to group by; there are: {known}")
    pairs = attributes.loc[attributes["column"] == column, ["object", "value"]]
    if len(split := _split_objects(pairs)):
        raise InputError(
            f"column {column!r} has several values for object {split.iloc[0]!r}; "
            "groups hold whole objects"
        )
    return pairs if members is None else pairs[pairs["object"].isin(members["object"])]


def _check_sampling(sample: Sample, groups: pd.DataFrame, messages: Messages) -> None:
    observables = sample.observables
    outcome = "rests on the assumed periods" if "link" in sample.points else "comes out too high"
    hours = observables["span_hours"]
    if "link" in sample.points:  # the calibrated method allows for timing, and compares apparitions
        linked = (
            sample.points["link"].to_numpy()[run_starts(sample.points["apparition"].to_numpy())[0]]
            >= 0
        )
        again = observables["object"].duplicated(keep=False)
        hours = hours.mask(linked & again, np.inf)
    short = observables[["object"]].assign(short=hours < MIN_ROTATION_HOURS)
    for group, share in short.merge(groups).groupby("group")["short"].mean().items():
        if share > MAX_SHORT_SHARE:
            messages.warn(
                f"In {share:.0%} of the apparitions all points lie within {MIN_ROTATION_HOURS:g} "
                f"hours: too close in time to sample the rotation, so p {outcome}. "
                "--min-span-hours leaves them out.",
                group,
                "short apparitions",
            )


def assign_groups(
    sample: Sample, members: pd.DataFrame | None, group_by: str | None, messages: Messages
) -> pd.DataFrame:
    """The `groups` table. Without `group_by`, the one group is `all`."""
    attributes = sample.tables["attributes"]
    if group_by is None:
        objects = (attributes if members is None else members)["object"].unique()
        groups = pd.DataFrame({"object": objects, "group": "all"})
    else:
        pairs = _labelled(attributes, members, group_by)
        groups = pairs[pairs["value"] != ""].rename(columns={"value": "group"})
        if groups.empty:
            raise InputError(f"column {group_by!r} is empty, so there are no groups")
        if unassigned := pairs["object"].nunique() - groups["object"].nunique():
            messages.note(f"{unassigned:,} objects have no {group_by} and belong to no group.")
    if members is not None:
        wanted = pd.Index(members["object"].unique())
        if len(absent := np.sort(wanted[~wanted.isin(sample.tables["observed"]["object"])])):
            examples = ", ".join(absent[:5])
            messages.note(f"{len(absent):,} members have no usable photometry, such as {examples}.")
    _check_sampling(sample, groups, messages)
    return groups.sort_values(["group", "object"], ignore_index=True)
