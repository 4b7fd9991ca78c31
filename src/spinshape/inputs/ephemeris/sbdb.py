"""Elements under the field names of JPL's Small-Body Database Query."""

from pathlib import Path
from typing import Any

import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.ephemeris.designations import identify
from spinshape.inputs.ephemeris.filling import LAST_JD
from spinshape.inputs.formats.raw_table import RawTable
from spinshape.inputs.formats.tabular import find_column, listed, read_single_table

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
    elements["epoch_jd"] = jd = table.numbers(found[epoch]) + EPOCH_FIELDS[epoch]
    for field, name in ORBIT_FIELDS.items():
        if (unit := table.unit(found[field])) not in UNITS:
            raise InputError(f"{table.label}: {field} is in {unit}; elements need au and degrees")
        elements[name] = table.numbers(found[field])
    # Comets, which SBDB lists too, have epochs back to antiquity.
    implausible = (jd < 1e6) | (jd > LAST_JD)
    if implausible.any():
        table.fail(found[epoch], implausible, "is out of range: epoch is a JD, epoch_mjd an MJD")
    return elements


def _identities(label_columns: list[pd.Series]) -> pd.DataFrame:
    """The number, name and designation that each row's labels give between them."""
    size = len(label_columns[0])
    known: dict[str, list] = {kind: [None] * size for kind in ("number", "name", "designation")}
    for labels in label_columns:
        for row, label in enumerate(labels.tolist()):
            for part in _parts(label):
                kind, text = identify(part)
                known[kind][row] = known[kind][row] or text
    return pd.DataFrame(known, dtype="string").astype({"number": "Int64"})


def _parts(label: str) -> list[str]:
    """Split a full name such as "433 Eros (A898 PA)" or "(433) Eros"."""
    if label.endswith(")") and not label.startswith("("):
        rest, _, designation = label[:-1].rpartition("(")
        return [*_parts(rest.strip()), designation]
    number, _, name = label.partition(" ")
    if name.strip() and identify(label).kind == "number":
        return [number, name]
    return [label] if label else []
