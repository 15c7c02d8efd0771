"""Dates and clock times that are written as text."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

from ..shared.arrays import Floats
from .table import DateOrder, Table

DAY_S = 86_400

_TIME = re.compile(
    r"(?:^|[\sT,_]+)(?:(?P<d>\d+)(?::(?=\d+:\d+:\d)| days?,? ))?(?P<h>\d{1,3})"
    r"(?:[:h](?P<m>[0-5]?\d)(?::(?P<s>[0-5]?\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?P<half>[ap](?![a-ln-z]))?(?:\.?m\.?|uhr|h)?\s*"
    r"(?:Z|UTC|[A-Z]{2,3}T)?(?P<zone>[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_NUMERIC_DATE = re.compile(r"(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})\.?")
_OTHER_DATE = re.compile(
    r"\d{4}([./-]) ?\d{1,2}\1 ?\d{1,2}\.?|(19|20)\d{6}|(?=.*[A-Za-z]{3})\D*\d+\D+\d+\D*"
)
_RANGE = (
    r"^(.*?\d(?::\d\d(?:\.\d+)?|(?: ?[AaPp]\.?[Mm]\.?))|\d{1,10})"
    r" ?(?:-|\u2013|\u2014|~|to|bis|/) ?(\d.*)$"
)
_WEEKDAY = re.compile(r"(?i)\(?\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b[.,)]*")


def time_of_day_s(text: str) -> float:
    """'7:30', '07:30:15' or '7:30 pm' as seconds since midnight; NaN for anything else."""
    match = _TIME.match(text.strip())
    return _seconds(match) if match else np.nan


def is_clock(column: pd.Series) -> bool:
    """Whether a column holds clock times, with or without dates, rather than plain numbers."""
    if column.dtype.kind in "mM":
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    texts = column.dropna().head(50).astype(str)
    return bool(texts.str.contains(r"(?i)\d:\d|^\d\d?h\d\d$|(?:^|\s)\d\d? ?[ap]\.?m\b").any())


def is_date(column: pd.Series) -> bool:
    """Whether most of a column's values are dates, and none has a time but midnight."""
    parts = [_split(str(text)) for text in column.dropna().unique()[:400]]
    if any(match and _seconds(match) for _, match in parts):
        return False
    dates = [_NUMERIC_DATE.fullmatch(date) or _OTHER_DATE.fullmatch(date) for date, _ in parts]
    return 2 * sum(map(bool, dates)) > len(dates)


def read_clock(table: Table, column: pd.Series) -> tuple[Floats, Floats | None, Floats]:
    """Dates, times or both, in seconds: the time of day, the date since 1970, and the zone."""
    codes, uniques = pd.factorize(column.astype("string").fillna(""))
    dates, seconds, zones = [], [], []
    for text in uniques:
        date, match = _split(text)
        dates.append(date)
        if match:
            seconds.append(_seconds(match))
        else:
            # Spreadsheets leave the time out at midnight.
            seconds.append(0.0 if text else np.nan)
        zones.append(_zone_s(match["zone"]) if match and match["zone"] else 0.0)
    time_s, zone_s = np.array(seconds)[codes], np.array(zones)[codes]
    # Most rows decide, so that the error for a stray row names that row.
    has_date = np.array([bool(date) for date in dates], dtype=bool)[codes]
    if 2 * has_date.sum() <= len(codes):
        why = "is not a time of day such as 07:30, as other rows have"
        table.refuse(column, has_date | np.isnan(time_s), why)
        return time_s, None, zone_s
    order = table.date_order or _shown_order(set(dates))
    if order is None:
        doubtful = np.array([_depends_on_order(date) for date in dates])[codes]
        why = f"may put the day or the month first. Set {table.hints.date_order}"
        table.refuse(column, doubtful, why)
    days = {date: _day_s(date, order) for date in set(dates)}
    date_s = np.array([days[date] for date in dates])[codes]
    why = "is not a time such as 2016-03-04 07:30"
    if order:
        why += f", with the dates read {order}"
    table.refuse(column, np.isnan(time_s + date_s), why)
    return time_s, date_s, zone_s


@lru_cache(maxsize=2**17)  # each station of a long table has the same times
def _split(text: str) -> tuple[str, re.Match[str] | None]:
    """The date without its weekday, and the time."""
    match = _TIME.search(text)
    date = text[: match.start()] if match else text
    return _WEEKDAY.sub("", date).strip() or date, match


def _seconds(match: re.Match[str]) -> float:
    hour = int(match["h"])
    if match["half"]:
        hour %= 12
        if match["half"].lower() == "p":
            hour += 12
    second = float((match["s"] or "0").replace(",", "."))
    return float(match["d"] or 0) * DAY_S + hour * 3600 + int(match["m"] or 0) * 60 + second


def _zone_s(zone: str) -> float:
    digits = zone[1:].replace(":", "")
    seconds = int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60
    return -seconds if zone[0] == "-" else seconds


def _shown_order(dates: set[str]) -> DateOrder | None:
    numeric = [match for match in map(_NUMERIC_DATE.fullmatch, dates) if match]
    if any(int(match[1]) > 12 for match in numeric):
        return "day-first"
    if any(int(match[2]) > 12 for match in numeric):
        return "month-first"
    return "day-first" if any("." in match[0] for match in numeric) else None


def _depends_on_order(date: str) -> bool:
    match = _NUMERIC_DATE.fullmatch(date)
    return match is not None and int(match[1]) != int(match[2])


def _day_s(date: str, order: DateOrder | None) -> float:
    match = _NUMERIC_DATE.fullmatch(date)
    if match:
        day, month = (match[1], match[2]) if order == "day-first" else (match[2], match[1])
        date = f"{match[3] if len(match[3]) == 4 else '20' + match[3]}-{month:0>2}-{day:0>2}"
    elif not _OTHER_DATE.fullmatch(date):
        return np.nan
    stamp = pd.to_datetime(date, errors="coerce", format="%Y-%m-%d" if match else "mixed")
    if pd.isna(stamp) or not 1800 < stamp.year < 2200:
        return np.nan
    return float(stamp.timestamp())


def split_range(column: pd.Series) -> tuple[pd.Series, pd.Series] | None:
    """The two ends of '07:00 - 07:15'. The zone in '07:00-05:00' does not change as an end does."""
    if pd.api.types.is_numeric_dtype(column) or column.dtype.kind in "mM":
        return None
    codes, uniques = pd.factorize(column.fillna(""))
    # A date's own dashes and slashes are no range.
    pattern = _RANGE.replace(r"|\d{1,10}", "") if is_clock(column) else _RANGE
    parts = pd.Series(uniques, dtype=object).str.extract(pattern)
    if parts[0].isna().mean() >= 0.5:
        return None
    firsts, seconds = parts[0].nunique(), parts[1].nunique()
    if (seconds <= 2 and seconds < firsts) or re.search(r"\dT\d.*\d-\d\d:?\d\d$", uniques[0]):
        return None
    parts[0] = parts[0].fillna(pd.Series(uniques, dtype=object))
    first, second = (
        pd.Series(parts[side].to_numpy()[codes], column.index, "string", column.name)
        for side in (0, 1)
    )
    return first, second


def range_starts_s(start_s: Floats, end_s: Floats, starts: pd.Series, ends: pd.Series) -> Floats:
    """The starts of ranges. In '11:45-12:00 PM' only the end says which half of the day it is."""
    half = r"(?i)[ap]\.?m"
    is_bare = (ends.str.contains(half) & ~starts.str.contains(half)).to_numpy(bool)
    return np.where(is_bare, (end_s - (end_s - start_s) % (DAY_S / 2)) % DAY_S, start_s)
