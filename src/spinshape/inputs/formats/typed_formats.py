"""Tables whose files declare their columns: Parquet, FITS, ECSV, VOTable, IPAC and JSON."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from spinshape.errors import InputError
from spinshape.inputs.formats import limits
from spinshape.inputs.formats.raw_table import RawTable, as_text, to_series, unique_names
from spinshape.inputs.formats.sources import Source, UnrelatedFileError
from spinshape.inputs.formats.text import check_last_number
from spinshape.tables import METADATA_KEY

IPAC_START = re.compile(r"(?:[ \t]*(?:\\.*)?\n)*+\|.*\|[ \t]*\n")
IPAC_TYPES = re.compile(r"\|[ -]*(?:double|int|long|char|real|float|date|[dilcrf])[ -]*\|", re.I)


@contextmanager
def _parsing(label: str, kind: str) -> Iterator[None]:
    """On damaged files these libraries raise nearly every type of exception."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{label}: truncated or damaged {kind} file ({cause})") from error


def _numbered(columns: dict[str, pd.Series]) -> pd.DataFrame:
    frame = pd.DataFrame(columns, copy=False)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def read_parquet(source: Source) -> RawTable:
    content = source.content
    with (
        _parsing(source.label, "Parquet"),
        pq.ParquetFile(pa.BufferReader(content) if isinstance(content, bytes) else content) as file,
    ):
        layout = file.metadata
        limits.check(source.label, layout.num_rows, limits.MAX_ROWS, "rows")
        limits.check(source.label, layout.num_columns, limits.MAX_COLUMNS, "columns")
        groups = [layout.row_group(i) for i in range(layout.num_row_groups)]
        values = sum(g.column(i).num_values for g in groups for i in range(layout.num_columns))
        limits.check(source.label, values, limits.MAX_VALUES, "values")
        names = list(dict.fromkeys(file.schema_arrow.names))
        columns = []
        # One column at a time, so that the table is never in memory twice.
        for name in names:
            if not name.startswith("__index_level_"):
                part = file.read([name], use_threads=False)
                columns += [(name, to_series(column)) for column in part.columns]
        header = (file.schema_arrow.metadata or {}).get(METADATA_KEY)
        own_table = json.loads(header)["table"] if header else None
    headers = unique_names(name for name, _ in columns)
    frame = _numbered({name: column for name, (_, column) in zip(headers, columns, strict=True)})
    # A partitioned data set keeps some columns in folder names, such as object=433.
    for folder in takewhile(lambda part: "=" in part, reversed(source.path.parent.parts)):
        name, _, value = map(unquote, folder.partition("="))
        if name not in frame and own_table is None:
            frame[name] = "" if value == "__HIVE_DEFAULT_PARTITION__" else value
    return RawTable(source.label, frame, own_table=own_table)


def _astropy_column(column: Any) -> pd.Series:
    if hasattr(column, "utc"):  # a Time, which knows its scale
        return pd.Series(np.ma.filled(column.utc.jd, np.nan))
    values = np.asarray(column)
    values = values.astype(values.dtype.newbyteorder("="), copy=False)
    missing = np.ma.getmaskarray(column) if hasattr(column, "mask") else None
    if values.ndim > 1:
        if missing is not None and values.dtype.kind == "f":
            values = np.where(missing, np.nan, values)
        return pd.Series(list(values))
    if values.dtype.kind in "SU":
        words = as_text(pd.Series(values.astype(object)))
        return words if missing is None else words.mask(missing, "")
    if values.dtype.kind == "O":
        return pd.Series(values) if missing is None else pd.Series(values).mask(missing, None)
    return to_series(pa.array(values, mask=missing))


def _from_astropy(label: str, table: Any) -> RawTable:
    names = dict(zip(unique_names(table.colnames), table.colnames, strict=True))
    frame = _numbered({name: _astropy_column(table[own]) for name, own in names.items()})
    units = {name: str(getattr(table[own], "unit", None) or "") for name, own in names.items()}
    return RawTable(label, frame, units=units)


def is_in_memory(data: object) -> bool:
    """A DataFrame or an astropy Table."""
    return isinstance(data, pd.DataFrame) or hasattr(data, "colnames")


def from_memory(label: str, table: Any) -> RawTable:
    """The caller's table is not changed. A named index counts as a column."""
    if not isinstance(table, pd.DataFrame):
        return _from_astropy(label, table)
    if named := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(named)
    columns = {}
    for name, (_, values) in zip(unique_names(map(str, table)), table.items(), strict=True):
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = pd.Series(np.asarray(values))
        columns[name] = values.reset_index(drop=True)
    return RawTable(label, _numbered(columns))


def read_fits(source: Source) -> RawTable:
    from astropy.io import fits
    from astropy.table import Table

    content = source.read()
    with _parsing(source.label, "FITS"), fits.open(io.BytesIO(content)) as parts:
        last = parts[-1].fileinfo()
        end = last["datLoc"] + last["datSpan"]
        if len(content) < last["datLoc"] + parts[-1].size or content[end:].strip(b"\x00 \n"):
            raise InputError(f"{source.label}: truncated or damaged FITS file")
        tables = [part for part in parts if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise UnrelatedFileError(f"{source.label}: this FITS file holds no table")
        _check_single(source.label, len(tables))
        return _from_astropy(source.label, Table.read(tables[0], astropy_native=True))


def _check_single(label: str, tables: int) -> None:
    if tables > 1:
        raise InputError(f"{label}: holds {tables} tables; save the one to read on its own")


def read_votable(source: Source) -> RawTable:
    from astropy.io import votable

    content = source.read()
    # astropy would fetch such an address, and a reader must stay inside its file.
    if re.search(rb"<(\w+:)?STREAM\b[^>]*\bhref\s*=|<!ENTITY", content.replace(b"\x00", b"")):
        raise InputError(f"{source.label}: this VOTable refers to data outside the file")
    if re.search(rb"<INFO\b[^>]*value=.OVERFLOW", content):
        raise InputError(f"{source.label}: the service truncated this result at its row limit")
    for rows in re.findall(rb"\bnrows=.(\d{1,30})", content):
        limits.check(source.label, int(rows), min(limits.MAX_ROWS, len(content)), "declared rows")
    with _parsing(source.label, "VOTable"):
        tables = list(votable.parse(io.BytesIO(content), verify="ignore").iter_tables())
        if not tables:
            raise InputError(f"{source.label}: this VOTable holds no table")
        _check_single(source.label, len(tables))
        return _from_astropy(source.label, tables[0].to_table(use_names_over_ids=True))


def is_ipac(text: str) -> bool:
    start = IPAC_START.match(text[:200_000])
    return bool(start and IPAC_TYPES.match(text, start.end()))


def read_ipac(label: str, text: str) -> RawTable:
    from astropy.io import ascii

    lines = text.split("\n")
    bars = next(line for line in lines if line.startswith("|")).rstrip()
    # A fixed-width row that was cut still parses, with empty cells at its end.
    if lines[-1].strip() and len(lines[-1]) < len(bars) - 1:
        raise InputError(
            f"{label}, line {len(lines)}: the row is incomplete; the file is truncated"
        )
    with _parsing(label, "IPAC"):
        table = ascii.read([line for line in lines if line.strip()], format="ipac", guess=False)
        raw = _from_astropy(label, table)
    promised = re.search(r"^\\RowsRetrieved\s*=\s*(\d+)", text, re.MULTILINE)
    if promised and len(table) < int(promised[1]):
        raise InputError(
            f"{label}: {len(table)} rows, but its header says RowsRetrieved = {promised[1]}; "
            "the file is truncated (if rows were removed on purpose, delete that line)"
        )
    return raw


def read_ecsv(label: str, text: str) -> RawTable:
    from astropy.io import ascii

    lines = text.split("\n")
    rows = [line for line in lines[-50:] if line.strip() and not line.startswith("#")]
    check_last_number(label, text, [re.split(r"[\s,]", row.strip())[-1] for row in rows[1:]])
    with _parsing(label, "ECSV"):
        return _from_astropy(label, ascii.read(lines, format="ecsv", guess=False))


def parse_json(label: str, text: str) -> Any:
    with _parsing(label, "JSON"):
        return json.loads(text)


def read_records(label: str, records: Any) -> RawTable:
    """A JSON list with one object per row, as web services return."""
    if not (isinstance(records, list) and records and all(isinstance(r, dict) for r in records)):
        raise UnrelatedFileError(f"{label}: this JSON file is not a list of records")
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check(label, len(keys), limits.MAX_COLUMNS, "columns")
    columns = {}
    for name, key in zip(unique_names(keys), keys, strict=True):
        values = [record.get(key) for record in records]
        try:
            columns[name] = to_series(pa.array(values))
        except (pa.ArrowException, OverflowError, UnicodeError):
            mixed = [None if v is None else str(v).encode(errors="replace") for v in values]
            columns[name] = as_text(pd.Series(mixed, dtype=object))
    return RawTable(label, _numbered(columns), counted_in="record")
