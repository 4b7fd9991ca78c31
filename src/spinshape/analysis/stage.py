"""A stage of the analysis is a set of tables, each stored as one Parquet file."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, Self

from spinshape.analysis.results import SCHEMAS
from spinshape.analysis.shards import LARGE_TABLES, Shards
from spinshape.support.files import PathLike
from spinshape.tables import Provenance, Tables, read_provenance, read_table, write_table


@dataclass(frozen=True, repr=False, eq=False)
class Stage:
    NAME: ClassVar[str]
    FIRST: ClassVar[str]  # the table that every such stage has

    tables: Tables
    provenance: Provenance
    shards: Shards | None = None  # of a large survey, with the tables that memory cannot hold

    def write(self, folder: PathLike) -> None:
        for name, table in self.tables.items():
            write_table(table, Path(folder, f"{name}.parquet"), SCHEMAS[name], self.provenance)
        if self.shards is not None:
            self.shards.write_observables(Path(folder), self.tables["observed"], self.provenance)

    @classmethod
    def read(cls, folder: PathLike, *others: PathLike, first: str = "") -> Self:
        """Tables that `folder` lacks may come from the `others`."""
        provenance = read_provenance(Path(folder, f"{first or cls.FIRST}.parquet"))
        shards = Shards.beside(Path(folder), provenance)
        paths = {
            name: path
            for place in (*others, folder)
            for name in SCHEMAS
            if (path := Path(place, f"{name}.parquet")).exists()
            and (shards is None or name not in LARGE_TABLES)
        }
        tables = {name: read_table(path, SCHEMAS[name]) for name, path in paths.items()}
        # The workflow leaves the tables that a method does not have empty.
        blank = [
            name for name in ("blunders", "paper_points") if name in tables and tables[name].empty
        ]
        return cls(
            {name: table for name, table in tables.items() if name not in blank}, provenance, shards
        )

    @classmethod
    def within(cls, whole: "Stage", names: tuple[str, ...]) -> Self:
        """The stage as a later one, which holds its tables and messages, has it."""
        tables = {name: whole.tables[name] for name in names if name in whole.tables}
        messages = whole.tables["messages"]
        tables["messages"] = messages[messages["stage"] == cls.NAME].drop(columns="stage")
        return cls(tables, whole.provenance, whole.shards)
