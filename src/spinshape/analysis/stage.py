"""A stage of the analysis is a set of tables, each stored as one Parquet file."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from spinshape.analysis.results import SCHEMAS, Tables
from spinshape.support.files import PathLike
from spinshape.tables import Provenance, read_provenance, read_table, write_table


@dataclass(frozen=True, repr=False, eq=False)
class Stage:
    NAME: ClassVar[str]
    FIRST: ClassVar[str]  # the table that every such stage has

    tables: Tables
    provenance: Provenance

    def write(self, folder: PathLike) -> None:
        for name, table in self.tables.items():
            write_table(table, Path(folder, f"{name}.parquet"), SCHEMAS[name], self.provenance)

    @classmethod
    def read(cls, folder: PathLike, *others: PathLike) -> Self:
        """Tables that `folder` lacks may come from the `others`."""
        provenance = read_provenance(Path(folder, f"{cls.FIRST}.parquet"))
        paths = {
            name: path
            for place in (*others, folder)
            for name in SCHEMAS
            if (path := Path(place, f"{name}.parquet")).exists()
        }
        tables = {name: read_table(path, SCHEMAS[name]) for name, path in paths.items()}
        # The workflow leaves the tables that a method does not have empty.
        blank = [
            name for name in ("blunders", "paper_points") if name in tables and tables[name].empty
        ]
        return cls({name: table for name, table in tables.items() if name not in blank}, provenance)

    @classmethod
    def within(cls, whole: "Stage", names: tuple[str, ...]) -> Self:
        """The stage as a later one, which holds its tables and messages, has it."""
        tables = {name: whole.tables[name] for name in names if name in whole.tables}
        messages = whole.tables["messages"]
        tables["messages"] = messages[messages["stage"] == cls.NAME].drop(columns="stage")
        return cls(tables, whole.provenance)
