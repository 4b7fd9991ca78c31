"""Parquet files, with their nested fields and declared units."""

import io
import json
import re
from itertools import takewhile
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from spinshape.inputs.formats import ecsv, limits, nested
from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.sources import Source, parsing
from spinshape.inputs.formats.typed_formats import from_astropy
from spinshape.tables import METADATA_KEY

ASTROPY_KEY = b"table_meta_yaml"
VOTABLE_KEY = b"IVOA.VOTable-Parquet.content"


def read_parquet(source: Source) -> RawTable:
    content = source.content
    with (
        parsing(source.label, "Parquet"),
        pq.ParquetFile(pa.BufferReader(content) if isinstance(content, bytes) else content) as file,
    ):
        _check_size(source.label, file.metadata)
        metadata = file.schema_arrow.metadata or {}
        table = _read_described(source, file, metadata.get(ASTROPY_KEY, b"").decode())
        table.units = _votable_units(metadata.get(VOTABLE_KEY, b"").decode()) | table.units
        if header := metadata.get(METADATA_KEY):
            table.own_table = json.loads(header)["table"]
    # A partitioned data set keeps some columns in folder names, such as object=433.
    for folder in takewhile(lambda part: "=" in part, reversed(source.path.parent.parts)):
        name, _, value = map(unquote, folder.partition("="))
        if name not in table.frame and table.own_table is None:
            table.frame[name] = "" if value == "__HIVE_DEFAULT_PARTITION__" else value
    return table


def _read_described(source: Source, file: pq.ParquetFile, by_astropy: str) -> RawTable:
    if not by_astropy:
        return _read_columns(source.label, file)
    description = ecsv.parse_description(by_astropy.split("\n"))
    if ecsv.is_plain(description):
        ecsv.describe(table := _read_columns(source.label, file), description)
        return table
    from astropy.table import Table

    return from_astropy(source.label, Table.read(io.BytesIO(source.read()), format="parquet"))


def _read_columns(label: str, file: pq.ParquetFile) -> RawTable:
    found: list[nested.Leaf] = []
    # One column at a time, so that the table is never in memory twice.
    for name in dict.fromkeys(file.schema_arrow.names):
        if not name.startswith("__index_level_"):
            part = file.read([name], use_threads=False)
            for field, column in zip(part.schema, part.columns, strict=True):
                found += nested.leaves(field, column)
    return nested.table_of(label, found)


def _votable_units(header: str) -> dict[str, str]:
    tags = re.findall(r"<(?:\w+:)?FIELD\b[^>]*>", header)
    fields = [dict(re.findall(r"""(\w+)=["']([^"']*)["']""", tag)) for tag in tags]
    return {field["name"]: field["unit"] for field in fields if {"name", "unit"} <= set(field)}


def _check_size(label: str, layout: Any) -> None:
    limits.check(label, layout.num_rows, limits.MAX_ROWS, "rows")
    limits.check(label, layout.num_columns, limits.MAX_COLUMNS, "columns")
    groups = [layout.row_group(i) for i in range(layout.num_row_groups)]
    values = sum(g.column(i).num_values for g in groups for i in range(layout.num_columns))
    limits.check(label, values, limits.MAX_VALUES, "values")
