"""Parquet files, with their nested fields and declared units."""

import json
from itertools import takewhile
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from spinshape.inputs.formats import limits, nested
from spinshape.inputs.formats.raw_table import RawTable, numbered
from spinshape.inputs.formats.sources import Source, parsing
from spinshape.tables import METADATA_KEY


def read_parquet(source: Source) -> RawTable:
    content = source.content
    with (
        parsing(source.label, "Parquet"),
        pq.ParquetFile(pa.BufferReader(content) if isinstance(content, bytes) else content) as file,
    ):
        _check_size(source.label, file.metadata)
        found: list[nested.Leaf] = []
        # One column at a time, so that the table is never in memory twice.
        for name in dict.fromkeys(file.schema_arrow.names):
            if not name.startswith("__index_level_"):
                part = file.read([name], use_threads=False)
                for field, column in zip(part.schema, part.columns, strict=True):
                    found += nested.leaves(field, column)
        metadata = file.schema_arrow.metadata or {}
        header = metadata.get(METADATA_KEY)
        own_table = json.loads(header)["table"] if header else None
    named = dict(zip(nested.short_names(path for path, _, _ in found), found, strict=True))
    frame = numbered({name: values for name, (_, _, values) in named.items()})
    units = {name: unit for name, (_, unit, _) in named.items() if unit}
    # A partitioned data set keeps some columns in folder names, such as object=433.
    for folder in takewhile(lambda part: "=" in part, reversed(source.path.parent.parts)):
        name, _, value = map(unquote, folder.partition("="))
        if name not in frame and own_table is None:
            frame[name] = "" if value == "__HIVE_DEFAULT_PARTITION__" else value
    return RawTable(source.label, frame, units=units, own_table=own_table)


def _check_size(label: str, layout: Any) -> None:
    limits.check(label, layout.num_rows, limits.MAX_ROWS, "rows")
    limits.check(label, layout.num_columns, limits.MAX_COLUMNS, "columns")
    groups = [layout.row_group(i) for i in range(layout.num_row_groups)]
    values = sum(g.column(i).num_values for g in groups for i in range(layout.num_columns))
    limits.check(label, values, limits.MAX_VALUES, "values")
