"""Find objects in a table of orbital elements."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spinshape.inputs.ephemeris.elements import ORBIT_COLUMNS
from spinshape.inputs.identity.designations import Label, folded, parse, same_name
from spinshape.support.names import is_among

ABSENT, SEVERAL, OTHER_NAME = -1, -2, -3


def match_objects(labels: Sequence[str] | np.ndarray, elements: pd.DataFrame) -> np.ndarray:
    """Each label's position in `elements`, or one of the three negative codes."""
    wanted = list(map(parse, labels))
    matches = np.full(len(wanted), ABSENT)
    # Older elements know "(100345) 1995 SB5" only by its designation.
    for kind in ("number", "designation", "name"):
        asked = [getattr(parts, kind) for parts in wanted]
        keys = elements[kind].reset_index(drop=True).dropna().astype("str")
        if kind == "name":
            asked = ["" if parts.number else folded(parts.name) for parts in wanted]
            keys = keys.map(folded).astype("str")
        found = _positions(pd.Index(asked, dtype="str"), keys, elements)
        matches = np.where(matches == ABSENT, found, matches)
    for index, own in enumerate(labels_at(matches, elements)):
        if contradicts(wanted[index], own):
            matches[index] = OTHER_NAME
    return matches


def _positions(asked: pd.Index, keys: pd.Series, elements: pd.DataFrame) -> np.ndarray:
    keys = keys[is_among(keys, asked[asked != ""])]
    orbits = elements[ORBIT_COLUMNS].iloc[keys.index].set_axis(keys.index)
    whole = orbits.notna().all(axis=1)
    orbits = orbits.assign(key=keys)[whole | ~whole.groupby(keys).transform("any")]
    distinct = orbits.drop_duplicates().key
    positions = pd.Series(distinct.index, distinct).mask(
        distinct.duplicated(keep=False).to_numpy(), SEVERAL
    )
    positions = positions[~positions.index.duplicated()]
    return positions.reindex(asked, fill_value=ABSENT).to_numpy(int)


def labels_at(matches: np.ndarray, elements: pd.DataFrame) -> list[Label]:
    """What the elements call each match. Where there is none, the label is empty."""
    rows = elements[["number", "name", "designation"]].iloc[matches[matches >= 0]]
    found = (Label(*row) for row in rows.astype("string").fillna("").to_numpy().tolist())
    return [next(found) if match >= 0 else Label() for match in matches]


def contradicts(label: Label, body: Label) -> bool:
    """Whether a label such as 2011_spring only seems to give the body's number."""
    if not (label.number and body.number) or label.form == "bracketed":
        return False
    if label.name and body.name and not same_name(label.name, body.name):
        return True
    return label.number != body.number
