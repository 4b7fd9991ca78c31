"""ECSV, and the description of columns that astropy also puts into Parquet files."""

import re
from contextlib import suppress
from typing import Any

from spinshape.errors import InputError
from spinshape.inputs.formats import delimited
from spinshape.inputs.formats.raw_table import RawTable, as_text, column_key
from spinshape.inputs.formats.sources import parsing
from spinshape.inputs.formats.text import check_last_number
from spinshape.inputs.formats.typed_formats import from_astropy

HEADER = re.compile(r"(?:[ \t]*(?:#.*)?\n)*+")
PLAIN_CLASSES = ("Quantity", "Angle", "Longitude", "Latitude", "Distance")


def parse_description(lines: list[str]) -> dict[str, Any]:
    from astropy.table.meta import get_header_from_yaml

    return get_header_from_yaml(lines)


def is_plain(description: dict[str, Any]) -> bool:
    """False if only astropy can put the columns together, as for a Time or a separate mask."""
    composed = (description.get("meta") or {}).get("__serialized_columns__", {})
    return not any("subtype" in column for column in description["datatype"]) and all(
        parts["__class__"].endswith(PLAIN_CLASSES) and "name" in parts["value"]
        for parts in composed.values()
    )


def describe(table: RawTable, description: dict[str, Any]) -> None:
    respelt = {column_key(name): name for name in table.frame}
    for column in description["datatype"]:
        name = str(column["name"]).strip()
        name = name if name in table.frame else respelt.get(column_key(name), name)
        for key, known in (("unit", table.units), ("description", table.descriptions)):
            if column.get(key):
                known[name] = str(column[key])


def read_ecsv(label: str, text: str) -> RawTable:
    top = match[0] if (match := HEADER.match(text)) else ""
    with parsing(label, "ECSV"):
        comments = [line.strip()[1:] for line in top.split("\n") if re.match(r"\s*#(?!#)", line)]
        description = parse_description([line.removeprefix(" ") for line in comments[1:]])
        types = {str(column["name"]): column["datatype"] for column in description["datatype"]}
        separator = description.get("delimiter", " ")
        plain = is_plain(description)
    if not plain or (separator == " " and _has_line_break_in_cell(text[len(top) :])):
        return _read_with_astropy(label, text)
    # As plain text it is read many times faster, and with Gaia's null for a missing value.
    end = text.find("\n", len(top))
    names = delimited.split_cells(text[len(top) : end if end >= 0 else None], separator)
    header = delimited.Header(top.count("\n") + 1, separator, names, fits=True)
    kinds = {column_key(name): kind for name, kind in types.items()}
    if names != [name.strip() for name in types]:  # as after a visit to a spreadsheet
        with suppress(InputError):
            header = delimited.find_header(label, text, kinds)
    if not kinds.keys() <= set(map(column_key, header.names)):
        raise InputError(
            f"{label}, line {header.line}: these are not the columns that the ECSV header "
            "declares; the file is truncated or damaged"
        )
    table = delimited.read_delimited(
        label, text, header, lambda name: kinds.get(column_key(name)) == "string"
    )
    for name in table.frame:
        if kinds.get(column_key(name)) == "bool":
            words = as_text(table.frame[name]).str.lower()
            table.frame[name] = words.map({"true": True, "1": True, "false": False, "0": False})
    describe(table, description)
    return table


def _has_line_break_in_cell(rows: str) -> bool:
    return '"' in rows and any(row.count('"') % 2 for row in rows.split("\n"))


def _read_with_astropy(label: str, text: str) -> RawTable:
    from astropy.io import ascii

    lines = text.split("\n")
    rows = [line for line in lines[-50:] if line.strip() and not line.startswith("#")]
    check_last_number(label, text, [re.split(r"[\s,]", row.strip())[-1] for row in rows[1:]])
    with parsing(label, "ECSV"):
        missing = [("", "0"), ("null", "0")]
        table = ascii.read(lines, format="ecsv", guess=False, fill_values=missing)
        return from_astropy(label, table)
