"""The Minor Planet Center's one-line orbit format, as in MPCORB.DAT.

Columns follow https://minorplanetcenter.net/iau/info/MPOrbitFormat.html.
"""

import functools
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from datetime import date

import pandas as pd

from spinshape.errors import InputError
from spinshape.inputs.identity.designations import BASE_62, identify, unpack

COLUMNS = [
    *("number", "name", "designation", "epoch_jd"),
    *("mean_anomaly_deg", "peri_deg", "node_deg", "i_deg", "e", "a_au"),
]
BLOCK_LINES = 100_000

# The blanks between fields show that no column has shifted.
# From 1000 au on, `a` loses a decimal or is left blank.
_RECORD = re.compile(
    r"(.{7}) .{11} ([I-L]\d\d[1-9A-C][1-9A-V]) (.{9})  (.{9})  (.{9})  (.{9})  (.{9}) .{11}"
    r"( [ \d.-]{11}|\d{4}\.\d{7})"
)
_PACKED_EPOCH = re.compile(r"\s[I-L]\d\d[1-9A-C][1-9A-V]\s+\d+\.\d+\s")
_READABLE_DESIGNATION = slice(166, 194)
_ORBIT_WIDTH = 103
_JD_OF_ORDINAL_ZERO = 1721424.5


def is_mpcorb(start: str) -> bool:
    return _PACKED_EPOCH.search(start) is not None


def parse_mpcorb(lines: Iterable[str], source: str) -> pd.DataFrame:
    """`attrs["flaws"]` has the place and the cause for each line that cannot be read."""
    flaws: list[str] = []
    records = _records(lines, source, flaws)
    blocks = []
    # Blocks keep 1.5 million rows from existing as Python objects all at once.
    while block := list(itertools.islice(records, BLOCK_LINES)):
        kinds = {"number": "Int64", "name": "string", "designation": "string"}
        blocks.append(pd.DataFrame(block, columns=COLUMNS).astype(kinds))
    elements = pd.concat(blocks, ignore_index=True) if blocks else pd.DataFrame(columns=COLUMNS)
    elements.attrs["flaws"] = flaws
    return elements


def _records(lines: Iterable[str], source: str, flaws: list[str]) -> Iterator[tuple]:
    in_header = True
    for number, line in enumerate(lines, start=1):
        if line.isspace() or line.startswith("#"):
            continue
        if in_header and not (is_mpcorb(line) or unpack(line[:7].strip())):
            continue
        in_header = False
        try:
            yield _record(line)
        except ValueError as error:
            # All that came after the cut is missing too.
            if not line.endswith("\n") and len(line) < _ORBIT_WIDTH:
                raise InputError(f"{source}, line {number}: the file is cut short") from None
            flaws.append(f"line {number}: {error}")


def _record(line: str) -> tuple:
    match = _RECORD.match(line)
    if match is None:
        if len(line.rstrip()) < _ORBIT_WIDTH:
            raise ValueError(f"an orbit in MPCORB format needs {_ORBIT_WIDTH} columns")
        raise ValueError("the fields are not in the fixed columns of the MPCORB format")
    packed, epoch, *values, a = match.groups()
    identity = unpack(packed.strip())
    if identity is None:
        raise ValueError(f"{packed.strip()!r} is not a packed number or provisional designation")
    orbit = (_epoch_jd(epoch), *map(float, values), math.nan if a.isspace() else float(a))
    if identity.kind == "designation":
        return (None, None, identity.text, *orbit)
    # After its number in brackets, an object has its name or else its designation.
    label = line[_READABLE_DESIGNATION].partition(")")[2].strip()
    if label and (alias := identify(label)).kind == "designation":
        return (int(identity.text), None, alias.text, *orbit)
    return (int(identity.text), label or None, None, *orbit)


@functools.cache
def _epoch_jd(packed: str) -> float:
    century, month, day = (BASE_62.index(packed[place]) for place in (0, 3, 4))
    return date(century * 100 + int(packed[1:3]), month, day).toordinal() + _JD_OF_ORDINAL_ZERO
