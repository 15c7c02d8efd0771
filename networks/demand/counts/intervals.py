"""From the times that rows state to the intervals that they count."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...shared.arrays import Floats
from ...shared.errors import InputError
from ...tables.clock import DAY_S, time_of_day_s
from ...tables.times import Stamps
from .options import Counts

OFF_GRID = 0.05
"""The share of an interval by which a logger's clock may stray."""
_USUAL_STEPS_S = (10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1200, 1800, 3600)
_SHORTEST_S = 0.01


@dataclass(frozen=True)
class Intervals:
    """Each row's interval, in seconds: since 1970 if `dated`, or else on the file's own clock."""

    start_s: Floats
    length_s: Floats
    step_s: float
    """The usual length."""
    dated: bool
    marks_end: bool
    passes_midnight: bool
    """The file has no dates, and its times after midnight now count on from 24:00."""


def find_intervals(stamps: Stamps, counts: Counts) -> Intervals:
    """Settle the length of the intervals, and whether a row's time is their start or end."""
    step = _step_s(stamps, counts)
    stamps = _with_closing_midnight(stamps, step)
    dated = stamps.date_s is not None
    time_s = stamps.moments_s
    passes_midnight = stamps.is_clock and not dated and _passes_midnight(time_s, step)
    if passes_midnight:
        time_s = np.where(time_s < time_s[0], time_s + DAY_S, time_s)
    marks = counts.time_marks or stamps.marks
    if stamps.is_clock and marks != "start" and _marks_last_minute(time_s, step, counts):
        time_s, marks = np.ceil(time_s / step) * step, "end"
    elif marks is None and _closes_the_day(stamps, step):
        marks = "end"
    length_s = _lengths(stamps, step)
    if marks == "end":
        time_s = time_s - length_s
    return Intervals(_snapped(time_s, step), length_s, step, dated, marks == "end", passes_midnight)


def _commonest(values: Floats) -> float | None:
    rounded = pd.Series(values[values > 0.001]).round(3)
    modes = rounded.mode().tolist()
    return min([mode for mode in modes if mode in _USUAL_STEPS_S] or modes, default=None)


def _step_s(stamps: Stamps, counts: Counts) -> float:
    if counts.interval_s:
        if counts.interval_s < _SHORTEST_S:
            raise InputError(
                f"{counts.file}: demand.counts.interval_s is {counts.interval_s:g}. Write the "
                "seconds that one row counts, such as 300, or leave it out."
            )
        return counts.interval_s
    steps = np.diff(np.unique(stamps.moments_s))
    step = _commonest(steps)
    if stamps.length_s is not None and (length := _commonest(stamps.length_s)):
        return step if step and _is_inclusive(length, step) else length
    if step is None:
        raise InputError(f"{counts.file}: has one time only. Set demand.counts.interval_s.")
    # A single step cannot show that it is regular, but plain seconds and minutes are exact.
    is_telling = len(steps) > 1 or stamps.unit_name in ("s", "min")
    if is_telling and np.allclose(steps / step, np.round(steps / step), 0, 1e-4):
        return step
    # A logger's clock strays, and hours are rounded when they are written as decimals.
    return float(next((s for s in _USUAL_STEPS_S if abs(step / s - 1) < OFF_GRID), step))


def _is_inclusive(length_s: float, step_s: float) -> bool:
    """Whether intervals name their last second or minute as their end, as 07:00-07:14 does."""
    short_s = step_s - length_s
    return (0 < short_s <= 1 and step_s >= 20) or (short_s == 60 and step_s >= 300)


def _lengths(stamps: Stamps, step: float) -> Floats:
    if stamps.length_s is None:
        return np.full(len(stamps.time_s), step)
    usual = _commonest(stamps.length_s)
    if usual and _is_inclusive(usual, step):
        return stamps.length_s + (step - usual)
    # 23:45-23:59 is how many files end their day.
    short_s = DAY_S - stamps.time_s - stamps.length_s
    ends_day = (
        stamps.is_clock & (short_s > 0) & (stamps.length_s + short_s == step) & (short_s <= 60)
    )
    return np.where(ends_day, step, np.maximum(stamps.length_s, 1e-3))


def _with_closing_midnight(stamps: Stamps, step: float) -> Stamps:
    """A 00:00 that follows 23:45 of the same date, and starts nothing, is that day's 24:00."""
    if not stamps.is_clock or stamps.length_s is not None or step >= DAY_S:
        return stamps
    order = pd.unique(stamps.moments_s)
    midnights = np.flatnonzero(order % DAY_S == 0)
    if not len(midnights) or midnights[0] == 0:
        return stamps
    follows = np.allclose(order[midnights - 1] - order[midnights], DAY_S - step, 0, 1e-3)
    if not follows or (stamps.date_s is None and midnights[-1] < len(order) - 1):
        return stamps
    return replace(stamps, time_s=np.where(stamps.time_s == 0, DAY_S, stamps.time_s))


def _passes_midnight(time_s: Floats, step: float) -> bool:
    """Whether rows run from the evening into the morning, and leave the day between out."""
    order = pd.unique(time_s)
    falls = np.flatnonzero(np.diff(order) < 0)
    if len(falls) != 1 or order[-1] >= order[0] - step or order.max() > DAY_S:
        return False
    return bool(order.min() + DAY_S - order.max() <= 2 * step)


def _marks_last_minute(time_s: Floats, step: float, counts: Counts) -> bool:
    """07:14, 07:29 and 07:44 end quarters of an hour, unless the user starts at one of them."""
    start_s = counts.start if isinstance(counts.start, float) else time_of_day_s(str(counts.start))
    if counts.time_marks is None and start_s in time_s % DAY_S:
        return False
    short_s = -time_s % step
    last_s = 60 if step >= 300 else 1
    return step >= 20 and bool(np.mean((short_s == 1) | (short_s == last_s)) > 0.7)


def _closes_the_day(stamps: Stamps, step: float) -> bool:
    """Times from 01:00 to 24:00 can only be the ends of a day's intervals."""
    is_day = stamps.is_clock or stamps.unit_name == "h"
    return is_day and stamps.time_s.min() == step and stamps.time_s.max() == DAY_S


def _snapped(time_s: Floats, step: float) -> Floats:
    """Times that stray around the clock's own grid, moved onto it."""
    offsets = (time_s - time_s[0]) / step
    if np.allclose(offsets, np.round(offsets), 0, 1e-7):
        return time_s
    nearest = np.round(time_s / step) * step
    is_near = np.abs(time_s - nearest) <= OFF_GRID * step
    return np.where(is_near, nearest, time_s) if is_near.mean() > 0.5 else time_s
