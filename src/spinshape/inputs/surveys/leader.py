"""The .obs files of LEADER (blocks) and PyLEADER (rows), one asteroid in each."""

import numpy as np

from spinshape.errors import InputError
from spinshape.inputs.formats.number_lines import Line, NumberLines
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard.combine import Columns, repeated
from spinshape.inputs.standard.conversion import VECTORS, distances_and_phase
from spinshape.inputs.standard.times import is_julian_date
from spinshape.inputs.surveys.wise import BANDS

ROW_WIDTH = 11
BAND_OF_CODE: dict[float, str] = dict(enumerate(BANDS))
WAVELENGTHS_UM = (3.4, 4.6, 11.0, 22.0)
MEASUREMENT = "wavelength, flux, error and band code"


def is_row(words: list[str]) -> bool:
    """Whether the wavelength and the band code tell PyLEADER's row from any other eleven."""
    try:
        wavelength, code = float(words[7]), float(words[10])
    except ValueError:
        return False
    return code in BAND_OF_CODE and 0.6 < wavelength / WAVELENGTHS_UM[int(code)] < 1.4


def read_blocks(file: NumberLines, name: str, record: Record) -> Columns:
    promised = file.take_count()
    lines, rows = file.lines, []
    position = blocks = 0
    while position < len(lines):
        opening = lines[position]
        jd, bands = file.numbers(opening, 2, "a Julian date and the number of bands")
        if not (is_julian_date(jd) and bands >= 0 and bands.is_integer()):
            raise file.fail(opening, "should be a Julian date and the number of bands")
        end = position + 3 + int(bands)
        if end > len(lines):
            raise file.fail(opening, "opens a block that is incomplete; the file is truncated")
        epoch = [
            jd,
            *file.numbers(lines[position + 1], 3, "the Sun's x, y and z"),
            *file.numbers(lines[position + 2], 3, "the observer's x, y and z"),
        ]
        for line in lines[position + 3 : end]:
            rows.append(_checked(file, line, epoch + file.numbers(line, 4, MEASUREMENT)))
        position, blocks = end, blocks + 1
    file.check_count(promised, blocks, "blocks", record)
    values, columns = _measurements(file, rows, name)
    return columns | dict(zip(VECTORS, values[:, 1:7].T, strict=True))


def read_rows(file: NumberLines, name: str, record: Record) -> Columns:
    promised = file.take_count()
    meaning = f"the Julian date, two vectors, {MEASUREMENT}"
    rows = [_checked(file, line, file.numbers(line, ROW_WIDTH, meaning)) for line in file.lines]
    file.check_count(promised, len(rows), "rows", record)
    record.note(
        file.label, "PyLEADER's vectors are not ecliptic: only distances and phase are used"
    )
    values, columns = _measurements(file, rows, name)
    return columns | distances_and_phase(values[:, 1:4], values[:, 4:7])


def _checked(file: NumberLines, line: Line, row: list[float]) -> list[float]:
    if row[-1] not in BAND_OF_CODE:
        raise file.fail(line, "should end with a band code from 0 to 3")
    if not is_julian_date(row[0]):
        raise file.fail(line, "should start with a Julian date")
    return row


def _measurements(
    file: NumberLines, rows: list[list[float]], name: str
) -> tuple[np.ndarray, Columns]:
    if not rows:
        raise InputError(f"{file.label}: no block holds a measurement")
    values = np.array(rows)
    return values, {
        "object": repeated(name, len(rows)),
        "jd": values[:, 0],
        "flux": values[:, 8],
        "flux_err": values[:, 9],
        "band": np.array([BAND_OF_CODE[row[-1]] for row in rows], dtype=object),
    }
