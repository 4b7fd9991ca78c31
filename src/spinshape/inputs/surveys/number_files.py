"""The first lines of a file of bare numbers, by which its layout is told."""

import re
from typing import NamedTuple

from spinshape.inputs.formats.number_lines import NumberLines, split_numbers
from spinshape.inputs.formats.tabular import JSON_START
from spinshape.inputs.surveys.survey import TextFile

JULIAN_DATE = re.compile(r"2[34]\d{5}(\.\d*)?|2\.[34]\d*[eE]\+?0*6")


class Opening(NamedTuple):
    title: list[str]
    counted: bool  # a lone number comes before the rows
    first: list[str]
    second: list[str]

    @classmethod
    def of(cls, file: TextFile) -> "Opening":
        if JSON_START.match(file.text):
            return cls([], False, [], [])
        start = split_numbers(file.label, file.text, most_lines=12)
        rows = [words for _, words in start.lines]
        counted = bool(rows) and len(rows[0]) == 1
        padded: list[list[str]] = [*rows[counted:], [], []]
        first, second = padded[:2]
        return cls(start.title, counted, first, second)


def whole_file(file: TextFile) -> NumberLines:
    lines = split_numbers(file.label, file.text)
    lines.check_end(file.text)
    return lines
