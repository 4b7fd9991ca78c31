"""The notes and warnings that a result carries."""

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


def grouped_messages(table: pd.DataFrame, level: str) -> list[str]:
    """One line per text, which names the groups that it concerns."""
    lines = []
    for text, groups in table[table["level"] == level].groupby("text", sort=False)["group"]:
        named = [group for group in groups if group]
        lines.append(f"{text} ({', '.join(named)})" if named and named != ["all"] else text)
    return lines
