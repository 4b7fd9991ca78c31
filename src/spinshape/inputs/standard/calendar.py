"""Calendar dates, and times of day that have columns of their own."""

import re

import numpy as np
import pandas as pd

from spinshape.inputs.formats.raw_table import RawTable, as_text, column_key
from spinshape.inputs.formats.record import Record
from spinshape.inputs.formats.spelling import MISSING
from spinshape.inputs.standard import units
from spinshape.inputs.standard.columns import date_parts

UNIX_EPOCH_JD = 2_440_587.5
ISO_DATE = r"\d{4}[-/]\d\d?[-/]\d|\d{8}(?:T|$)"
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
DAY_BEFORE_MONTH_NAME = r"^(\d\d?)[-/ ]([A-Za-z]{3,9})[-/ ](\d{4})"
DAY_WITH_FRACTION = r"^(\d{4}-\d\d?-\d\d?|\d{8})\.\d+$"
CLOCK = r"(?i)^(\d\d?)[:h ] ?(\d\d?)(?:[:m ] ?(\d\d?(?:[.,]\d*)?)s?|m)? ?([ap]m)? ?(?:Z|UTC?)?$"
CLOCK_HEADER = re.compile(
    r"(obs|start|mid)?(time(ofday)?|utc?|utc?time|timeutc?|hours?)(obs|start|mid)?|hms|hhmmss"
)


def holds_dates(words: pd.Series) -> bool:
    sample = words[~words.str.lower().isin(MISSING)].head(20)
    dated = sample.str.contains(r"\d[-/:]\d|\d\.\d+\.\d{4}|\dT\d|[A-Za-z]{3}.*\d|^\d{4} \d\d? \d")
    return 2 * dated.sum() > len(sample)


def from_timestamps(stamps: pd.Series) -> np.ndarray:
    since_1970 = pd.to_datetime(stamps, utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
    return (since_1970 / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan) + UNIX_EPOCH_JD


def from_words(table: RawTable, column: str, words: pd.Series) -> np.ndarray:
    """Any form that starts with the year, as 2024-01-31T22:15, 2024-Jan-31 or 2024 01 31.927."""
    given = ~words.str.lower().isin([*MISSING, "nat"])
    words = words.str.replace(r"\s*UTC?$", "", regex=True).str.replace(",", ".")
    if words.str.contains("[A-Za-z]{3}").any():
        words = words.str.replace(DAY_BEFORE_MONTH_NAME, r"\3-\2-\1", regex=True)
        for number, month in enumerate(MONTHS, start=1):
            name = rf"(?i)^(\d{{4}})[-/ ]{month}[a-z]*\.?[-/ ]+"
            words = words.str.replace(name, rf"\1-{number:02}-", regex=True)
    if words.str.match(r"\d{4} ").any():
        words = words.str.replace(r"^(\d{4}) +(\d\d?) +", r"\1-\2-", regex=True)
    fraction: float | np.ndarray = 0.0
    if (fractional := words.str.match(DAY_WITH_FRACTION)).any():
        digits = words.where(fractional, "0").str.replace(r"^.*\.", "0.", regex=True)
        fraction = digits.astype(float).to_numpy()
        words = words.str.replace(DAY_WITH_FRACTION, r"\1", regex=True)
    words = words.where(words.str.match(ISO_DATE))
    stamps = pd.to_datetime(words, format="ISO8601", utc=True, errors="coerce")
    if (unread := given & stamps.isna()).any():
        table.fail(
            column,
            unread,
            "is not an ISO date such as 2024-01-31T22:15:00 (other orders of day and month "
            "are ambiguous); use that form, JD or MJD",
        )
    return from_timestamps(stamps) + fraction


def from_parts(table: RawTable) -> np.ndarray:
    """From columns for the year, the month and the day, and maybe for finer parts."""
    year, month, day, *finer = date_parts(table.frame)
    days = table.numbers(day)
    whole = as_text(pd.Series(np.floor(days), index=table.frame.index))
    parts = [as_text(table.frame[year]), as_text(table.frame[month]), whole]
    complete = np.logical_and.reduce([~part.str.lower().isin(MISSING) for part in parts])
    words = (parts[0] + "-" + parts[1] + "-" + parts[2]).where(complete, "")
    jd = from_words(table, year, words) + days % 1
    return jd + sum(table.numbers(name) / 24 / 60**place for place, name in enumerate(finer))


def with_time_of_day(
    table: RawTable, column: str, jd: np.ndarray, record: Record, *, is_date: bool
) -> np.ndarray:
    """Where every time is a midnight, another column may hold the rest."""
    if np.any((jd[:100] - 0.5) % 1 > 0) or np.any((jd - 0.5) % 1 > 0):
        return jd
    for name in table.frame:
        if name == column or not CLOCK_HEADER.fullmatch(column_key(name)):
            continue
        # Beside a count of days, a bare number could be anything, such as an exposure.
        is_number = table.frame[name].dtype.kind in "iuf"
        if is_date or not is_number or units.unit_of(table, name):
            record.note(table.label, f"The time of day is from column {name!r}, taken as UTC")
            return jd + (_numeric_days if is_number else _clock_days)(table, name, record)
    if is_date:
        record.note(table.label, "The dates have no time of day; midnight UTC was assumed")
    return jd


def _clock_days(table: RawTable, column: str, record: Record) -> np.ndarray:
    values = table.frame[column]
    if values.dtype.kind == "m":
        return (values / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
    words = as_text(values)
    if values.dtype.kind == "M" or words.str.match(r"\d{4}-").any():
        return (from_words(table, column, words) - 0.5) % 1
    if not table.unreadable(column).any() and not words.str.fullmatch(r"\d{6}").any():
        return _numeric_days(table, column, record)
    parts = words.str.replace(r"^(\d\d)(\d\d)(\d\d)$", r"\1:\2:\3", regex=True).str.extract(CLOCK)
    hours, minutes, seconds = (
        pd.to_numeric(parts[place].str.replace(",", ".")).to_numpy(float) for place in range(3)
    )
    half = parts[3].fillna("").str.lower().to_numpy()
    hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
    valid = (hours <= 24) & (minutes < 60) & ~(seconds >= 61)
    if (unread := ~valid & ~words.str.lower().isin(MISSING)).any():
        table.fail(column, unread, "is not a time of day in UTC such as 22:15:00")
    return (hours + minutes / 60 + np.nan_to_num(seconds) / 3600) / 24


def _numeric_days(table: RawTable, column: str, record: Record) -> np.ndarray:
    values = table.numbers(column)
    if (written := units.unit_of(table, column)) and (scale := units.ratio(written, "d")):
        return values * scale
    in_hours = "hour" in column_key(column) or (values > 1).any()
    if (unclear := (values < 0) | (values > 24) | ((values > 0) & (not in_hours))).any():
        table.fail(
            column,
            unclear,
            f"is not clearly a time of day; give its unit with --units '{column}=h', or d or s",
        )
    record.note(table.label, f"Column {column!r} was read as decimal hours")
    return values / 24
