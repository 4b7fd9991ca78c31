"""The sheets of an xlsx workbook as CSV, so that titles and rows of units are found as in text."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import IO, Any

from spinshape.inputs.formats import limits

WORKBOOK_PART = "xl/workbook.xml"


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        return value.date().isoformat() if value.time() == time() else value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).splitlines())


def sheets(label: str, stream: IO[bytes]) -> Iterator[tuple[str, bytes | None]]:
    """The title and content of each sheet that holds anything; None for a hidden one."""
    import openpyxl

    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            yield sheet.title, None
            continue
        sheet.reset_dimensions()  # some programs declare too small a range
        rows = []
        for values in sheet.iter_rows(values_only=True):
            rows.append(row := [_cell(value) for value in values])
            while row and not row[-1]:
                row.pop()
        if width := max(map(len, rows), default=0):
            limits.check(label, width, limits.MAX_COLUMNS, "columns")
            text = io.StringIO()
            padded = (row and row + [""] * (width - len(row)) for row in rows)
            csv.writer(text, lineterminator="\n").writerows(padded)
            yield sheet.title, text.getvalue().encode()
