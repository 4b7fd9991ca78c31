"""The Minor Planet Center's 80-column records, as a table with the fields of ADES.

The columns follow https://minorplanetcenter.net/iau/info/OpticalObs.html.
"""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from spinshape.errors import InputError
from spinshape.inputs.formats.raw_table import RawTable, to_series
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.text import shorten
from spinshape.inputs.identity.designations import BASE_62, unpack
from spinshape.inputs.standard.calendar import UNIX_EPOCH_JD
from spinshape.inputs.surveys.survey import Survey, TextFile

WIDTH = 80
DATE = r"[12]\d{3} [01]\d [0-3]\d[.,]"
TAIL = DATE + r"[\d ]{6}.{45}[0-9A-Z]\d\d"
RECORD = ".{15}" + TAIL
# An editor may have trimmed the blank number from the start of a line.
ANY_RECORD = re.compile(rf"^.{{3,15}}{TAIL}({RECORD})?[ \t]*$", re.MULTILINE)
NO_RECORD = r"^\s*(#|$)|^(COD|CON|OBS|MEA|TEL|NET|BND|COM|NUM|ACK|AC2)( |$)"
SECOND_LINES = ["s", "t", "v", "w", "r", "q"]  # of spacecraft, roving observers and radar
NO_POSITIONS = ["R", "Q", "O"]  # radar, and offsets of natural satellites
ANGLE = (
    r"^(?P<sign>[-+]?)(?P<whole>\d\d) (?P<minutes>[0-5]\d(?:\.\d*)?)"
    r"(?: (?P<seconds>[0-6]\d(?:\.\d*)?))?$"
)
COMET = re.compile(r"([I-L])(\d\d)([A-Y])([0-9A-Za-z])(\d)([0a-z])")


def _read(file: TextFile, record: Record) -> RawTable | None:
    if not ANY_RECORD.search(file.text[:20_000]):
        return None
    lines, numbers, default_bands = _records(file)
    kinds = to_series(_field(lines, 15, 15))
    second, other = kinds.isin(SECOND_LINES).to_numpy(), kinds.isin(NO_POSITIONS).to_numpy()
    record.remove("MPC radar or offset", other.sum(), "such a record holds no usable photometry")
    if kinds.isin(["s", "t"]).any():
        record.note(file.label, "The positions of spacecraft are not used for the geometry")
    kept = ~second & ~other
    lines, numbers = lines.filter(kept), numbers[kept]
    bands = to_series(_field(lines, 71, 71))
    columns = {
        **_names(lines),
        "jd": _julian_dates(file.label, lines, numbers),
        "mag": to_series(_field(lines, 66, 70)),
        "band": bands.mask(bands == "", default_bands[kept]),
        "ra": 15 * _angles(_field(lines, 33, 44), 24),
        "dec": _angles(_field(lines, 45, 56), 90),
        "stn": to_series(_field(lines, 78, 80)),
        "note2": to_series(_field(lines, 15, 15)),
    }
    if np.isnan(columns["ra"] + columns["dec"]).any():
        record.note(file.label, "Positions that could not be read were left empty")
    # Digits beside the field mean that the magnitude is out of place, and would be cut.
    shifted = pc.match_substring_regex(lines, r"^.{64}([\d.]|.{6}[\d.])")
    _refuse(file.label, lines, numbers, shifted, "has its magnitude outside columns 66 to 70")
    return RawTable(file.label, pd.DataFrame(columns).set_axis(numbers), "line")


def _field(lines: pa.Array, first: int, last: int) -> pa.Array:
    return pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(lines, first - 1, last))


def _refuse(label: str, lines: pa.Array, numbers: np.ndarray, bad: pa.Array, cause: str) -> None:
    for row in np.flatnonzero(np.asarray(bad))[:1]:
        line = shorten(lines[row].as_py().strip(), WIDTH)
        raise InputError(f"{label}, line {numbers[row]}: {line} {cause}")


def _records(file: TextFile) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """The records, their line numbers, and the band that a submission's header gives them."""
    lines = pc.split_pattern(pa.array([file.text], pa.large_string()), "\n").flatten()
    lines = pc.utf8_rtrim_whitespace(lines)
    padded = pc.utf8_lpad(lines, WIDTH)
    numbers = np.arange(1, len(lines) + 1)
    # The database holds both lines of an observation in one.
    fits = np.asarray(pc.match_substring_regex(padded, f"^{RECORD}(.{{14}}[a-z]{TAIL})?$"))
    skipped = np.asarray(pc.match_substring_regex(lines, NO_RECORD))
    is_record = fits & ~np.asarray(pc.starts_with(lines, "#"))
    dated = np.asarray(pc.match_substring_regex(lines, r"\d{4} \d\d \d\d[.,]\d"))
    is_title = (np.cumsum(is_record) == 0) & ~dated
    damaged = ~(is_record | skipped | is_title)
    # Only a number can have been trimmed, or blanks where there is no name either.
    trimmed = np.asarray(pc.utf8_length(lines)) < WIDTH
    damaged |= is_record & trimmed & ~np.asarray(pc.starts_with(padded, " " * 5))
    _refuse(file.label, lines, numbers, damaged, "is not an 80-column record; is it truncated?")

    bands = pd.Series(None, index=numbers, dtype=object)
    for row in np.flatnonzero(np.asarray(pc.match_substring_regex(lines, "^(COD|BND) "))):
        key, value = lines[row].as_py().split(" ", 1)
        bands.iloc[row] = value.strip() if key == "BND" else ""
    default_bands = bands.ffill().fillna("").to_numpy()
    return padded.filter(is_record), numbers[is_record], default_bands[is_record]


def _names(lines: pa.Array) -> dict[str, pd.Series]:
    distinct = pc.dictionary_encode(pc.utf8_slice_codeunits(lines, 0, 12))
    names = [_unpacked(text[:5], text[5:].strip()) for text in distinct.dictionary.to_pylist()]
    return {
        column: to_series(pa.array([row[i] for row in names], pa.string()).take(distinct.indices))
        for i, column in enumerate(["permID", "provID", "trkSub"])
    }


def _unpacked(number: str, designation: str) -> tuple[str, str, str]:
    orbit = ""
    if comet := re.fullmatch(r"([\d ]{4})([PCDXIA])", number):
        digits, orbit = comet[1].strip().lstrip("0"), comet[2]
        number = digits and digits + orbit
    elif found := unpack(number := number.strip()):
        number = found.text
    found = unpack(designation)
    if found and found.kind == "designation":
        return number, f"{orbit}/{found.text}".lstrip("/"), ""
    if orbit and (match := COMET.fullmatch(designation)):
        century, year, half_month, tens, units, fragment = match.groups()
        order = BASE_62.index(tens) * 10 + int(units)
        part = "" if fragment == "0" else f"-{fragment.upper()}"
        return number, f"{orbit}/{BASE_62.index(century)}{year} {half_month}{order}{part}", ""
    return number, "", designation


def _floats(words: pa.Array) -> np.ndarray:
    return pc.if_else(pc.equal(words, ""), "0", words).cast(pa.float64()).to_numpy(False)


def _julian_dates(label: str, lines: pa.Array, numbers: np.ndarray) -> np.ndarray:
    written = pc.replace_substring(_field(lines, 24, 32), ",", ".")
    _refuse(label, lines, numbers, pc.match_substring(written, " "), "has a gap in its date")
    year, month = (_floats(_field(lines, *place)).astype(int) for place in ((16, 19), (21, 22)))
    day = _floats(written)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    first, following = ((months + step).astype("datetime64[D]").astype(int) for step in (0, 1))
    impossible = (month < 1) | (month > 12) | (day < 1) | (day - 1 > following - first)
    _refuse(label, lines, numbers, impossible, "has an impossible date")
    return np.asarray(UNIX_EPOCH_JD + first + (day - 1))


def _angles(words: pa.Array, largest: float) -> np.ndarray:
    """Old records stop at the minutes, with or without decimals."""
    sign, *parts = pc.extract_regex(pc.replace_substring(words, ",", "."), ANGLE).flatten()
    size = sum(_floats(part) / 60**place for place, part in enumerate(parts))
    signs = np.where(np.asarray(pc.equal(sign, "-").fill_null(False)), -1, 1)
    return np.where(size <= largest, signs * size, np.nan)


SURVEY = Survey(read_text=_read)
