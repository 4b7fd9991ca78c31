"""The ways an asteroid is written: number, name or provisional designation, packed or not.

Packed forms follow https://minorplanetcenter.net/iau/info/PackedDes.html.
"""

import re
import string
from typing import Literal, NamedTuple

BASE_62 = string.digits + string.ascii_uppercase + string.ascii_lowercase
_ORDER_LETTERS = string.ascii_uppercase.replace("I", "")

_PACKED_NUMBER = re.compile(r"[0-9A-Za-z]\d{4}|~[0-9A-Za-z]{4}", re.A)
_PACKED_PROVISIONAL = re.compile(r"([I-L])(\d\d)([A-Y])([0-9A-Za-z])(\d)([A-Z])", re.A)
_PACKED_EXTENDED = re.compile(r"_([0-9A-Za-z])([A-Y])([0-9A-Za-z]{4})")
_PACKED_SURVEY = re.compile(r"(PL|T[123])S(\d{4})", re.A)
_PROVISIONAL = re.compile(r"([1A][89]\d\d|20\d\d) ?([A-Y][A-Z]\d*)", re.A | re.I)
_SURVEY = re.compile(r"(\d{4}) ?(P-L|T-[123])", re.A | re.I)
_NUMBERED = re.compile(r"\((\d+)\).*|(\d+)(?:\.0| .*)?", re.A)


class Identity(NamedTuple):
    kind: Literal["number", "designation", "name"]
    text: str


def identify(label: str) -> Identity:
    """What a label refers to. In "(433) Eros" and the like, the number decides."""
    label = label.strip()
    if unpacked := unpack(label):
        return unpacked
    label = " ".join(label.replace("_", " ").split())
    bare = label.removeprefix("(").removesuffix(")")
    if match := _PROVISIONAL.fullmatch(bare) or _SURVEY.fullmatch(bare):
        return _designation(match[1].upper(), match[2].upper())
    if match := _NUMBERED.fullmatch(label):
        return Identity("number", (match[1] or match[2]).lstrip("0") or "0")
    return Identity("name", label)


def unpack(packed: str) -> Identity | None:
    """Read the Minor Planet Center's packed form, in which letter case matters."""
    if _PACKED_NUMBER.fullmatch(packed):
        if packed[0] == "~":
            return Identity("number", str(620_000 + _from_base_62(packed[1:])))
        return Identity("number", str(BASE_62.index(packed[0]) * 10_000 + int(packed[1:])))
    if match := _PACKED_PROVISIONAL.fullmatch(packed):
        century, year, half_month, tens, units, letter = match.groups()
        cycle = BASE_62.index(tens) * 10 + int(units)
        return _designation(f"{BASE_62.index(century)}{year}", f"{half_month}{letter}{cycle or ''}")
    if match := _PACKED_EXTENDED.fullmatch(packed):
        cycle, order = divmod(15_500 + _from_base_62(match[3]), len(_ORDER_LETTERS))
        year = str(2000 + BASE_62.index(match[1]))
        return _designation(year, f"{match[2]}{_ORDER_LETTERS[order]}{cycle}")
    if match := _PACKED_SURVEY.fullmatch(packed):
        return _designation(match[2], "-".join(match[1]))
    return None


def _designation(year: str, rest: str) -> Identity:
    if year < "1925" and "-" not in rest:
        year = "A" + year[1:]  # the convention for years before the present scheme began
    return Identity("designation", f"{year} {rest}")


def _from_base_62(digits: str) -> int:
    return sum(BASE_62.index(digit) * 62**power for power, digit in enumerate(reversed(digits)))
