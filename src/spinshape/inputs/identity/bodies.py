"""Which body each label of a set means, given what the labels say of each other."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
import pandas as pd

from spinshape.inputs.identity.designations import Label, folded, parse, same_name
from spinshape.photometry_table import RESOLVED_AS

SHORTEST_SERIES = 5

# A catalogue's million labels are nearly all standard, and a simulation's are no designations.
# These patterns spare both a pass in Python.
_STANDARD = r"[1-9]\d*|(19[3-9]|20\d)\d [A-HJ-Y][A-HJ-Z]([1-9]\d*)?"
_MAY_DESIGNATE = r"[^A-Za-z]|[A-Za-z]\d|PLS|.*\("


class Bodies:
    """`keys` are equal for the `labels` that may mean one body. A key is the body's number, else
    its designation, else the label itself. `links` are further labels, such as "(433) Eros"."""

    def __init__(self, labels: pd.Index, links: Iterable[str] = ()) -> None:
        self.labels = labels = labels.astype("str")
        standard = labels.str.fullmatch(_STANDARD)
        odd = np.flatnonzero(~standard & labels.str.match(_MAY_DESIGNATE))
        self._parts = dict(zip(odd.tolist(), map(parse, labels[odd].tolist()), strict=True))
        self._numbered = [
            parts
            for parts in (*self._parts.values(), *map(parse, links))
            if parts.number and (parts.name or parts.designation)
        ]
        self._names: dict[str, list[Label]] = defaultdict(list)
        for parts in self._numbered:
            if parts.name:
                self._names[parts.number].append(parts)
        self._parts = {row: parts for row, parts in self._parts.items() if self._holds(parts)}
        self._numbered = list(filter(self._holds, self._numbered))
        self._forget_series()
        self.forms = np.full(len(labels), "plain", dtype=object)
        keys = labels.to_numpy(object, copy=True)
        for row, parts in self._parts.items():
            keys[row] = parts.number or parts.designation or keys[row]
            self.forms[row] = parts.form if self._in_doubt(parts) else "plain"
        self.keys = self._linked(pd.Index(keys, dtype="str"))

    @property
    def doubtful(self) -> np.ndarray:
        return self.forms != "plain"

    def _holds(self, parts: Label) -> bool:
        """Not so for 1_red beside 1_blue, nor for 2011_spring where (2011) has another name."""
        if not (parts.number and parts.name) or parts.form == "bracketed":
            return True
        others = self._names[parts.number]
        if certain := [other for other in others if other.form == "bracketed"]:
            return any(same_name(parts.name, other.name) for other in certain)
        others = [other for other in others if not other.doubtful] or others
        return all(other is parts or same_name(parts.name, other.name) for other in others)

    def _in_doubt(self, parts: Label) -> bool:
        if parts.form == "suffixed":
            return all(other.doubtful for other in self._names[parts.number])
        return parts.doubtful

    def _forget_series(self) -> None:
        """A0001, A0002, ... are ids of the user's own, if a catalogue's numbers run past them."""
        blocks: dict[int, dict[int, int]] = defaultdict(dict)
        for row, parts in self._parts.items():
            if parts.form == "lettered":
                block, place = divmod(int(parts.number), 10_000)
                blocks[block][place] = row
        for block, rows in blocks.items():
            if not set(range(1, SHORTEST_SERIES + 1)) <= rows.keys():
                continue
            numbers = self.labels[self.labels.str.fullmatch(rf"{block}\d{{4}}")]
            beyond = {int(number) % 10_000 for number in numbers.tolist()} - rows.keys()
            if beyond and 2 * len(rows) > max(rows):
                for row in rows.values():
                    del self._parts[row]

    def _linked(self, keys: pd.Index) -> pd.Index:
        """Names and designations become the number that they are linked to, if there is one."""
        numbers: dict[str, set[str]] = defaultdict(set)
        for parts in self._numbered:
            if not self._in_doubt(parts):
                for alias in filter(None, (folded(parts.name), parts.designation)):
                    numbers[alias].add(parts.number)
        links = {alias: min(found) for alias, found in numbers.items() if len(found) == 1}
        if not links:
            return keys
        aliases = keys.to_numpy(object, copy=True)
        names = ~keys.str.contains(r"\d")
        aliases[names] = list(map(folded, aliases[names]))
        found = pd.Index(list(links)).get_indexer(aliases)
        linked = np.array(list(links.values()), dtype=object)[found]
        return pd.Index(np.where(found >= 0, linked, keys.to_numpy(object)), dtype="str")

    def in_full(self) -> dict[str, str]:
        """By number, a label that holds its name and designation."""
        known: dict[str, Label] = {}
        for parts in sorted(self._numbered, key=lambda parts: (parts.form != "bracketed", parts)):
            if not self._in_doubt(parts):
                first = known.get(parts.number, parts)
                known[parts.number] = first._replace(
                    name=first.name or parts.name,
                    designation=first.designation or parts.designation,
                )
        return {number: parts.in_full() for number, parts in known.items()}


def links_of(photometry: pd.DataFrame) -> list[str]:
    if RESOLVED_AS not in photometry:
        return []
    return [str(label) for label in photometry[RESOLVED_AS].dropna().unique().tolist() if label]


def with_links(photometry: pd.DataFrame, codes: np.ndarray, labels: list[str]) -> pd.DataFrame:
    """With `labels[codes]` in RESOLVED_AS, where they are not empty. A code of -1 is no object."""
    if not any(labels):
        return photometry
    own = np.array([*labels, ""], dtype=object)
    if RESOLVED_AS in photometry:
        before = np.full(len(own), "", dtype=object)
        earlier, names = pd.factorize(photometry[RESOLVED_AS])
        before[codes] = np.array([*map(str, names), ""], dtype=object)[earlier]
        own = np.where(own == "", before, own)
    places, distinct = pd.factorize(own)
    column = pd.Categorical.from_codes(places[codes], pd.Index(distinct, dtype="str"))
    return photometry.assign(**{RESOLVED_AS: column})
