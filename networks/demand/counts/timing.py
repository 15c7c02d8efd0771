"""Which columns of a count file tell the time, the end of an interval, and the date."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...shared.errors import InputError
from ...tables.clock import DAY_S, is_clock, is_date
from ...tables.columns import ask_column, columns_for, no_column, time_part
from ...tables.names import column_key, holds_numbers, words
from ...tables.quality import drop_summaries
from ...tables.times import (
    HHMM,
    LATEST_S,
    Stamps,
    is_serial,
    read_dates,
    read_ranges,
    read_required_times,
    shown_unit,
)
from ...tables.units import SECONDS, Unit, unit_named
from ...tables.vocabulary import TimeName, marks_in, parse_time_name
from .options import Counts
from .sources import CountFile

_ENDS_IN_TITLE = re.compile(
    r"(?i)\bend of (the |each |every )?([\w-]+ ){0,2}(interval|period|hour)"
    r"|\b(interval|period|hour|time)s?[ -]ending\b(?!:? *\d)|\bintervallende"
)
_UNNAMED = TimeName(None, None)


def without_summaries(file: CountFile) -> CountFile:
    """Leave out rows such as 'Total' and 'Daily average', which have no time of their own."""
    rows = file.rows
    times = _about_time(file)
    if not times or not file.table.delimiter:
        return file
    kept = drop_summaries(file.table, rows, times)
    if kept.empty:
        raise InputError(f"{file.table.path}: has only totals below its header.")
    return replace(file, rows=kept)


def _about_time(file: CountFile) -> list[int]:
    rows, names = file.rows, file.table.names
    return [i for i in rows.columns if parse_time_name(names[i]) or is_clock(rows[i])]


def read_stamps(file: CountFile, counts: Counts) -> Stamps:
    """Find the columns of the time, the interval's end and the date, and read them."""
    dates = _date_columns(file, counts)
    starts, ends = _time_columns(file, counts, dates)
    if not starts and not ends:
        return _daily(file, counts, dates)
    stamps = _agreed(file, counts, starts or ends)
    if starts and ends and stamps.length_s is None:
        stamps = stamps.until(_read_column(file, counts, ends[0], stamps.unit))
    if stamps.length_s is None:
        stamps = _with_duration(file, stamps)
    elif not file.is_sumo:  # whose last interval may be empty
        why = "does not end after its interval starts"
        file.table.refuse(file.rows[stamps.columns[-1]], stamps.length_s <= 0, why)
    if stamps.date_s is None or counts.date_column:
        stamps = _with_date(file, counts, stamps, dates)
    _check_half_days(file, stamps)
    return stamps


def _check_half_days(file: CountFile, stamps: Stamps) -> None:
    """Refuse times that run on from 12:45 to 1:00, and do not say which half of the day it is."""
    if not stamps.is_clock or stamps.time_s.max() >= 13 * 3600 or stamps.time_s.min() < 3600:
        return
    order = pd.unique(stamps.moments_s)
    steps = np.diff(order)
    falls = np.flatnonzero(steps < 0)
    if len(steps) > 2 and len(falls) and (steps[falls] + DAY_S / 2 == np.median(steps)).all():
        why = (
            "follows 12 o'clock, so the clock has 12 hours. Add AM and PM, or write 13:00 for 1 PM"
        )
        file.table.refuse(
            file.rows[stamps.columns[-1]], stamps.moments_s == order[falls[0] + 1], why
        )


def check_title(file: CountFile, counts: Counts, stamps: Stamps) -> None:
    """Ask about times that would be taken as starts, where the title speaks of ends."""
    if counts.time_marks or stamps.marks:
        return
    for title in file.titles:
        if _ENDS_IN_TITLE.search(title):
            raise InputError(
                f"{file.table.path}: says '{title[:80]}'. Set demand.counts.time_marks = 'end' if "
                "the times are the ends of their intervals, or else 'start'."
            )


def _date_columns(file: CountFile, counts: Counts) -> list[int]:
    table, rows = file.table, file.rows
    if counts.date_column:
        given = table.find(counts.date_column, "demand.counts.date_column")
        if given not in rows.columns:
            raise InputError(f"{table.path}: column '{counts.date_column}' holds no dates.")
        return [given]
    named, unnamed = [], []
    for index in rows.columns:
        name = table.names[index]
        if index == file.across or not (
            is_date(rows[index]) or _is_serial_date(file, counts, index)
        ):
            continue
        if parse_time_name(name) or columns_for([name], "date"):
            named.append(index)
        elif "date" in words(name) or not holds_numbers(rows[index]):
            unnamed.append(index)
    return named or unnamed


def _is_serial_date(file: CountFile, counts: Counts, index: int) -> bool:
    """A spreadsheet's numbers are dates beside a time of day. Alone, they are the time."""
    rows, name = file.rows, file.table.names[index]
    if not columns_for([name], "date") or name == counts.time_column or not is_serial(rows[index]):
        return False
    others = [i for i in _about_time(file) if i != index and not _is_duration(file, i)]
    return any(is_clock(rows[i]) or holds_numbers(rows[i]) for i in others)


def _time_columns(file: CountFile, counts: Counts, dates: list[int]) -> tuple[list[int], list[int]]:
    """The candidates for the start, or for a time that does not say, and those for the end."""
    table, rows = file.table, file.rows
    if file.across:
        return [file.across - 1], []
    free = [index for index in rows.columns if index not in dates and rows[index].notna().any()]
    names = {index: _time_name(file, index) for index in free}
    named = [index for index in free if names[index] and not _is_duration(file, index)]
    clocks = [index for index in free if is_clock(rows[index])]
    numbers = [i for i in named if holds_numbers(rows[i]) or rows[i].str.match(r"\d+ ?-").any()]
    pool = [index for index in named if index in clocks] or numbers or clocks
    if time_part(file.table, "hour") in pool:
        pool = [index for index in pool if index != time_part(file.table, "minute")]
    ends = [index for index in pool if (names[index] or _UNNAMED).marks == "end"]
    if counts.time_column:
        given = table.find(counts.time_column, "demand.counts.time_column")
        if given not in dates:
            is_start = (_time_name(file, given) or _UNNAMED).marks == "start"
            return [given], ends if is_start else []
    return [index for index in pool if index not in ends], ends


def _time_name(file: CountFile, index: int) -> TimeName | None:
    name = file.table.names[index]
    if column_key(name) == "hh":
        return TimeName(None, "h")
    return parse_time_name(name)


def _is_duration(file: CountFile, index: int) -> bool:
    """'Interval (min)' is the length of each interval if it never changes."""
    found = set(words(file.table.names[index]))
    if "duration" in found:
        return True
    is_named = bool(found & {"interval", "period", "minutes"}) and not file.is_sumo
    column = file.rows[index]
    return is_named and len(column) > 1 and holds_numbers(column) and column.nunique() == 1


def _agreed(file: CountFile, counts: Counts, candidates: list[int]) -> Stamps:
    """The one candidate, or the fullest of several that tell the same time."""
    if len(candidates) == 1:
        return _read_column(file, counts, candidates[0])
    try:
        readings = [_read_column(file, counts, index) for index in candidates]
    except InputError:
        readings = []
    if readings and all(np.allclose(r.time_s, readings[0].time_s, 0, 0.5) for r in readings):
        return max(readings, key=lambda r: (r.date_s is not None, r.length_s is not None))
    raise ask_column(file.table, "time", candidates)


def _read_column(file: CountFile, counts: Counts, index: int, unit: Unit | None = None) -> Stamps:
    """`unit` is that of the interval's start, if this column is its end."""
    name = _time_name(file, index) or TimeName(marks_in(file.table.names[index]), None)
    if is_clock(file.rows[index]):
        unit = None
    elif stated := counts.time_unit or name.unit:
        unit = HHMM if stated == HHMM.name else unit_named(stated, "time")
    elif file.is_sumo:
        unit = unit_named("s", "time")
    elif not (unit := unit or shown_unit(file.table, file.rows[index])):
        raise InputError(
            f"{file.table.path}: column '{file.table.names[index]}' holds plain numbers with no "
            "unit. Set demand.counts.time_unit = 's', 'min' or 'h' (or 'ms', 'd', or 'hhmm' if 730 "
            "is 07:30)."
        )
    stamps = read_ranges(file.table, file.rows[index], unit)
    stamps = replace(stamps, marks=stamps.marks or name.marks)
    minute = time_part(file.table, "minute")
    is_hour = index == time_part(file.table, "hour") and stamps.unit_name == "h"
    if is_hour and minute is not None and not _is_duration(file, minute):
        minutes = file.table.numbers(file.rows[minute])
        file.table.refuse(file.rows[minute], ~((minutes >= 0) & (minutes < 60)), "is not a minute")
        return replace(stamps, time_s=stamps.time_s + 60 * minutes, columns=(index, minute))
    return stamps


def _with_duration(file: CountFile, stamps: Stamps) -> Stamps:
    """Take the intervals' length from a column such as 'Duration (min)'."""
    for index in file.rows.columns:
        name = parse_time_name(re.sub(r"(?i)duration|length", "interval", file.table.names[index]))
        if index in stamps.columns or not name or name.unit not in SECONDS:
            continue
        if _is_duration(file, index) and holds_numbers(file.rows[index]):
            length_s = file.table.numbers(file.rows[index]) * SECONDS[str(name.unit)]
            is_length = (length_s > 0) & (length_s < LATEST_S)
            file.table.refuse(file.rows[index], ~is_length, "is not the length of an interval")
            return replace(stamps, length_s=length_s, columns=(*stamps.columns, index))
    return stamps


def _with_date(file: CountFile, counts: Counts, stamps: Stamps, dates: list[int]) -> Stamps:
    if not counts.date_column and (np.abs(stamps.time_s) > 2 * DAY_S).any():
        return stamps  # these times run on from day to day by themselves
    starts = [i for i in dates if (_time_name(file, i) or _UNNAMED).marks != "end"]
    dates = starts or dates
    if any(not file.rows[index].equals(file.rows[dates[0]]) for index in dates):
        raise ask_column(file.table, "date", dates)
    if dates:
        column = file.rows[dates[0]]
    else:
        parts = [time_part(file.table, part) for part in ("year", "month", "day")]
        dates = [index for index in parts if index is not None]
        if len(dates) < 3 or not all(holds_numbers(file.rows[index]) for index in dates):
            return stamps
        year, month, day = (file.rows[index] for index in dates)
        column = (year + "-" + month + "-" + day).rename(dates[0])
    if column.nunique() == 1 and not counts.day:
        # One date needs no reading, so its order of day and month cannot matter.
        return replace(stamps, columns=(*dates, *stamps.columns))
    is_asked = counts.day or counts.date_column
    is_day = stamps.is_clock and not is_serial(column)
    if not (is_asked or is_day) and column.groupby(stamps.time_s).nunique().max() <= 1:
        return stamps  # no time comes back on another date, so they count from the start
    return replace(stamps, date_s=read_dates(file.table, column), columns=(*dates, *stamps.columns))


def _daily(file: CountFile, counts: Counts, dates: list[int]) -> Stamps:
    """Dates without times are one count for each day."""
    if len(dates) == 1 and (counts.time_column or is_clock(file.rows[dates[0]])):
        return read_required_times(file.table, file.rows[dates[0]], None)
    raise no_column(file.table, "time", ", for the times of day")
