"""A demand profile from counts: one window, every gap accounted for, and what was understood."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...shared.arrays import Floats, Ints
from ...shared.errors import InputError
from ...tables.names import describe_rows, listed
from ...tables.units import duration
from .checks import check_flows, check_interval, check_lanes, check_marks, check_rising, check_unit
from .intervals import OFF_GRID
from .options import Counts
from .records import Records, read_records, without_flagged
from .window import Window, choose_window, clock


@dataclass(frozen=True)
class CountedDemand:
    """Steps of (time_s, flow_veh_h) from the start of the window, closed by a zero flow."""

    profile: list[tuple[float, float]]
    notes: list[str]
    """Warnings."""
    reading: list[str]
    """How the file was understood."""


def read_counts(counts: Counts, lanes: int) -> CountedDemand:
    """The demand that a [demand.counts] table describes, for a road with `lanes` at its entry."""
    records = read_records(counts)
    window = choose_window(records.intervals, counts)
    notes = [*records.choice.notes, *check_unit(records, counts, lanes)]
    rows = _rows_within(records, window)
    records, about_flags = without_flagged(records, rows, counts)
    placed = _place_rows(records, rows, window, counts)
    used = np.unique(placed.row.to_numpy())
    notes += check_marks(records, used, counts)
    flows, filled = _add_up(placed, records, window, counts)
    notes += [*filled, *check_interval(records, used, counts)]
    notes += check_lanes(records, used, counts, window.zero_s)
    notes += check_flows(records, used, flows, counts, lanes)
    notes += [*check_rising(records), *about_flags, *_repeats(records, used)]
    flows *= counts.scale
    starts = np.maximum(window.grid_s - window.start_s, 0).tolist()
    profile = [*zip(starts, flows.tolist(), strict=True), (window.end_s - window.start_s, 0.0)]
    reading = [*_describe(records, counts), *_describe_result(records, window, used, profile)]
    return CountedDemand(profile, notes, reading)


def _slots(records: Records, window: Window) -> tuple[Floats, Floats]:
    """Where each row starts on the window's grid, and how many of its slots it spans."""
    intervals = records.intervals
    place = (intervals.start_s - window.zero_s - window.grid_s[0]) / intervals.step_s
    # SUMO cuts a detector's last interval short, so a row may fill less than its slot.
    return place, np.maximum(intervals.length_s / intervals.step_s, 1)


def _rows_within(records: Records, window: Window) -> Ints:
    place, span = _slots(records, window)
    return np.flatnonzero((place + span > OFF_GRID) & (place < len(window.grid_s) - OFF_GRID))


def _place_rows(records: Records, rows: Ints, window: Window, counts: Counts) -> pd.DataFrame:
    """The row, series and flow_veh_h for each slot of the window's grid, without repeats."""
    left_out, slots = records.file.table.left_out, len(window.grid_s)
    place, span = _slots(records, window)
    left_out["outside the window"] += len(place) - len(rows)
    for edge in (place[rows], place[rows] + span[rows]):
        if (is_off := np.abs(edge - np.round(edge)) > OFF_GRID).any():
            raise _off_grid(records, int(rows[is_off][0]), counts)
    first = np.clip(np.round(place[rows]), 0, slots).astype(int)
    filled = np.clip(np.round(place[rows] + span[rows]), 0, slots).astype(int) - first
    if filled.sum() > 20 * max(slots, len(rows)) + 1_000_000:
        raise InputError(f"{counts.file}: its intervals overlap, or interval_s is far too small.")
    row = np.repeat(rows, filled)
    within = np.arange(len(row)) - np.repeat(np.cumsum(filled) - filled, filled)
    flows = records.as_flow_veh_h(np.sum(records.values, axis=0))
    placed = pd.DataFrame({"row": row, "slot": np.repeat(first, filled) + within})
    placed = placed.assign(series=records.series[row], flow_veh_h=flows[row])
    placed = placed.drop_duplicates(["slot", "series", "flow_veh_h"])
    left_out["repeated"] += len(rows) - placed.row.nunique()
    clashes = placed[placed.duplicated(["slot", "series"], keep=False)]
    if len(clashes):
        pair = clashes.sort_values(["slot", "series"]).row.to_numpy()[:2]
        raise _clash(records, pair, window.grid_s[clashes.slot.min()])
    return placed


def _off_grid(records: Records, row: int, counts: Counts) -> InputError:
    table, intervals = records.file.table, records.intervals
    field = table.cite(records.file.rows[records.stamps.columns[-1]], row)
    fix = "Correct that row, or choose a window without it"
    if counts.interval_s:
        fix = "Correct demand.counts.interval_s, or leave it out"
    elif records.stamps.length_s is not None:
        shortest = np.gcd.reduce(np.round(intervals.length_s).astype(np.int64))
        fix = f"If the intervals differ in length, set demand.counts.interval_s = {shortest}"
    elif not records.stamps.is_clock:
        fix += ". If 730 or 7.30 means 07:30, set demand.counts.time_unit = 'hhmm'"
    return InputError(
        f"{table.path}, {field} is off the file's grid of {duration(intervals.step_s)}. {fix}."
    )


def _clash(records: Records, pair: Ints, time_s: float) -> InputError:
    table, rows = records.file.table, records.file.rows.iloc[pair]
    found = (
        f"{table.path}, lines {rows.index[0]} and {rows.index[1]}: the time {clock(time_s)} has "
        "two different counts."
    )
    for index in rows.columns:
        is_free = index not in (*records.stamps.columns, *records.choice.columns)
        recurs = records.file.rows[index].nunique() <= len(records.file.rows) / 2
        if is_free and recurs and rows[index].nunique() > 1:
            return InputError(
                f"{found} If they count different things, choose one, as in "
                f"{table.where(index, rows[index].iloc[0])}. If not, delete one."
            )
    return InputError(
        f"{found} If they are different days or lanes, add a column that says so. If the clock "
        "was put back, choose a window without that hour. Otherwise delete one."
    )


def _add_up(
    placed: pd.DataFrame, records: Records, window: Window, counts: Counts
) -> tuple[Floats, list[str]]:
    """The flow in each slot, in veh/h, and the warning about gaps that were filled."""
    by_slot, slots = placed.flow_veh_h.groupby(placed.slot), range(len(window.grid_s))
    series = int(records.series.max()) + 1
    flows = np.array(by_slot.sum(min_count=series).reindex(slots), dtype=float)
    notes = _fill_gaps(flows, records, np.unique(placed.row.to_numpy()), window, counts)
    if _absent_means_zero(records, counts):
        flows = np.array(by_slot.sum().reindex(slots, fill_value=0), dtype=float)
    return flows, notes


def _absent_means_zero(records: Records, counts: Counts) -> bool:
    """Many files have no row for a lane or class without vehicles. The other rows still count."""
    return counts.gaps == "zero" and (records.rows_are("lane") or records.rows_are("class"))


def _fill_gaps(
    flows: Floats, records: Records, used: Ints, window: Window, counts: Counts
) -> list[str]:
    missing, times, step = np.isnan(flows), window.grid_s, records.intervals.step_s
    if not missing.any():
        return []
    cause = _first_missing_field(records, used, counts)
    lacks_rows = bool(len(used)) and not cause
    if missing.all() and not (lacks_rows and _absent_means_zero(records, counts)):
        if lacks_rows:
            cause = " Each interval lacks a row for some lane, class or detector."
        span = f"{clock(times[0])} to {clock(times[-1] + step)}"
        raise InputError(f"{counts.file}: has no counts from {span}.{cause}")
    changes = np.flatnonzero(np.diff([False, *missing, False])).reshape(-1, 2)
    spans = [f"{clock(times[a])} to {clock(times[b - 1] + step)}" for a, b in changes[:8]]
    gaps = f"{missing.sum()} of {len(flows)} intervals have no count ({', '.join(spans)})"
    if counts.gaps == "refuse":
        cause += "".join(f" {note}" for note in check_interval(records, used, counts))
        raise InputError(
            f"{counts.file}: {gaps}.{cause} Choose another window with start and end, or set "
            "demand.counts.gaps = 'interpolate' or 'zero'."
        )
    if counts.gaps == "interpolate":
        flows[missing] = np.interp(times[missing], times[~missing], flows[~missing])
    else:
        flows[missing] = 0
    return [f"In the counts, {gaps}; they were filled with gaps = '{counts.gaps}'."]


def _first_missing_field(records: Records, used: Ints, counts: Counts) -> str:
    why = "is flagged, or not" if counts.flagged == "gap" else "is not"
    for index, values in zip(records.choice.columns, records.values, strict=True):
        if len(rows := used[np.isnan(values[used])]):
            field = records.file.table.cite(records.file.rows[index], int(rows[0]))
            return f" At {field} {why} a possible count."
    return ""


def _repeats(records: Records, used: Ints) -> list[str]:
    if (repeated := records.file.table.left_out["repeated"]) < len(used):
        return []
    return [
        f"{repeated:,} rows of the counts repeat others, and count once. If they are lanes, add a "
        "column 'lane'."
    ]


def _describe(records: Records, counts: Counts) -> list[str]:
    table, stamps, intervals = records.file.table, records.stamps, records.intervals
    source = Path(counts.file).name
    if table.sheet:
        source += f", sheet '{table.sheet}'"
    columns = " + ".join(f"'{table.names[index]}'" for index in records.choice.columns)
    taken = f"Counts: {columns} of {source}, in {records.unit}"
    for index in records.added:
        labels = records.file.rows[index].dropna().unique()
        taken += f"; {table.names[index] or 'row'} {listed(labels, 8).replace(', ', ' + ')}"
    if counts.scale != 1:
        taken += f"; times {counts.scale:g}"
    times = table.listed(stamps.columns)
    if stamps.unit:
        times += f" {stamps.unit}"
    side = "end" if intervals.marks_end else "start"
    return [f"{taken}.", f"Time: {times}; the {side} of intervals of {duration(intervals.step_s)}."]


def _describe_result(
    records: Records, window: Window, used: Ints, profile: list[tuple[float, float]]
) -> list[str]:
    times, flows = np.array(profile).T
    vehicles = flows[:-1] @ np.diff(times) / 3600
    span = f"{window.day or ''} {clock(window.start_s)} to {clock(window.end_s)}".strip()
    return [
        describe_rows(len(used), records.file.table.left_out),
        f"Demand: {vehicles:,.0f} vehicles from {span}; mean {vehicles * 3600 / times[-1]:,.0f} "
        f"veh/h, peak {flows.max():,.0f} veh/h.",
    ]
