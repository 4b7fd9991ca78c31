"""Divide a sample's apparitions among its groups."""

import re

import pandas as pd

from spinshape.analysis.results import SET_ASIDE
from spinshape.analysis.sample import Sample
from spinshape.errors import InputError

Groups = dict[str, pd.DataFrame]


def _natural_order(name: str) -> list[str | int]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", name))]


def split_groups(
    sample: Sample, assigned: pd.DataFrame, apparitions: pd.DataFrame, min_objects: int
) -> tuple[Groups, pd.DataFrame]:
    """The apparitions of each group that is large enough, and the table of the others."""
    members = dict(list(assigned.groupby("group")["object"]))
    owner, objects = pd.factorize(apparitions["object"])
    groups, small = {}, []
    for group in sorted(members, key=_natural_order):
        inside = objects.isin(members[group])
        if inside.sum() < min_objects:
            small.append((group, int(inside.sum()), f"fewer than {min_objects} usable objects"))
        else:
            groups[group] = apparitions if inside.all() else apparitions[inside[owner]]
    if not groups:
        cuts = sample.tables["audit"].query("objects_removed > 0").itertuples()
        causes = [f"{cut.objects_removed:,} objects were cut: {cut.reason}." for cut in cuts]
        sizes = ", ".join(f"{group} has {count}" for group, count, _ in small[:20])
        problem = f"too few objects: {min_objects} are needed (--min-objects), but {sizes}."
        raise InputError("\n  ".join([problem, *causes, *sample.tables["messages"]["text"]]))
    return groups, pd.DataFrame(small, columns=list(SET_ASIDE.columns)).astype(
        {"group": str, "n_objects": int, "reason": str}
    )
