"""Tables whose files declare their columns: FITS, VOTable, IPAC and JSON, and those in memory."""

import io
import json
import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from spinshape.errors import InputError
from spinshape.inputs.formats import limits, nested
from spinshape.inputs.formats.raw_table import RawTable, as_text, numbered, to_series, unique_names
from spinshape.inputs.formats.sources import Source, UnrelatedFileError, parsing

IPAC_START = re.compile(r"(?:[ \t]*(?:\\.*)?\n)*+\|.*\|[ \t]*\n")
IPAC_TYPES = re.compile(r"\|[ -]*(?:double|int|long|char|real|float|date|[dilcrf])[ -]*\|", re.I)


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


def from_astropy(label: str, table: Any) -> RawTable:
    parts = []
    for name in table.colnames:
        if hasattr(column := table[name], "icrs"):  # a SkyCoord
            parts += [("ra", column.icrs.ra), ("dec", column.icrs.dec)]
        else:
            parts.append((name, column))
    columns = dict(zip(unique_names(n for n, _ in parts), (c for _, c in parts), strict=True))
    raw = RawTable(label, numbered({name: _astropy_column(c) for name, c in columns.items()}))
    for name, column in columns.items():
        raw.units[name] = str(getattr(column, "unit", None) or "")
        raw.descriptions[name] = str(column.info.description or "")
    return raw


def is_in_memory(data: object) -> bool:
    """A DataFrame, an astropy Table, or what holds one as `table`, as sbpy's classes do."""
    return isinstance(data, pd.DataFrame) or hasattr(getattr(data, "table", data), "colnames")


def from_memory(label: str, table: Any) -> RawTable:
    """The caller's table is not changed. A named index counts as a column."""
    if not isinstance(table, pd.DataFrame):
        return from_astropy(label, getattr(table, "table", table))
    if named := [name for name in table.index.names if name is not None and name not in table]:
        table = table.reset_index(named)
    found: list[nested.Leaf] = []
    for name, values in table.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = pd.Series(np.asarray(values))
        for path, unit, part in nested.python_leaves(str(name), values.reset_index(drop=True)):
            found.append((path, unit, _typed(part) if len(path) > 1 else part))
    return nested.table_of(label, found)


def _typed(cells: pd.Series) -> pd.Series:
    """Python's values under one type, or as text if they are mixed."""
    try:
        return to_series(pa.array(cells.tolist()))
    except (pa.ArrowException, OverflowError, UnicodeError):
        mixed = [None if v is None else str(v).encode(errors="replace") for v in cells]
        return as_text(pd.Series(mixed, dtype=object))


def read_fits(source: Source) -> RawTable:
    from astropy.io import fits
    from astropy.table import Table

    content = source.read()
    with parsing(source.label, "FITS"), fits.open(io.BytesIO(content)) as parts:
        last = parts[-1].fileinfo()
        end = last["datLoc"] + last["datSpan"]
        if len(content) < last["datLoc"] + parts[-1].size or content[end:].strip(b"\x00 \n"):
            raise InputError(f"{source.label}: truncated or damaged FITS file")
        tables = [part for part in parts if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise UnrelatedFileError(f"{source.label}: this FITS file holds no table")
        _check_single(source.label, len(tables))
        return from_astropy(source.label, Table.read(tables[0], astropy_native=True))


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
    with parsing(source.label, "VOTable"):
        tables = list(votable.parse(io.BytesIO(content), verify="ignore").iter_tables())
        if not tables:
            raise InputError(f"{source.label}: this VOTable holds no table")
        _check_single(source.label, len(tables))
        return from_astropy(source.label, tables[0].to_table(use_names_over_ids=True))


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
    with parsing(label, "IPAC"):
        table = ascii.read([line for line in lines if line.strip()], format="ipac", guess=False)
        raw = from_astropy(label, table)
    promised = re.search(r"^\\RowsRetrieved\s*=\s*(\d+)", text, re.MULTILINE)
    if promised and len(table) < int(promised[1]):
        raise InputError(
            f"{label}: {len(table)} rows, but its header says RowsRetrieved = {promised[1]}; "
            "the file is truncated (if rows were removed on purpose, delete that line)"
        )
    return raw


def parse_json(label: str, text: str) -> Any:
    """JSON Lines, in which each line is a record, gives the list of them."""
    with parsing(label, "JSON"):
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data" or "\n" in text[: error.pos].strip():
                raise
            return _json_lines(label, text)
    is_one_line = isinstance(content, dict) and re.search(r"\.(jsonl|ndjson)\b", label)
    return [content] if is_one_line else content


def _json_lines(label: str, text: str) -> list[Any]:
    records = []
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            records += [json.loads(line)] if line.strip() else []
        except json.JSONDecodeError as error:
            raise InputError(
                f"{label}, line {number}: truncated or damaged JSON record ({error.msg})"
            ) from error
    return records


def read_records(label: str, records: Any) -> RawTable:
    """A JSON list with one object per row, as web services return."""
    if not (isinstance(records, list) and records and all(isinstance(r, dict) for r in records)):
        raise UnrelatedFileError(f"{label}: this JSON file is not a list of records")
    keys = list(dict.fromkeys(key for record in records for key in record))
    limits.check(label, len(keys), limits.MAX_COLUMNS, "columns")
    found = [
        (path, unit, _typed(cells))
        for key in keys
        for path, unit, cells in nested.python_leaves(
            key, pd.Series([record.get(key) for record in records], dtype=object)
        )
    ]
    return nested.table_of(label, found, "record")
