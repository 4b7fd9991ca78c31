"""The table that selects objects and assigns them to groups."""

import hashlib
import json
import os
from typing import Any

import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import as_text
from spinshape.inputs.formats.tabular import find_column, listed, read_single_table
from spinshape.inputs.formats.typed_formats import from_memory, is_in_memory

PERIOD_COLUMNS = ["period_h", "period_hours", "rot_per"]  # a bare "period" could be the orbit's
NO_PERIOD = ["", "nan", "na", "n/a", "null", "none", "-"]
PERIOD_RANGE_H = (0.001, 100_000)


def read_members(source: Any) -> pd.DataFrame:
    """The distinct rows, all as text ("" where empty). An object may be in several rows."""
    first, *later = map(_read_one, source if isinstance(source, list | tuple) else [source])
    for table in later:
        if set(table) == set(first):
            first = pd.concat([first, table]).drop_duplicates(ignore_index=True)
        else:
            first = first.merge(table, "left", "object", suffixes=("", "_2")).fillna("")
    first.attrs["notes"] = []
    return first


def _read_one(source: Any) -> pd.DataFrame:
    if is_in_memory(source):
        table = from_memory("the members table", source)
    elif isinstance(source, str | os.PathLike):
        table = read_single_table(source, ["object"], all_text=True)
    else:
        raise InputError(
            f"members is a path, a DataFrame or an astropy Table, not {type(source).__name__}"
        )
    column = find_column(table.frame.columns, "object", table.label)
    if column is None:
        raise InputError(
            f"{table.label}: a members table needs a column named 'object'; "
            f"its header has {listed(table.frame.columns)}"
        )
    objects = table.identifiers(column)
    if (unnamed := objects == "").any():
        table.fail(column, unnamed, "names no object")
    others = {name: as_text(values) for name, values in table.frame.items() if name != column}
    return pd.DataFrame({"object": objects, **others}).drop_duplicates(ignore_index=True)


def known_periods(members: pd.DataFrame | None, column: str | None) -> pd.Series | None:
    """Hours by object, from the named column or else from one of PERIOD_COLUMNS."""
    offered = [] if members is None else list(members)
    names = [column] if column else PERIOD_COLUMNS
    found = next(filter(None, (find_column(offered, name) for name in names)), None)
    if members is None or found is None:
        if column:
            raise InputError(f"--period-column: the members have no column {column!r}")
        return None
    given = members[~members[found].str.lower().isin(NO_PERIOD)]
    written = given[found].str.normalize("NFKC").str.replace(r"^(\d+),(\d+)$", r"\1.\2", regex=True)
    hours = pd.to_numeric(written, errors="coerce").set_axis(given["object"])
    known = ~(hours <= 0).to_numpy()  # catalogues write 0 or -9 for an unknown one
    given, hours = given[known], hours[known]
    if (bad := ~hours.between(*PERIOD_RANGE_H)).any():
        name, value = given.loc[bad.to_numpy(), ["object", found]].iloc[0]
        raise InputError(
            f"the members' column {found!r} has {value!r} for {name}, which is no period in hours"
        )
    if len(torn := hours.groupby(level=0).nunique().loc[lambda count: count > 1]):
        raise InputError(f"the members' column {found!r} has several periods for {torn.index[0]}")
    return hours.groupby(level=0).first()


def members_digest(members: pd.DataFrame | None, period_column: str | None) -> str | None:
    """Changes with the objects that are selected and their periods, and not with their groups."""
    if members is None:
        return None
    periods = known_periods(members, period_column)
    content = [sorted(set(members["object"])), None if periods is None else periods.to_dict()]
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def only_members(photometry: pd.DataFrame, members: pd.DataFrame | None) -> pd.DataFrame:
    """The members' rows. The others are counted in the table's audit."""
    if members is None or (listed_rows := photometry["object"].isin(members["object"])).all():
        return photometry
    if not listed_rows.any():
        raise InputError("no object of the photometry is in the list of members")
    kept = photometry[listed_rows].reset_index(drop=True)
    cut = {
        "cut": "members",
        "points_removed": len(photometry) - len(kept),
        "objects_removed": photometry["object"].nunique() - kept["object"].nunique(),
        "reason": "the object is not in the list of members",
    }
    kept.attrs = {**photometry.attrs, "audit": [*photometry.attrs.get("audit", []), cut]}
    return kept
