"""A column of times in seconds: clock times, dates, plain numbers, or ranges of them."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import pandas as pd

from ..shared.arrays import Flags, Floats
from ..shared.errors import InputError
from .clock import DAY_S, is_clock, is_date, range_starts_s, read_clock, split_range
from .names import matching, words
from .table import Table
from .units import Unit

HHMM = Unit("hhmm", 1.0)
"""0730 or 7.30 for 07:30."""
SERIAL = Unit("d", DAY_S, "a spreadsheet's serial dates")
UNIX = {"s": Unit("s", 1.0, "Unix time"), "ms": Unit("ms", 0.001, "Unix time")}
LATEST_S = 1e11
# From 2001 to 2096, in seconds since 1970 and in a spreadsheet's days since 1899-12-30.
_UNIX_S, _SERIAL_DAYS = (1e9, 4e9), (36_900, 71_600)
_SERIAL_1970_S = 25_569 * DAY_S
_SAMPLE_ROWS = 1000


@dataclass(frozen=True)
class Stamps:
    """The time that each row states, in seconds, on the file's own wall clock."""

    time_s: Floats
    """Since midnight, where 24:00 stays 86,400; or the file's own number."""
    date_s: Floats | None = None
    """That midnight, since 1970."""
    zone_s: Floats | None = None
    """How far the clock is ahead of UTC."""
    is_clock: bool = True
    unit: Unit | None = None
    """Of plain numbers."""
    length_s: Floats | None = None
    """Where the file gives an interval's two ends."""
    marks: Literal["start", "end"] | None = None
    columns: tuple[int, ...] = ()

    @property
    def unit_name(self) -> str:
        """Empty for clock times."""
        return self.unit.name if self.unit else ""

    @property
    def moments_s(self) -> Floats:
        """The time with its date, if it has one."""
        return self.time_s if self.date_s is None else self.time_s + self.date_s

    @property
    def utc_s(self) -> Floats:
        """`moments_s`, less the zone of those that have a date and say one."""
        if self.date_s is None or self.zone_s is None:
            return self.moments_s
        return self.moments_s - self.zone_s

    def take(self, rows: Flags) -> Self:
        """The stamps of the rows where a mask is true."""
        arrays = {key: own[rows] for key, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **arrays)  # type: ignore[arg-type]

    def until(self, end: "Stamps") -> Self:
        """These as starts, with the lengths that their ends give them."""
        length_s = end.time_s - self.time_s
        if self.date_s is not None and end.date_s is not None:
            length_s = length_s + end.date_s - self.date_s
        elif self.is_clock or self.unit_name == "h":
            length_s = np.where(length_s < -DAY_S / 2, length_s + DAY_S, length_s)
        columns = tuple(dict.fromkeys(self.columns + end.columns))
        return replace(self, length_s=length_s, marks="start", columns=columns)


def read_times(table: Table, column: pd.Series, unit: Unit | None) -> Stamps:
    """Plain numbers in `unit`, with NaN where one is missing. Without a unit, clock times."""
    if column.dtype.kind == "m":
        return Stamps(np.asarray(column.dt.total_seconds()))
    if column.dtype.kind == "M":
        return _dated((column - pd.Timestamp(0, tz=column.dt.tz)).dt.total_seconds().to_numpy())
    if unit is None:
        return Stamps(*read_clock(table, column))
    numbers = table.numbers(column)
    if unit == SERIAL:
        return replace(_dated(np.round(numbers * DAY_S - _SERIAL_1970_S)), unit=unit)
    if unit != HHMM:
        return Stamps(numbers * unit.factor, is_clock=False, unit=unit)
    if (numbers % 1 > 0).any():
        numbers = np.round(numbers * 100)  # 7.30
    hours, minutes = np.divmod(numbers, 100)
    table.refuse(column, (hours > 24) | (hours < 0) | (minutes > 59), "is not a time like 0730")
    return Stamps(hours * 3600 + minutes * 60, unit=unit)


def read_ranges(table: Table, column: pd.Series, unit: Unit | None) -> Stamps:
    """Ranges such as '07:00 - 07:15' as starts with lengths, or else `read_required_times`."""
    both = split_range(column)
    if both is None:
        return read_required_times(table, column, unit)
    start, end = (read_required_times(table, own, None if is_clock(own) else unit) for own in both)
    return replace(start, time_s=range_starts_s(start.time_s, end.time_s, *both)).until(end)


def read_required_times(table: Table, column: pd.Series, unit: Unit | None) -> Stamps:
    """`read_times` for the rows of intervals, each of which needs a time."""
    stamps = replace(read_times(table, column, unit), columns=(int(column.name),))
    table.refuse(column, ~np.isfinite(stamps.time_s), "is not a time, and each row needs one")
    if unit and unit.factor == DAY_S:  # days are written with too few digits for a second
        stamps = replace(stamps, time_s=np.round(stamps.time_s))
    if unit:
        table.refuse(column, np.abs(stamps.time_s) > LATEST_S, f"is no time in {unit.name}")
    # A spreadsheet gives a bare time the first day of its calendar.
    if stamps.date_s is not None and stamps.date_s.max() < -69 * 365 * DAY_S:
        return replace(stamps, date_s=None)
    return stamps


def shown_unit(table: Table, column: pd.Series) -> Unit | None:
    """The unit of plain numbers that can only be Unix times, serial dates or times like 0730."""
    column = (split_range(column) or [column])[0]
    numbers, name = table.numbers(column), set(words(table.names[column.name]))
    # Alone, 'epoch' may number the intervals of a day.
    if "unix" in name or ("epoch" in name and name & {"time", "timestamp"}):
        return UNIX["ms" if _median(numbers) > LATEST_S else "s"]
    for unit in UNIX.values():
        if is_unix(numbers * unit.factor):
            return unit
    if is_serial(numbers) and _median(np.diff(np.unique(numbers))) < 0.05:
        return SERIAL
    is_padded = matching(column, r"([01]\d|2[0-4])[0-5]\d").all()
    return HHMM if is_padded and matching(column, "0.*").any() else None


def is_unix(seconds: Floats) -> bool:
    """Whether seconds are so many that they count from 1970."""
    return _UNIX_S[0] < _median(seconds) < _UNIX_S[1]


def is_serial(days: Floats | pd.Series) -> bool:
    """Whether numbers lie where a spreadsheet's dates do, as 45426 for 2024-05-14."""
    return _SERIAL_DAYS[0] < _median(pd.to_numeric(days, errors="coerce")) < _SERIAL_DAYS[1]


def holds_dates(column: pd.Series) -> bool:
    """Whether a column that is called a date has dates, as text or as a spreadsheet's numbers."""
    return is_date(column) or is_serial(column.head(_SAMPLE_ROWS))


def read_dates(table: Table, column: pd.Series) -> Floats:
    """Each row's midnight in seconds since 1970, from a column that has only the date."""
    column = column.ffill()  # a spreadsheet's merged cell has its date in the first row only
    is_number = is_serial(column.head(_SAMPLE_ROWS))
    stamps = read_required_times(table, column, SERIAL if is_number else None)
    if stamps.date_s is None:
        raise InputError(f"{table.path}, {table.cite(column, 0)} is not a date.")
    return stamps.date_s


def regular_step_s(time_s: Floats) -> float | None:
    """The step between different times, if three in four steps are the same."""
    steps = np.diff(np.unique(time_s[np.isfinite(time_s)])).round(3)
    usual = _median(steps)
    return usual if usual > 0 and np.mean(steps == usual) >= 0.75 else None


def _dated(seconds: Floats) -> Stamps:
    return Stamps(seconds % DAY_S, seconds - seconds % DAY_S)


def _median(values: Floats) -> float:
    return float(pd.Series(values).astype(float).median())
