"""The notes and warnings that a result carries."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import pandas as pd

COLUMNS = ["level", "group", "text", "topic"]


@dataclass
class Messages:
    rows: list[tuple[str, str, str, str]] = field(default_factory=list)

    def note(self, text: str, group: str = "", topic: str = "") -> None:
        self.rows.append(("note", group, text, topic))

    def warn(self, text: str, group: str = "", topic: str = "") -> None:
        """Warnings of one `topic` are shown together, with one piece of advice."""
        self.rows.append(("warning", group, text, topic))

    @classmethod
    def of(cls, *tables: pd.DataFrame) -> "Messages":
        whole = (table.reindex(columns=COLUMNS, fill_value="") for table in tables)
        return cls([row for table in whole for row in table.itertuples(index=False, name=None)])

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=COLUMNS, dtype=str)


def listed(names: Sequence[str], most: int | None = None) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    if most is not None and len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def named_groups(groups: Iterable[str]) -> list[str]:
    """Each once, and none if the message is about the whole sample."""
    named = [group for group in dict.fromkeys(groups) if group]
    return [] if named == ["all"] else named


def grouped_messages(table: pd.DataFrame, level: str, most: int | None = None) -> list[str]:
    """One line per text, which names the groups that it concerns, or `most` of them."""
    lines = []
    for text, groups in table[table["level"] == level].groupby("text", sort=False)["group"]:
        named = named_groups(groups)
        lines.append(f"{text} ({listed(named, most)})" if named else text)
    return lines
