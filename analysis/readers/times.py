"""A trajectory file's times as seconds: numbers, clock times, dates and video times."""

import numpy as np
import pandas as pd

from ...networks.shared.arrays import Floats
from ...networks.tables.clock import DAY_S, is_clock
from ...networks.tables.table import Table
from ...networks.tables.times import Stamps, read_dates, read_times
from ...networks.tables.units import Unit

MINUTES_SECONDS = r"\d+:[0-5]?\d(?:[.,]\d+)?"
TIMECODE = r"\d+:\d\d:\d\d:\d+"
_PARTS = 48


def read_clock_times(table: Table, column: pd.Series, unit: Unit) -> Stamps:
    """A clock's times, or a video's: '01:02.5', or '00:01:02:12' with frames of `unit.factor` s."""
    if unit.name != "mm:ss" and not unit.name.endswith("fps"):
        return read_times(table, column, None)
    is_timecode = unit.name != "mm:ss"
    codes, texts = pd.factorize(column.astype("string").fillna(""))
    pattern = TIMECODE if is_timecode else rf"(?:\d+:)?{MINUTES_SECONDS}"
    fits = np.asarray(texts.str.fullmatch(pattern), bool)
    table.refuse(column, ~fits[codes], "is not a video time, as other rows have")
    seconds, fractions = np.zeros(len(texts)), np.zeros(len(texts))
    for code, text in enumerate(texts):
        parts = [float(part) for part in text.replace(",", ".").split(":")]
        if is_timecode:
            fractions[code] = parts.pop() * unit.factor
        seconds[code] = sum(part * 60**power for power, part in enumerate(reversed(parts)))
    table.refuse(column, fractions[codes] >= 1, f"has more frames than a second at {unit.name}")
    return Stamps((seconds + fractions)[codes])


class TimeReader:
    """Reads the time column chunk by chunk, and notices a clock that starts again."""

    def __init__(self, table: Table, unit: Unit, absolute: bool) -> None:
        self.absolute = absolute
        """The times count from a date long ago, so the results count from the first sample."""
        self.notes: list[str] = []
        self._table, self._unit = table, unit
        self._cycle_s = 3600 if unit.name == "mm:ss" else DAY_S
        self._seen = np.zeros(_PARTS, bool)
        self._next_cycle_before_s = -np.inf
        self._first_date: pd.Series | None = None

    def read(self, column: pd.Series, dates: pd.Series | None) -> Floats:
        """Seconds. `dates` is the file's column of dates, if it has one."""
        if not is_clock(column):
            return read_times(self._table, column, self._unit).time_s
        stamps = read_clock_times(self._table, column, self._unit)
        seconds = stamps.utc_s
        if stamps.date_s is not None:
            self.absolute = True
            return seconds
        if dates is not None:
            seconds = seconds + self._since_first_date_s(dates)
        within = seconds[(seconds >= 0) & (seconds < self._cycle_s)]
        self._seen[(within * _PARTS // self._cycle_s).astype(int)] = True
        return np.where(seconds < self._next_cycle_before_s, seconds + self._cycle_s, seconds)

    def _since_first_date_s(self, dates: pd.Series) -> Floats:
        dates = dates.astype("string")
        if self._first_date is None:
            self._first_date = dates.head(1)
        both = pd.concat([self._first_date, dates])
        if both.nunique() == 1:
            return np.zeros(len(dates))
        seconds = read_dates(self._table, both)
        return np.asarray(seconds[1:] - seconds[0])

    def unwind(self, first_s: Floats, last_s: Floats) -> bool:
        """Whether the file must be read again, because a track passes the end of its clock.

        The arguments are each vehicle's earliest and latest time.
        """
        part_s = self._cycle_s / _PARTS
        spans = (first_s < part_s) & (last_s > self._cycle_s - part_s) & (last_s <= self._cycle_s)
        if not (spans.any() and self._seen[0] and self._seen[-1]):
            return False
        passes = f"The clock passes {'midnight' if self._cycle_s == DAY_S else 'a full hour'}"
        empty = np.flatnonzero(~self._seen)
        if not len(empty):
            self.notes.append(f"{passes}, or ids are used again. Give the times with their dates.")
            return False
        self._next_cycle_before_s = float(np.median(empty)) * part_s
        if self._seen[int(np.median(empty))]:
            self._next_cycle_before_s = empty[-1] * part_s
        self.notes.append(f"{passes}, so later times count on from {self._cycle_s:,} s.")
        return True
