"""The notes and warnings that a result carries."""

from dataclasses import dataclass, field

import pandas as pd


@dataclass
class Messages:
    rows: list[tuple[str, str, str]] = field(default_factory=list)

    def note(self, text: str, group: str = "") -> None:
        self.rows.append(("note", group, text))

    def warn(self, text: str, group: str = "") -> None:
        self.rows.append(("warning", group, text))

    @classmethod
    def of(cls, *tables: pd.DataFrame) -> "Messages":
        columns = ["level", "group", "text"]
        return cls([row for t in tables for row in t[columns].itertuples(index=False, name=None)])

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.rows, columns=["level", "group", "text"], dtype=str)


def grouped_messages(table: pd.DataFrame, level: str) -> list[str]:
    """One line per text, which names the groups that it concerns."""
    lines = []
    for text, groups in table[table["level"] == level].groupby("text", sort=False)["group"]:
        named = [group for group in groups if group]
        lines.append(f"{text} ({', '.join(named)})" if named and named != ["all"] else text)
    return lines
