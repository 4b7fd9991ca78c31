"""Divide a sample's objects, or its apparitions, among its groups."""

import pandas as pd

from spinshape.analysis.groups import Assignment
from spinshape.analysis.results import SET_ASIDE
from spinshape.analysis.sample import Sample
from spinshape.errors import InputError
from spinshape.support.names import is_among

Groups = dict[str, pd.DataFrame]


def split_groups(
    sample: Sample, assigned: Assignment, rows: pd.DataFrame, min_objects: int
) -> tuple[Groups, pd.DataFrame]:
    """The rows of each group that is large enough, and the table of the others."""
    members = dict(list(assigned.groups.groupby("group")["object"]))
    owner, objects = pd.factorize(rows["object"])
    groups, small = {}, []
    for group in assigned.order():
        inside = is_among(objects, members.get(group, objects[:0]))
        if inside.sum() < min_objects:
            small.append((group, int(inside.sum()), f"fewer than {min_objects} usable objects"))
        else:
            groups[group] = rows if inside.all() else rows[inside[owner]]
    if not groups:
        cuts = sample.tables["audit"].query("objects_removed > 0").itertuples()
        causes = [f"{cut.objects_removed:,} objects were cut: {cut.reason}." for cut in cuts]
        sizes = ", ".join(f"{group} has {count}" for group, count, _ in small[:20])
        problem = f"too few objects: {min_objects} are needed (--min-objects), but {sizes}."
        raise InputError("\n  ".join([problem, *causes, *sample.tables["messages"]["text"]]))
    return groups, pd.DataFrame(small, columns=list(SET_ASIDE.columns)).astype(
        {"group": str, "n_objects": int, "reason": str}
    )
