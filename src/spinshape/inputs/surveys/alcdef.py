"""ALCDEF, the Asteroid Lightcurve Data Exchange Format."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from spinshape.errors import InputError
from spinshape.inputs.formats.spelling import MISSING, sexagesimal
from spinshape.inputs.formats.text import shorten
from spinshape.inputs.standard.combine import Columns, curve_name, repeated, stack
from spinshape.inputs.standard.times import is_julian_date

OPENING = re.compile(r"^[ \t]*(STARTMETADATA|ENDMETADATA)[ \t]*$", re.MULTILINE | re.IGNORECASE)
SEPARATORS = "|\t;, "


@dataclass
class Block:
    line: int
    metadata: dict[str, tuple[int, str]] = field(default_factory=dict)
    data: list[tuple[int, str]] = field(default_factory=list)

    def get(self, key: str) -> str:
        return self.metadata.get(key, (0, ""))[1]


def is_alcdef(text: str) -> bool:
    start = text[:20_000]
    return "METADATA" in start.upper() and OPENING.search(start) is not None


def read_alcdef(label: str, text: str, file_name: str) -> Columns:
    return stack([_curve(label, block, file_name) for block in _blocks(label, text)])


def _blocks(label: str, text: str) -> Iterator[Block]:
    block: Block | None = None
    finished = 0
    for number, line in enumerate(text.split("\n"), start=1):
        key, equals, value = line.partition("=")
        key = key.strip().upper()
        if not key or key.startswith("#"):
            continue
        if key == "STARTMETADATA":
            if block is not None:
                raise InputError(f"{label}, line {block.line}: this block has no ENDDATA")
            block = Block(number)
        elif block is None:
            if finished or key in ("DATA", "ENDMETADATA", "ENDDATA"):  # else part of a title
                raise InputError(
                    f"{label}, line {number}: {shorten(line)} is outside any block; "
                    "STARTMETADATA is missing or the file is truncated"
                )
        elif key == "DATA":
            block.data.append((number, value.strip(" ")))
        elif key == "ENDDATA":
            yield block
            block, finished = None, finished + 1
        elif equals:
            block.metadata[key] = (number, value.strip())
        elif "ENDMETADATA" in block.metadata:
            raise InputError(f"{label}, line {number}: {shorten(line)} is not DATA=... or ENDDATA")
        elif key == "ENDMETADATA":
            block.metadata[key] = (number, "")
    if block is not None:
        raise InputError(
            f"{label}, line {block.line}: this block has no ENDDATA; the file is truncated"
        )


def _point(label: str, number: int, data: str) -> list[float]:
    separator = next((mark for mark in SEPARATORS if mark in data), "|")
    words = data.split() if separator == " " else data.split(separator)
    try:
        values = [
            math.nan if word.strip().lower() in MISSING else float(word.replace(",", "."))
            for word in words[:3]
        ]
    except ValueError:
        values = []
    if len(values) < 2 or not is_julian_date(values[0]):
        raise InputError(
            f"{label}, line {number}: {shorten(data)} should be a Julian date, a magnitude "
            "and optionally its error"
        )
    return [*values, math.nan][:3]


def _angle(label: str, block: Block, key: str, largest: float) -> float:
    line, word = block.metadata.get(key, (0, ""))
    if word.lower() in MISSING or word.startswith("-99"):  # the format's placeholder
        return math.nan
    if not abs(value := sexagesimal(word)) <= largest:
        raise InputError(f"{label}, line {line}: {shorten(word)} is not a valid {key}")
    return value


def _curve(label: str, block: Block, file_name: str) -> Columns:
    name = (
        block.get("OBJECTNUMBER").lstrip("0")
        or block.get("MPCDESIG")
        or block.get("OBJECTNAME")
        or file_name
    )
    jd, mag, error = np.array([_point(label, *entry) for entry in block.data]).reshape(-1, 3).T
    constants = {
        "object": name,
        "band": block.get("MAGBAND") or block.get("FILTER"),
        "phase_deg": abs(_angle(label, block, "PHASE", 180)),
        "ra_deg": 15 * _angle(label, block, "OBJECTRA", 24),
        "dec_deg": _angle(label, block, "OBJECTDEC", 90),
        # Even standard magnitudes cannot be pooled: blocks have no distances, and their
        # observers' comparison stars differ.
        "zero_point": curve_name(name, jd, mag) if len(jd) else "",
        "distance_reduced": block.get("REDUCEDMAGS").upper() not in ("", "NONE", "FALSE"),
    }
    columns = {key: repeated(value, len(jd)) for key, value in constants.items()}
    return columns | {"jd": jd, "mag": mag, "mag_err": error}
