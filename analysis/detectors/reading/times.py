"""A detector table's times as seconds, and the one clock that all stations share."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ....networks.shared.arrays import Floats, Ints
from ....networks.shared.errors import InputError
from ....networks.tables.clock import DAY_S, is_clock, is_date, split_range
from ....networks.tables.names import matching
from ....networks.tables.table import Table
from ....networks.tables.times import (
    SERIAL,
    holds_dates,
    is_serial,
    is_unix,
    read_dates,
    read_ranges,
    read_required_times,
    shown_unit,
)
from ....networks.tables.units import Unit, stated_unit
from ..stations import spell_lengths
from .columns import Columns, unit_of

_LONG_S = 10.0
# So many equal steps on end are an interval, and no chance gaps.
_STEADY_STEPS = 10
_PAUSE_S = 3600.0


class TimeColumn:
    """Settles what a table's times are from its first rows, and then reads them by chunk."""

    def __init__(
        self, table: Table, columns: Columns, units: Mapping[str, str], first: pd.DataFrame
    ) -> None:
        self._table, self._columns, column = table, columns, first[columns.time]
        self._read = read_ranges if split_range(column) else read_required_times
        # A spreadsheet's time beside its serial date is a share of the day.
        is_dated = columns.date is not None and is_serial(first[columns.date])
        is_share = is_dated and matching(column, r"0([.,]\d+)?|1([.,]0+)?").all()
        if is_share and not stated_unit(table.names[columns.time], "time"):
            units = {"time": "d", **units}
        if not is_clock(column) and is_date(column):
            raise InputError(
                f"{table.path}: column {table.listed([columns.time])} has dates without a time of "
                f"day. Name the column that has it, with {table.hints.column('time', ['NAME'])}."
            )
        self._unit = None if is_clock(column) else _time_unit(table, column, units)
        self.reading = f"Time: '{table.names[columns.time]}', {self._unit or 'as clock times'}."

    def read(self, frame: pd.DataFrame) -> tuple[Floats, bool]:
        """Seconds, and whether they count from 1970."""
        stamps = self._read(self._table, frame[self._columns.time], self._unit)
        date = self._columns.date
        if stamps.date_s is not None or is_unix(stamps.time_s):
            return stamps.utc_s, True
        if date is not None and holds_dates(frame[date]):
            return stamps.time_s + read_dates(self._table, frame[date]), True
        return stamps.time_s, False


def _time_unit(table: Table, column: pd.Series, given: Mapping[str, str]) -> Unit:
    """As the user gives it, the name states it, or the numbers show it."""
    shown = None if "time" in given else shown_unit(table, column)
    if shown and not stated_unit(table.names[column.name], "time"):
        return shown
    # Loggers write Unix times in ms under names such as 'time_s'.
    if shown and is_unix(pd.to_numeric(column, errors="coerce") * shown.factor):
        return shown
    unit = unit_of(table, "time", [int(column.name)], given)
    return SERIAL if unit.factor == DAY_S and is_serial(table.numbers(column)) else unit


def date_in_name_s(path: Path) -> float | None:
    """The midnight of a date such as 2024-07-08 or 20240708 in a file's name, since 1970."""
    match = re.search(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)", path.name)
    day = pd.to_datetime(f"{match[1]}-{match[3]}-{match[4]}", errors="coerce") if match else None
    return None if day is None or pd.isna(day) else float(day.timestamp())


def steps_s(time_s: Floats) -> Floats:
    """The steps between one station's times. Long ones lose the jitter of a logger's clock."""
    steps = np.diff(np.unique(time_s))
    if len(steps) and (steps < 1).mean() > 0.25 and (steps >= _LONG_S).mean() > 0.05:
        steps = steps[steps >= 1]  # between the lanes of one interval
    return np.where(steps >= _LONG_S, steps.round(), steps.round(3))


def commonest_step_s(steps: Counter[float], source: str) -> float:
    """The length of the intervals, from how often each step occurs."""
    steps.pop(0.0, None)
    if not steps:
        raise InputError(f"{source}: no station has readings at two times.")
    return min(steps, key=lambda step: (-steps[step], step))


def check_one_interval(time_s: Floats, period_s: float, place: str, path: Path) -> None:
    """Counts become flows by their interval, so all of a station's must have the same."""
    steps = steps_s(time_s)
    lengths = spell_lengths(steps)
    is_steady = (lengths >= _STEADY_STEPS) | ((lengths == len(steps)) & (lengths > 1))
    others = np.flatnonzero(is_steady & (np.abs(steps / period_s - 1) > 0.1))
    if len(others):
        from_s = time_s.min() + steps[: others[0] + 1].sum()
        raise InputError(
            f"{path}: its counts come every {period_s:g} s, but from {from_s:,.0f} s at {place} "
            f"every {steps[others[0]]:g} s. Give the flows in veh/h, or keep the rows of one "
            "interval with --where."
        )


@dataclass(frozen=True)
class Grid:
    """Intervals of `period_s`, numbered from the one that begins at `start_s`."""

    start_s: float
    period_s: float

    def steps(self, time_s: Floats) -> Ints:
        """The interval of each of one station's times. Its clock may have a phase of its own."""
        first_s = time_s.min()
        late = np.round((first_s - self.start_s) / self.period_s)
        return np.asarray(np.round((time_s - first_s) / self.period_s) + late, dtype=np.int64)

    def spans(self, used: Ints) -> list[range]:
        """The intervals to keep. Of a pause of over a day, an hour without readings stays."""
        pauses = np.flatnonzero(np.diff(used) * self.period_s > max(DAY_S, 2 * self.period_s))
        kept = max(round(_PAUSE_S / self.period_s), 1)
        starts, ends = [0, *used[pauses + 1]], [*(used[pauses] + kept), used[-1]]
        return [range(start, end + 1) for start, end in zip(starts, ends, strict=True)]
