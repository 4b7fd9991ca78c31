"""Elements under the field names of JPL's Small-Body Database Query."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.ephemeris.filling import LAST_JD
from spinshape.inputs.formats.raw_table import RawTable, as_text
from spinshape.inputs.formats.tabular import find_column, listed, read_single_table
from spinshape.inputs.identity.designations import parse

LABEL_FIELDS = ("pdes", "full_name", "name")
ORBIT_FIELDS = {
    "a": "a_au",
    "e": "e",
    "i": "i_deg",
    "om": "node_deg",
    "w": "peri_deg",
    "ma": "mean_anomaly_deg",
}
EPOCH_FIELDS = {"epoch": 0.0, "epoch_mjd": 2400000.5}  # what to add for a Julian date
NUMBER = r"[-+−]?[\d.,]+([eEdD][-+]?\d+)?"
UNITS = {"", "au", "deg", "degree", "degrees", "°"}


def read_sbdb_table(path: Path) -> pd.DataFrame:
    return _elements(read_single_table(path, LABEL_FIELDS))


def sbdb_reply_elements(reply: Any, source: str) -> pd.DataFrame:
    """The JSON of `sbdb_query.api`: names under "fields" and rows under "data"."""
    fields, rows = (reply.get(key) for key in ("fields", "data"))
    if not (isinstance(fields, list) and isinstance(rows, list) and rows):
        raise InputError(
            f'{source}: JSON from the SBDB Query API has "fields" and rows of "data"; '
            f"this has {listed(reply) or 'nothing'}"
        )
    for number, row in enumerate(rows, start=1):
        if not isinstance(row, list) or len(row) != len(fields):
            raise InputError(f"{source}, row {number}: expected a list of {len(fields)} values")
    frame = pd.DataFrame(rows, range(1, len(rows) + 1), list(map(str, fields)), dtype=object)
    return _elements(RawTable(source, frame.loc[:, ~frame.columns.duplicated()]))


def _elements(table: RawTable) -> pd.DataFrame:
    found = {
        field: column
        for field in (*LABEL_FIELDS, *ORBIT_FIELDS, *EPOCH_FIELDS)
        if (column := find_column(table.frame.columns, field, table.label)) is not None
    }
    needs = [LABEL_FIELDS, tuple(EPOCH_FIELDS), *((field,) for field in ORBIT_FIELDS)]
    if missing := [" or ".join(fields) for fields in needs if found.keys().isdisjoint(fields)]:
        raise InputError(
            f"{table.label}: not MPCORB format, and as an SBDB table it lacks the columns "
            f"{'; '.join(missing)} (it has {listed(table.frame.columns)})"
        )
    label_columns = [found[field] for field in LABEL_FIELDS if field in found]
    elements = _identities([table.identifiers(column) for column in label_columns])
    if (nameless := elements.isna().all(axis=1)).any():
        table.fail(label_columns[0], nameless, "names no object; remove rows of units or totals")
    epoch = next(field for field in EPOCH_FIELDS if field in found)
    flaws: list[str] = []
    jd = _numbers(table, found[epoch], flaws) + EPOCH_FIELDS[epoch]
    for field, name in ORBIT_FIELDS.items():
        if (unit := table.unit(found[field])) not in UNITS:
            raise InputError(f"{table.label}: {field} is in {unit}; elements need au and degrees")
        elements[name] = _numbers(table, found[field], flaws)
    # Comets, which SBDB lists too, have epochs back to antiquity.
    implausible = (jd < 1e6) | (jd > LAST_JD)
    for row in table.frame.index[implausible]:
        flaws.append(
            f"{table.counted_in} {row}, column {found[epoch]!r}: out of range, as epoch is a JD "
            "and epoch_mjd an MJD"
        )
    elements["epoch_jd"] = np.where(implausible, np.nan, jd)
    elements.attrs["flaws"] = flaws
    return elements


def _numbers(table: RawTable, column: str, flaws: list[str]) -> np.ndarray:
    """A cell that is no number spoils its own orbit only."""
    try:
        return table.numbers(column)
    except InputError:
        text = as_text(table.frame[column])
        bad = (text != "") & ~text.str.fullmatch(NUMBER)
        flaws += [
            f"{table.counted_in} {row}, column {column!r}: {cell!r} is not a number"
            for row, cell in text[bad].items()
        ]
        return replace(table, frame=text.mask(bad, "").to_frame(column)).numbers(column)


def _identities(label_columns: list[pd.Series]) -> pd.DataFrame:
    """The number, name and designation that each row's labels give between them."""
    size = len(label_columns[0])
    known: dict[str, list] = {kind: [None] * size for kind in ("number", "name", "designation")}
    for labels in label_columns:
        for row, label in enumerate(labels.tolist()):
            if label:
                parts = parse(label)
                for kind, values in known.items():
                    values[row] = values[row] or getattr(parts, kind) or None
    return pd.DataFrame(known, dtype="string").astype({"number": "Int64"})
