"""Times in any common form, as full Julian dates in UTC."""

import warnings

import numpy as np
import pandas as pd

from spinshape.inputs.formats.raw_table import RawTable, as_text, column_key
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.spelling import MISSING

MJD_ZERO = 2_400_000.5
UNIX_EPOCH_JD = 2_440_587.5
JD_RANGE = (2_378_496.5, 2_500_000.5)  # 1800 to 2132
MJD_RANGE = (15_020, 100_000)  # 1900 to 2132
LAST_SPREADSHEET_DAY = 50_000  # in 2036; as an MJD it is in 1995
ISO_DATE = r"\d{4}[-/]\d\d?[-/]\d"


def is_julian_date(value: float) -> bool:
    return JD_RANGE[0] <= value <= JD_RANGE[1]


def julian_dates(table: RawTable, column: str, kind: str, record: Record) -> np.ndarray:
    """`kind` is what the column is said to hold: jd, mjd or date."""
    values = table.frame[column]
    if values.dtype.kind == "M":
        jd = _from_timestamps(values)
    elif values.dtype.kind not in "iuf" and _holds_dates(words := as_text(values)):
        jd = _from_calendar(table, column, words, record)
    else:
        jd = _from_day_counts(table, column, kind, record)
    key = column_key(column)
    if key.endswith("tai") or table.unit(column) == "tai":
        return to_utc(jd, "tai")
    return jd


def to_utc(jd: np.ndarray, scale: str) -> np.ndarray:
    import erfa  # astropy.time may go online for its leap seconds

    known = np.isfinite(jd)
    parts = (jd[known], 0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years past the leap-second table
        if scale == "tcb":
            parts = erfa.tttai(*erfa.tcbtdb(*parts))  # TDB is within 2 ms of TT
        utc = np.full(len(jd), np.nan)
        utc[known] = np.add(*erfa.taiutc(*parts))
    return utc


def _holds_dates(words: pd.Series) -> bool:
    sample = words[words != ""].head(20)
    return 2 * sample.str.contains(r"\d[-/:]\d|\d\.\d+\.\d{4}|\dT\d|[A-Za-z]{3}.*\d").sum() > len(
        sample
    )


def _from_timestamps(stamps: pd.Series) -> np.ndarray:
    since_1970 = pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
    return (since_1970 / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan) + UNIX_EPOCH_JD


def _from_calendar(table: RawTable, column: str, words: pd.Series, record: Record) -> np.ndarray:
    given = ~words.str.lower().isin([*MISSING, "nat"])
    if not words.str.contains(r":|\dT\d").any():
        clocks = [name for name in table.frame if column_key(name) in ("time", "ut", "utc")]
        if clocks and clocks[0] != column:
            words = words + "T" + as_text(table.frame[clocks[0]])
        else:
            record.note(table.label, "The dates have no time of day; midnight UTC was assumed")
    words = words.str.replace(r"\s*UTC?$", "", regex=True).str.replace(",", ".")
    words = words.where(words.str.match(ISO_DATE + r"|\d{8}T"))
    stamps = pd.to_datetime(words, format="ISO8601", utc=True, errors="coerce")
    if (unread := given & stamps.isna()).any():
        table.fail(
            column,
            unread,
            "is not an ISO date such as 2024-01-31T22:15:00 (other orders of day and month "
            "are ambiguous); use that form, JD or MJD",
        )
    return _from_timestamps(stamps)


def _from_day_counts(table: RawTable, column: str, kind: str, record: Record) -> np.ndarray:
    days = table.numbers(column)
    if table.frame[column].dtype == np.float32:
        record.note(table.label, f"Column {column!r} has single precision, which blurs the times")
    modified = (days >= MJD_RANGE[0]) & (days <= MJD_RANGE[1])
    if modified.any():
        if kind == "date" and (doubtful := modified & (days < LAST_SPREADSHEET_DAY)).any():
            table.fail(
                column,
                doubtful,
                "could be an MJD or a spreadsheet's day number; if it is an MJD, say so with "
                f"--column mjd={column}",
            )
        if kind == "jd":
            record.note(table.label, f"Column {column!r} was read as MJD, JD - 2400000.5")
        days = np.where(modified, days + MJD_ZERO, days)
    if (impossible := (days < JD_RANGE[0]) | (days > JD_RANGE[1])).any():
        table.fail(column, impossible, "is not a Julian date, an MJD or an ISO date")
    return days
