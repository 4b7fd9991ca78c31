"""The two encodings of ADES, PSV and XML. Their fields are interpreted in mpc.py."""

import io
import re
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spinshape.errors import InputError
from spinshape.inputs.formats import limits, spelling
from spinshape.inputs.formats.raw_table import RawTable, numbered, to_series
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.text import shorten
from spinshape.inputs.surveys.survey import Survey, TextFile

XML_START = re.compile(r"\s*(<[?!][^<]*)*<(\w+:)?ades[\s>]")
PSV_START = re.compile(r"^[ \t]*(#[ \t]*(version[ \t]*=|observatory)|![ \t]*mpcCode)", re.M | re.I)
KEYWORDS = r"(?im)\|[ \t]*obsTime[ \t]*(\||$)|^[ \t]*obsTime[ \t]*\|"
OBSERVATIONS = {"optical", "offset", "occultation", "radar"}
CODES = {"permid", "provid", "trksub", "trkid", "obsid", "stn", "prog", "band", "notes", "obstime"}


def _read(file: TextFile, record: Record) -> RawTable | None:
    if XML_START.match(file.text[:20_000]):
        return _read_xml(file)
    # Without its context lines, PSV is an ordinary text table.
    if PSV_START.search(file.text[:2000]) and re.search(KEYWORDS, file.text[:200_000]):
        return _read_psv(file, record)
    return None


def _typed(label: str, fields: dict[str, pa.Array]) -> dict[str, pd.Series]:
    limits.check(label, len(fields), limits.MAX_COLUMNS, "columns")
    quantities = {name: words for name, words in fields.items() if name.lower() not in CODES}
    return {
        n: to_series(words) for n, words in (fields | spelling.typed_columns(quantities)).items()
    }


def _read_xml(file: TextFile) -> RawTable:
    if "<!ENTITY" in file.text:
        raise InputError(f"{file.label}: this XML file defines entities, which ADES does not use")
    rows: list[dict[str, str]] = []
    try:
        for _, element in ElementTree.iterparse(io.StringIO(file.text.lstrip())):
            if _tag(element) in OBSERVATIONS:
                rows.append({_tag(field): (field.text or "").strip() for field in element})
                element.clear()
    except ElementTree.ParseError as error:
        raise InputError(f"{file.label}: truncated or damaged ADES file ({error})") from error
    fields = {
        name: pa.array([row.get(name, "") for row in rows], pa.large_string())
        for name in dict.fromkeys(name for row in rows for name in row)
    }
    return RawTable(file.label, numbered(_typed(file.label, fields)), "observation")


def _tag(element: Any) -> str:
    return str(element.tag).rpartition("}")[2]


def _read_psv(file: TextFile, record: Record) -> RawTable:
    """Each block has its own line of keywords. Quotation marks mean nothing."""
    lines = pc.split_pattern(pa.array([file.text], pa.large_string()), "\n").flatten()
    is_context = np.asarray(pc.match_substring_regex(lines, r"^\s*[#!]|^[\s|]*$"))
    is_keywords = np.asarray(pc.match_substring_regex(lines, KEYWORDS)) & ~is_context
    starts, rows = np.flatnonzero(is_keywords), np.flatnonzero(~is_context & ~is_keywords)
    if not len(starts):
        raise InputError(f"{file.label}: the line of keywords is commented out")
    above = rows[rows < starts[0]]
    if stray := [row for row in above if "|" in lines[row].as_py()]:
        raise InputError(f"{file.label}, line {stray[0] + 1}: values above the line of keywords")
    rows = rows[len(above) :]
    hidden = pc.match_substring_regex(lines.filter(is_context), r"\|\s*\d{4}-\d\d-\d\dT")
    record.remove("commented out", np.sum(np.asarray(hidden)), "the row starts with #")

    layouts = pc.dictionary_encode(lines.take(starts))
    layout_of_row = np.asarray(layouts.indices)[np.searchsorted(starts, rows) - 1]
    parts, spellings = [], dict[str, str]()
    for index, keywords in enumerate(layouts.dictionary.to_pylist()):
        names = [spellings.setdefault(n.lower(), n) for n in map(str.strip, keywords.split("|"))]
        parts.append(_split(file.label, lines, rows[layout_of_row == index], names))
    order = np.argsort(np.argsort(layout_of_row, kind="stable"))
    table = pa.concat_tables(parts, promote_options="default").take(order)
    fields = {name: table[name].combine_chunks().fill_null("") for name in table.column_names}
    if not file.text.endswith("\n"):
        record.note(file.label, "The last line has no line break; check that nothing was cut off")
    return RawTable(file.label, pd.DataFrame(_typed(file.label, fields)).set_axis(rows + 1), "line")


def _split(label: str, lines: pa.Array, rows: np.ndarray, names: list[str]) -> pa.Table:
    cells = pc.split_pattern(lines.take(rows), "|")
    widths = np.asarray(pc.list_value_length(cells))
    for misfit in np.flatnonzero(widths != len(names))[:1]:
        raise InputError(
            f"{label}, line {rows[misfit] + 1}: {widths[misfit]} values under {len(names)} "
            f"keywords in {shorten(lines[rows[misfit]].as_py())}; the row is damaged or truncated"
        )
    return pa.table(
        {n: pc.utf8_trim_whitespace(pc.list_element(cells, i)) for i, n in enumerate(names) if n}
    )


SURVEY = Survey(read_text=_read)
