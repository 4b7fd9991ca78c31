"""Two groups, weighted to be alike in the columns that are controlled."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from spinshape.analysis.calibrated import CalibratedGroup
from spinshape.analysis.columns import DERIVED, ObjectColumns
from spinshape.errors import InputError
from spinshape.population.balance import Balance, balance
from spinshape.support.messages import Messages
from spinshape.support.names import is_among

MAX_KINDS = 30
LEAST_OVERLAP = 0.5


def _indicators(columns: ObjectColumns, name: str) -> pd.DataFrame:
    pairs = columns.labels(name, "control for")
    labels = pairs[pairs["value"] != ""].set_index("object")["value"]
    labels = labels[labels.index.isin(columns.sample.tables["observed"]["object"])]
    if labels.index.has_duplicates:
        torn = labels.index[labels.index.duplicated()][0]
        raise InputError(f"column {name!r} has several values for object {torn!r}")
    if labels.nunique() > MAX_KINDS:
        raise InputError(
            f"--control: {name} is no number, and its {labels.nunique():,} different values are "
            f"more than the {MAX_KINDS} that can be balanced"
        )
    return pd.get_dummies(labels, prefix=name, dtype=float)


def _numbers(columns: ObjectColumns, name: str, messages: Messages) -> pd.DataFrame:
    """No smooth weight could tell family 401 from 402 beside 901."""
    values = columns.numbers(name, "control for", messages)
    if name in DERIVED or (values % 1).any() or not 2 < values.nunique() <= MAX_KINDS:
        return values.to_frame(name)
    messages.note(f"{name} holds {values.nunique()} whole numbers, and each is balanced by itself.")
    return pd.get_dummies(values.astype(int), prefix=name, dtype=float)


def control_values(columns: ObjectColumns, names: list[str], messages: Messages) -> pd.DataFrame:
    """By object, for those that have all. A column of words gives an indicator for each."""
    parts = [
        _numbers(columns, name, messages)
        if columns.is_numeric(name)
        else _indicators(columns, name)
        for name in dict.fromkeys(names)
    ]
    return pd.concat(parts, axis=1, join="inner")


@dataclass(frozen=True)
class Controlled:
    """`groups` is None if too few objects overlap."""

    groups: tuple[CalibratedGroup, CalibratedGroup] | None
    overlap: float
    remark: str


def _middle(values: pd.Series, counts: np.ndarray | None = None) -> str:
    low, high = np.quantile(values, [0.05, 0.95], weights=counts, method="inverted_cdf")
    return f"{low:.3g} to {high:.3g}"


def _ranges(first: pd.DataFrame, second: pd.DataFrame, found: Balance | None) -> str:
    """In the column that sets them furthest apart."""
    spread = pd.concat([first, second]).std() + 1e-12
    name = ((first.mean() - second.mean()).abs() / spread).idxmax()
    text = f"{name} mostly runs from {_middle(first[name])} against {_middle(second[name])}"
    if found is None:
        return text
    return f"{text}, so they are compared at {_middle(first[name], found.counts[0])}"


def at_equal_values(
    first: CalibratedGroup, second: CalibratedGroup, values: pd.DataFrame
) -> Controlled:
    fewest, pair = first.settings.min_objects, (first, second)
    known = [is_among(group.observed["object"], values.index) for group in pair]
    a, b = (values.loc[g.observed["object"][has]] for g, has in zip(pair, known, strict=True))
    if min(len(a), len(b)) < fewest:
        return Controlled(None, 0.0, f"under {fewest} objects of a group have the control's values")
    found = balance(a.to_numpy(), b.to_numpy())
    if found.pairs < fewest / 2:
        return Controlled(None, found.overlap, f"they do not overlap: {_ranges(a, b, None)}")
    remark = f"only {found.overlap:.0%} overlap: {_ranges(a, b, found)}"
    return Controlled(
        (first.part(known[0], found.counts[0]), second.part(known[1], found.counts[1])),
        found.overlap,
        remark * (found.overlap < LEAST_OVERLAP),
    )
