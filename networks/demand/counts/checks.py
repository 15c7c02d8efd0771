"""Counts against what a road can carry, with the likely cause where they exceed it."""

import math

import numpy as np
import pandas as pd

from ...shared import limits
from ...shared.arrays import Floats, Ints
from ...shared.errors import InputError
from ...tables.quality import MARKS, marks_above, piled_marks, top_marks
from ...tables.units import duration
from ...tables.vocabulary import FlowUnit
from .options import Counts
from .records import Records
from .window import clock

# The best freeway lanes carry about 2,600 veh/h for minutes on end.
_UNLIKELY_VEH_H_LANE = 3000
_IMPOSSIBLE_VEH_H_LANE = 4000
_SUSTAINED_S = 300
_RISING_ROWS = 12
# Amid this flow, and this many vehicles in an interval, no interval is empty by chance.
_BUSY_VEH_H, _BUSY_VEHICLES = 600, 15


def check_unit(records: Records, counts: Counts, lanes: int) -> list[str]:
    """Ask about a rate per lane, and warn where the user's unit contradicts the column's."""
    name, step = records.choice.name, records.intervals.step_s
    column = records.file.table.names[records.choice.columns[0]]
    notes = []
    is_one_of_several = records.series.max() > 0 or len(records.choice.columns) > 1
    is_scaled = "scale" in counts.model_fields_set
    if name.per_lane and lanes > 1 and not (is_one_of_several or is_scaled):
        found = f"column '{column}' is per lane, and the road has {lanes} lanes"
        if not counts.unit:
            unit = "veh" if records.unit == FlowUnit(None) else f"veh/{records.unit.period_s:g}s"
            raise InputError(
                f"{counts.file}: {found}. Set demand.counts.scale = {lanes} for all of them, or "
                f"unit = '{unit.replace('3600s', 'h')}' to take the numbers as the whole demand."
            )
        notes.append(f"In the counts, {found}. Set demand.counts.scale = {lanes} for all of them.")
    stated = name.unit.period_s if name.unit else None
    if stated and stated != (records.unit.period_s or step):
        notes.append(
            f"The counts are read in {records.unit}, as demand.counts.unit says, but their column "
            f"is called '{column}'."
        )
    if records.stamps.unit_name == "h" and 3600 % step and step % 1800:
        notes.append(
            f"The counts have intervals of {duration(step)}. If 7.30 means 07:30, set "
            "demand.counts.time_unit = 'hhmm'."
        )
    if records.stamps.is_clock and not records.intervals.dated and step > 3600:
        notes.append(
            f"The counts have intervals of {duration(step)}. If 05:00 means five minutes, write "
            "it as 00:05:00."
        )
    return notes


def check_interval(records: Records, used: Ints, counts: Counts) -> list[str]:
    """Warn where counts may be of another interval than the commonest step between their rows."""
    if counts.interval_s or records.unit.period_s or records.stamps.length_s is not None:
        return []
    step = records.intervals.step_s
    read_as = f"Each row of the counts is read as {duration(step)} of traffic"
    if (finer := records.file_step_s) and finer < step / 1.5:
        return [
            f"{read_as}, but before where or detectors chose among them, they came every "
            f"{duration(finer)}. If that is the interval, the demand is too low: set "
            f"demand.counts.interval_s = {finer:g}. Otherwise set it to {step:g}."
        ]
    times = np.unique(records.intervals.start_s[used])
    steps = np.diff(times).round(3)
    # Three equal gaps on end are no chance.
    is_longer = (steps[2:] > 1.5 * step) & (steps[2:] == steps[1:-1]) & (steps[2:] == steps[:-2])
    if not is_longer.any():
        return []
    longer = steps[is_longer.argmax()]
    return [
        f"{read_as}, but some come every {duration(longer)}. If those count that long, their flows "
        "are too high: add a column 'duration (min)' with each row's interval."
    ]


def check_marks(records: Records, used: Ints, counts: Counts) -> list[str]:
    """Ask about a count such as 9999 that stands far above the others. Warn of a nearer one."""
    if counts.missing is not None:
        return []
    marks: set[float] = set()
    for index, values in zip(records.choice.columns, records.values, strict=True):
        suspects = used[np.isin(values[used], marks_above(values, 2))]
        if len(suspects):
            field = records.file.table.cite(records.file.rows[index], int(suspects[0]))
            raise InputError(
                f"{counts.file}, {field} is far above the other counts, and may mark a missing "
                f"one. Set demand.counts.missing = [{values[suspects[0]]:.0f}], or [] if it is a "
                "true count."
            )
        known = values[np.isfinite(values)]
        marks |= {*top_marks(known), *piled_marks(known)} & set(MARKS) & set(values[used])
    return [
        f"The count {mark:.0f} stands out from the others, and may mark a missing one. Set "
        f"demand.counts.missing = [{mark:.0f}], or [] if it is a true count."
        for mark in sorted(marks)
    ]


def check_lanes(records: Records, used: Ints, counts: Counts, zero_s: float) -> list[str]:
    """Warn of a lane that is the sum of the others, and of zeros amid busy traffic."""
    if records.file.is_sumo:
        return []
    values = np.column_stack([records.as_flow_veh_h(own)[used] for own in records.values])
    keys = [records.intervals.start_s[used] - zero_s, records.series[used]]
    flows = pd.DataFrame(values).groupby(keys).first().unstack()
    if records.choice.name.vehicle_class or records.rows_are("class"):  # a class may be absent
        flows = flows.sum(axis=1, skipna=False).to_frame()
    total, lanes, notes = flows.sum(axis=1), flows.shape[1], []
    is_sum = (2 * flows).eq(total, axis=0).all()
    if lanes > 2 and total.nunique() > 2 and is_sum.any():
        notes.append(
            "Of the counts that are added, one is the sum of the others, so the demand is double. "
            "Leave it out, with demand.counts.column, where or detectors."
        )
    counting = flows.where(flows > 0)
    expected = np.minimum(counting.ffill(), counting.bfill()).max(axis=1)
    busy_veh_h = max(_BUSY_VEH_H, _BUSY_VEHICLES * 3600 / records.intervals.step_s)
    is_empty = (flows == 0).any(axis=1) & (expected >= busy_veh_h)
    if is_empty.any() and (counts.missing is None or counts.missing):
        notes.append(
            f"In {is_empty.sum()} of {len(flows)} intervals, first at {clock(is_empty.idxmax())}, "
            "a lane or detector counts nobody amid busy traffic. If it was dead, the demand is too "
            "low. To take zeros as gaps, list 0 in demand.counts.missing."
        )
    return notes


def check_rising(records: Records) -> list[str]:
    """Warn of counts that never fall, as a counter's readings do."""
    order = np.argsort(records.intervals.start_s, kind="stable")
    totals = pd.Series(np.sum(records.values, axis=0)[order])
    for _, series in totals.groupby(records.series[order]):
        steps = np.diff(series.dropna())
        if len(steps) >= _RISING_ROWS and steps.min() >= 0 and np.mean(steps > 0) > 0.75:
            return [
                "The counts never fall. If they are a counter's running total, add a column with "
                "the differences between its rows, and name that."
            ]
    return []


def check_flows(
    records: Records, used: Ints, flows_veh_h: Floats, counts: Counts, lanes: int
) -> list[str]:
    """Refuse a flow that no road carries, unless the user gave the unit. Warn of unlikely ones."""
    step = records.intervals.step_s
    peak = _sustained_peak(flows_veh_h, step)
    if peak == 0:
        return ["All the counts in the window are zero. The detector may have been off."]
    lane_peak = _lane_peak(records, used)
    cause = _likely_cause(records)
    if lane_peak > _UNLIKELY_VEH_H_LANE:
        found = f"one lane reaches {lane_peak:,.0f} veh/h"
    elif peak * counts.scale > _UNLIKELY_VEH_H_LANE * lanes:
        scaled = peak * counts.scale
        found = f"the demand reaches {scaled:,.0f} veh/h, or {scaled / lanes:,.0f} a lane"
        cause += " Or the counts are of more lanes than the road has; see demand.counts.scale."
    else:
        return []
    is_impossible = lane_peak > _IMPOSSIBLE_VEH_H_LANE or peak > 2500 * limits.LANES
    if is_impossible and not counts.unit:
        raise InputError(f"{counts.file}: {found}, which no road carries. {cause}")
    return [f"In the counts, {found}; a lane carries about 2,400 at most. {cause}"]


def _sustained_peak(flows_veh_h: Floats, step_s: float) -> float:
    """The highest mean over five minutes, since a few seconds' count can be any rate."""
    size = min(math.ceil(_SUSTAINED_S / step_s), len(flows_veh_h))
    return float(np.nan_to_num(pd.Series(flows_veh_h).rolling(size).mean().max()))


def _lane_peak(records: Records, used: Ints) -> float:
    """The highest sustained flow of a single lane; 0 if the file does not tell lanes apart."""
    if not (records.choice.name.lane or records.rows_are("lane")):
        return 0.0
    in_order = used[np.argsort(records.intervals.start_s[used], kind="stable")]
    peaks = [0.0]
    for values in records.values:
        flows = pd.Series(records.as_flow_veh_h(values)[in_order])
        for _, lane in flows.groupby(records.series[in_order]):
            peaks.append(_sustained_peak(lane.to_numpy(), records.intervals.step_s))
    return max(peaks)


def _likely_cause(records: Records) -> str:
    read_as = (
        f"They were read as {records.unit}, with intervals of {duration(records.intervals.step_s)}."
    )
    if records.unit.period_s == 3600:
        return f"{read_as} They may be daily or running totals."
    if records.stamps.unit:
        read_as += " Check demand.counts.time_unit."
    return f"{read_as} If they are hourly rates, set demand.counts.unit = 'veh/h'."
