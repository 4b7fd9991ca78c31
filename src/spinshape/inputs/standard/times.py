"""Times in any common form, as full Julian dates in UTC."""

import re
import warnings

import numpy as np

from spinshape.inputs.formats.raw_table import RawTable, as_text, column_key, stated_offset
from spinshape.inputs.formats.record import Record
from spinshape.inputs.standard import calendar, units
from spinshape.inputs.standard.columns import date_parts

MJD_ZERO = 2_400_000.5
GAIA_EPOCH_JD = 2_455_197.5
JD_RANGE = (2_378_496.5, 2_500_000.5)  # 1800 to 2132
MJD_RANGE = (15_020, 100_000)  # 1900 to 2132
LIKELY_MJD = (33_282, 73_459)  # 1950 to 2060
LAST_SPREADSHEET_DAY = 50_000  # in 2036; as an MJD it is in 1995
PACKED_DATES = (18_000_101, 21_321_231)  # as in 20240131
PLACEHOLDERS = [0, -1, -99, -999, -9999]
SCALES = "tai|tt|tdb|tcb"
# What stands in the place of a unit, and means days or a date.
TIME_WORDS = re.compile(rf"([ ,_]*(utc?|{SCALES}|[mhbr]?jd|iso\w*|date\w*|.*y+.m+.d+.*))+")
OFFSET_ADVICE = "if a number was subtracted from the times, give it with --time-offset"


def is_julian_date(value: float) -> bool:
    return JD_RANGE[0] <= value <= JD_RANGE[1]


def julian_dates(table: RawTable, column: str, kind: str, record: Record) -> np.ndarray:
    """`kind` is what the column is said to hold: jd, mjd, date, or gaia for Gaia's offset."""
    values, key = table.frame[column], column_key(column)
    is_date = True
    if kind == "date" and column in date_parts(table.frame)[:3]:
        jd = calendar.from_parts(table)
    elif values.dtype.kind == "M":
        jd = calendar.from_timestamps(values)
    elif values.dtype.kind not in "iuf" and calendar.holds_dates(words := as_text(values)):
        jd = calendar.from_words(table, column, words)
    elif kind == "date" and _is_packed_date(days := table.numbers(column)):
        jd = calendar.from_words(table, column, as_text(values).where(~np.isnan(days), ""))
    else:
        jd, is_date = _from_day_counts(table, column, kind, record), False
    jd = calendar.with_time_of_day(table, column, jd, record, is_date=is_date)
    if (odd := (jd < LIKELY_MJD[0] + MJD_ZERO) | (jd > LIKELY_MJD[1] + MJD_ZERO)).any():
        record.note(
            f"{table.label}, as in {_year(jd[odd][0])}",
            f"Column {column!r} has dates before 1950 or after 2060; {OFFSET_ADVICE}",
        )
    if key in ("hjd", "bjd", "bjdtdb"):
        record.note(table.label, f"Column {column!r} was read as JD, which is up to 8 minutes off")
    named = re.search(rf"(?:(?=tai)|jd|time|epoch|date)({SCALES})$", key)
    if stated := re.search(rf"\b({SCALES})$", table.unit(column)) or named:
        return to_utc(jd, stated[1])
    return to_utc(jd, "tcb") if kind == "gaia" and key == "epoch" else jd


def _is_packed_date(days: np.ndarray) -> bool:
    return bool(((days >= PACKED_DATES[0]) & (days <= PACKED_DATES[1])).any())


def _year(jd: float) -> int:
    return int(2000 + (jd - 2_451_544.5) / 365.25)


def to_utc(jd: np.ndarray, scale: str) -> np.ndarray:
    import erfa  # astropy.time may go online for its leap seconds

    known = np.isfinite(jd)
    parts = (jd[known], 0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # years past the leap-second table
        if scale == "tcb":
            parts = erfa.tcbtdb(*parts)
        if scale != "tai":
            parts = erfa.tttai(*parts)  # TDB is within 2 ms of TT
        utc = np.full(len(jd), np.nan)
        utc[known] = np.add(*erfa.taiutc(*parts))
    return utc


def _with_offset(
    table: RawTable, column: str, kind: str, days: np.ndarray, record: Record
) -> np.ndarray:
    """The file's own word goes before the user's, which may be meant for other files."""
    short = days < (LIKELY_MJD[0] if kind == "mjd" else JD_RANGE[0])
    said = (column, table.units.get(column, ""), table.descriptions.get(column, ""))
    offset = next(filter(None, map(stated_offset, said)), 0.0)
    if offset:
        short = days < offset  # a header may outlive the subtraction
    elif kind == "gaia":
        return np.where(days < MJD_RANGE[0], days + GAIA_EPOCH_JD, days)
    elif record.declared.time_offset and short.any():
        offset = record.declared.time_offset
        record.applied.add("time_offset")
    elif column_key(column) == "rjd":
        offset = 2_400_000.0
    if not (offset and short.any()):
        return days
    record.note(table.label, f"{offset:.10g} was added to the times in column {column!r}")
    return np.where(short, days + offset, days)


def _from_day_counts(table: RawTable, column: str, kind: str, record: Record) -> np.ndarray:
    days, unit = table.numbers(column), table.unit(column)
    if table.frame[column].dtype == np.float32:
        record.note(table.label, f"Column {column!r} has single precision, which blurs the times")
    if unit == "unix":
        days = days / 86_400 + calendar.UNIX_EPOCH_JD
    elif not (TIME_WORDS.fullmatch(unit) or stated_offset(unit)):
        days = days * units.factor(table, column, "d", record)
    kind = "mjd" if unit.startswith("mjd") else kind
    days = _with_offset(table, column, kind, days, record)
    modified = (days >= MJD_RANGE[0]) & (days <= MJD_RANGE[1])
    if modified.any():
        as_mjd = f"if it is an MJD, say so with --column 'mjd={column}'"
        if kind == "date" and (doubtful := modified & (days < LAST_SPREADSHEET_DAY)).any():
            cause = f"could be an MJD or a spreadsheet's day number; {as_mjd}; {OFFSET_ADVICE}"
            table.fail(column, doubtful, cause)
        if kind == "jd" and (early := modified & (days < LIKELY_MJD[0])).any():
            year = _year(days[early][0] + MJD_ZERO)
            table.fail(column, early, f"would be in {year} as an MJD; {OFFSET_ADVICE}; {as_mjd}")
        if kind == "jd":
            record.note(table.label, f"Column {column!r} was read as MJD, JD - 2400000.5")
        days = np.where(modified, days + MJD_ZERO, days)
    if (impossible := (days < JD_RANGE[0]) | (days > JD_RANGE[1])).any():
        if impossible.all() or not np.isin(days[impossible], PLACEHOLDERS).all():
            cause = f"is not a Julian date, an MJD or an ISO date; {OFFSET_ADVICE}"
            table.fail(column, impossible, cause)
        record.note(table.label, "Times such as 0 or -99 were read as missing")
        days = np.where(impossible, np.nan, days)
    return days
