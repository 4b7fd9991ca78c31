"""Machine-readable tables of journals and the CDS, whose columns are described byte by byte."""

import re
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import RawTable, as_text
from spinshape.inputs.formats.sources import Source, UnrelatedFileError, parsing
from spinshape.inputs.formats.typed_formats import from_astropy

DESCRIPTION = re.compile(r"^Byte-by-byte Description of file:?(.*)$", re.I | re.M)
RULE = "-" * 80
# The title, the columns' heading and the columns, each closed by a rule.
SECTION = re.compile(r"(?:.*?\n[-=]{20,}[ \t]*(?:\n|$)){3}", re.S)
LONGEST_HEADER = 200_000


def read_table(source: Source, text: str) -> RawTable | None:
    """None unless the file describes its columns, or a ReadMe beside it does."""
    top = text[:LONGEST_HEADER]
    if "yte-by-" in top and DESCRIPTION.search(top):
        if re.search(r"^(File Summary:|\(End\))", top, re.M):
            raise UnrelatedFileError(
                f"{source.label}: a ReadMe that only describes tables; keep it beside them"
            )
        return _read(source.label, text)
    description = _from_readme(source)
    return _read(source.label, f"{description}{RULE}\n{text}") if description else None


def _from_readme(source: Source) -> str | None:
    path = Path(source.path)
    if path.suffix != ".dat" or not (readme := path.with_name("ReadMe")).is_file():
        return None
    text = Source(str(readme), source.path, False, readme).read().decode(errors="replace")
    text = text.replace("\r\n", "\n")
    for title in DESCRIPTION.finditer(text):
        if any(fnmatchcase(path.name, name) for name in re.split(r"[\s,]+", title[1])):
            section = SECTION.match(text, title.start())
            return section[0] if section else None
    return None


def _read(label: str, text: str) -> RawTable:
    from astropy.io import ascii

    lines = text.split("\n")
    # A fixed-width row that was cut still parses, with empty or shortened cells at its end.
    if lines[-1].strip() and len(lines[-1].rstrip()) < len(lines[-2].rstrip()):
        raise InputError(
            f"{label}: the last row is short, so the file looks truncated; if it is complete, "
            "end the line with a line break"
        )
    with parsing(label, "machine-readable table"):
        filled = [line for line in lines if line.strip()]
        table = from_astropy(label, ascii.read(filled, format="cds", guess=False))
    _join_sexagesimal(table, "RAdeg", ["RAh", "RAm", "RAs"], 15.0)
    if "DE-" in table.frame:
        sign = np.where(as_text(table.frame["DE-"]) == "-", -1.0, 1.0)
        _join_sexagesimal(table, "DEdeg", ["DEd", "DEm", "DEs"], sign)
    return table


def _join_sexagesimal(
    table: RawTable, name: str, parts: list[str], factor: float | np.ndarray
) -> None:
    present = [part for part in parts if part in table.frame]
    if name not in table.frame and present[:2] == parts[:2]:
        total = sum(table.numbers(part) / 60**place for place, part in enumerate(present))
        table.frame[name] = factor * total
        table.frame = table.frame.drop(columns=present)
        table.frame = table.frame.drop(columns="DE-") if name == "DEdeg" else table.frame
