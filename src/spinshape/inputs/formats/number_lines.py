"""Files that are lines of numbers under an optional title, as LEADER's and DAMIT's are."""

import re
from dataclasses import dataclass
from math import inf

from spinshape.errors import InputError
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.text import check_last_number, shorten

FIRST_NUMBERS = re.compile(r"^[ \t]*[+-]?\d[-+\d.,;eE \t]*(?:#.*)?$", re.MULTILINE)
LONGEST_TITLE = 20_000
# A count may be off by a little through editing; more than this is missing data.
SHORTFALL_ITEMS, SHORTFALL_SHARE = 2, 0.1

Line = tuple[int, list[str]]


@dataclass
class NumberLines:
    label: str
    title: list[str]  # the lines above the numbers that are not comments
    lines: list[Line]  # line number and words, without empty lines and comments

    def fail(self, line: Line, cause: str) -> InputError:
        return InputError(f"{self.label}, line {line[0]}: {shorten(' '.join(line[1]))} {cause}")

    def numbers(self, line: Line, width: int, meaning: str) -> list[float]:
        if len(line[1]) != width:
            cut = line is self.lines[-1] and len(line[1]) < width
            hint = "; the file is truncated" if cut else ""
            raise self.fail(line, f"should be {width} numbers: {meaning}{hint}")
        try:
            return list(map(float, line[1]))
        except ValueError:
            raise self.fail(line, f"should hold only numbers: {meaning}") from None

    def take_count(self) -> int | None:
        """Remove the opening line that counts the blocks, if the file has one."""
        if not self.lines or len(self.lines[0][1]) != 1:
            return None
        line = self.lines.pop(0)
        (count,) = self.numbers(line, 1, "the count")
        if not (0 <= count < inf and count.is_integer()):
            raise self.fail(line, "is not a count")
        return int(count)

    def check_count(self, promised: int | None, found: int, items: str, record: Record) -> None:
        if promised is None or promised == found:
            return
        if promised - found > max(SHORTFALL_ITEMS, SHORTFALL_SHARE * promised):
            raise InputError(
                f"{self.label}: line 1 announces {promised} {items} but there are {found}, so "
                "the file looks truncated; if it is complete, correct the count"
            )
        record.note(self.label, f"The count on line 1 is wrong; the {items} present were read")

    def check_end(self, text: str) -> None:
        width = len(self.lines[-1][1])
        last_column = [words[-1] for _, words in self.lines[-50:] if len(words) == width]
        check_last_number(self.label, text, last_column)


def split_numbers(label: str, text: str, *, most_lines: int = -1) -> NumberLines:
    first = FIRST_NUMBERS.search(text[:LONGEST_TITLE])
    if first is None:
        return NumberLines(label, [], [])
    above, body = text[: first.start()].split("\n"), text[first.start() :]
    if most_lines > 0:
        body = "\n".join(body[:LONGEST_TITLE].split("\n", most_lines)[:most_lines])
    if "#" in body:
        body = re.sub("#.*", "", body)
    if "," in body or ";" in body:
        body = body.replace(",", " " if "." in body else ".").replace(";", " ")
    words = map(str.split, body.split("\n"))
    title = [line for line in above if line.strip() and not line.lstrip().startswith("#")]
    return NumberLines(label, title, [line for line in enumerate(words, len(above)) if line[1]])
