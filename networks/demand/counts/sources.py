"""Count files of several kinds, opened as one table whose times run down the rows."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd

from ...shared import limits
from ...shared.errors import InputError
from ...tables.clock import DAY_S, is_clock, is_date
from ...tables.headers import PEMS, TableKind, is_data, name_timed_columns, open_table
from ...tables.loops import read_intervals
from ...tables.matrices import clock_names, turn
from ...tables.names import column_key, words
from ...tables.sources import holds_xml
from ...tables.table import Table
from ...tables.vocabulary import label_kind, parse_count_name, parse_time_name
from .options import Counts, KeyHints

_SUMO = ("interval_begin", "interval_end", "interval_id", "interval_nVehContrib")
_PEMS_FLOW = PEMS.index("total flow (veh)")
_DOTTED = r"\d\d?\.[0-5]\d"
_INTERVALS_IN_A_DAY = (24, 48, 96, 144, 288)


@dataclass(frozen=True)
class CountFile:
    """A file's rows, indexed by line, with columns by position. Fields are text."""

    table: Table
    rows: pd.DataFrame
    is_sumo: bool = False
    across: int | None = None
    """The column of counts, if the file had its times across the header."""

    @property
    def titles(self) -> list[str]:
        """The lines above the header."""
        return [" ".join(row).strip() for row in self.table.above]


def open_counts(counts: Counts) -> CountFile:
    """Read a text file, a workbook, or the output of SUMO's detectors."""
    path = Path(counts.file)
    limits.check_file(path, limits.COUNTS_BYTES)
    if holds_xml(path):
        return _open_detectors(path)
    kind = TableKind(lambda row: _is_header(row, counts), name_timed_columns, KeyHints())
    table = open_table(path, kind, counts.decimal, counts.date_order, counts.sheet)
    table = _with_group_names(table)
    is_pems = table.names[: len(PEMS)] == PEMS
    rows = _read_rows(table, counts, is_pems)
    if is_pems:
        return CountFile(_with_pems_unit(table, rows), rows)
    rows = _with_colons(rows, counts)
    if across := _times_across(table, rows):
        return _turned(table, rows, across)
    is_sumo = any(column_key(name).endswith("nvehcontrib") for name in table.names)
    return CountFile(table, rows, is_sumo=is_sumo or "interval_begin" in table.names)


def _open_detectors(path: Path) -> CountFile:
    def count(a: Mapping[str, str]) -> tuple[float] | None:
        text = a.get("nVehContrib", a.get("nVehEntered", a.get("vehicleSum")))
        return None if text is None else (float(text),)

    rows = list(read_intervals(path, count))
    if not rows:
        raise InputError(
            f"{path}: has no <interval> with a vehicle count. Give the output of SUMO's detectors, "
            "not the file that defines them."
        )
    table = Table(path, _SUMO, hints=KeyHints())
    return CountFile(table, pd.DataFrame(rows, index=range(1, len(rows) + 1)), is_sumo=True)


def _is_header(row: list[str], counts: Counts) -> bool:
    if clock_names(row):
        return True
    keys = [column_key(name) for name in row]
    if counts.time_column and not counts.time_column.isdigit():
        times = [i for i, key in enumerate(keys) if key == column_key(counts.time_column)]
    else:
        times = [i for i, name in enumerate(row) if _may_be_name(name) and parse_time_name(name)]
    if not times:
        return False
    if counts.column and not counts.column[0].isdigit():
        return column_key(counts.column[0]) in keys
    others = (name for index, name in enumerate(row) if index not in times)
    return not is_data(row) and any(parse_count_name(name).may_count for name in others)


def _may_be_name(field: str) -> bool:
    return len(field) < 60 and bool(re.search(r"[^\W\d]", field))


def _with_group_names(table: Table) -> Table:
    """Join a header of two rows, such as 'NB' and 'SB' above their lanes."""
    groups = table.above[-1] if table.above else ()
    filled = [group for group in groups[1:] if group]
    if len(filled) < 2 or len(groups) > len(table.names):
        return table
    names = [name for name in table.names if name]
    if len(set(names)) == len(names) and not all(parse_count_name(g).direction for g in filled):
        return table
    joined, group = list(table.names), ""
    for index, name in enumerate(table.names):
        if 0 < index < len(groups):
            group = groups[index] or group
        if not parse_time_name(name):
            joined[index] = f"{group} {name}".strip()
    return replace(table, names=tuple(joined))


def _read_rows(table: Table, counts: Counts, is_pems: bool) -> pd.DataFrame:
    """All rows, but without the columns that are known to be of no use, to save memory."""
    given = [counts.time_column, counts.date_column, *(counts.column or ()), *counts.where]
    asked = {column_key(name) for name in given if name}
    kept = []
    for index, name in enumerate(table.names):
        is_spare = bool({"speed", "occ", "occupancy"} & set(words(name)))
        if is_pems:
            is_spare = index > _PEMS_FLOW
        if not is_spare or asked & {column_key(name), str(index + 1)}:
            kept.append(index)
    labels = [0] if label_kind(table.names[0]) or clock_names(list(table.names)) else []
    chunks = [chunk[kept] for chunk in table.chunks(kept, labels)]
    rows = pd.concat([pd.DataFrame(), *chunks]).dropna(how="all")
    if rows.empty:
        raise InputError(f"{table.path}: has no rows below its header.")
    return rows


def _with_colons(rows: pd.DataFrame, counts: Counts) -> pd.DataFrame:
    """'7.30 Uhr' as 7:30. '7.00 - 7.30' may be decimal hours, unless the user says 'hhmm'."""
    first = f"{_DOTTED} ?(?:-|\u2013|bis|to) ?"
    pattern = rf"(?:{first})?{_DOTTED} ?Uhr"
    if counts.time_unit == "hhmm":
        pattern += f"|{first}{_DOTTED}"
    for index in rows.columns:
        if rows[index].head(50).astype("string").str.fullmatch(pattern).any():
            rows[index] = rows[index].str.replace(r"(\d)\.(\d\d)\b", r"\1:\2", regex=True)
    return rows


def _with_pems_unit(table: Table, rows: pd.DataFrame) -> Table:
    """PeMS's hourly files have the same columns as its 5-minute files."""
    if rows[0].str.contains(r" \d+:00(?::00)?$").all():
        return table
    names = list(table.names)
    names[_PEMS_FLOW] = "total flow (veh/5 minutes)"
    return replace(table, names=tuple(names))


def _times_across(table: Table, rows: pd.DataFrame) -> dict[int, str]:
    """The time of each column, if the header is times or numbers a day's intervals (V00...V95)."""
    if times := clock_names(list(table.names)):
        are_days = is_date(pd.Series([table.names[index] for index in times]))
        others = (rows[index] for index in rows.columns if index not in times)
        if are_days and any(is_clock(column) and not is_date(column) for column in others):
            return {}  # a column for each day, with the times down the rows
        return {index: table.names[index] for index in times}
    stems = [re.sub(r"\d+", "#", name) if re.search(r"\d", name) else "" for name in table.names]
    for stem, group in groupby(range(len(stems)), key=stems.__getitem__):
        run = list(group)
        if stem.count("#") != 1 or len(run) not in _INTERVALS_IN_A_DAY or label_kind(stem):
            continue
        numbers = [int(re.sub(r"\D", "", table.names[index])) for index in run]
        if numbers[0] <= 1 and (np.diff(numbers) == 1).all() and _is_row_a_day(table, rows, run):
            minutes = DAY_S // 60 // len(run)
            return {i: "{}:{:02}".format(*divmod(n * minutes, 60)) for n, i in enumerate(run)}
    return {}


def _is_row_a_day(table: Table, rows: pd.DataFrame, run: list[int]) -> bool:
    others = [index for index in rows.columns if index not in run]
    dates = [index for index in others if is_date(rows[index])]
    times = [i for i in others if is_clock(rows[i]) or parse_time_name(table.names[i])]
    return bool(dates) and set(times) <= set(dates)


def _turned(table: Table, rows: pd.DataFrame, times: dict[int, str]) -> CountFile:
    """A row for each time of each row. Sums beside the times are left behind."""
    labels = [
        index
        for index in rows.columns
        if index not in times and not parse_count_name(table.names[index]).is_total
    ]
    long = turn(rows, labels, times, len(table.names)).astype("string")
    first, *_, last = (table.names[index] for index in times)
    names = (*table.names, "header", f"{first} to {last}")
    return CountFile(replace(table, names=names), long, across=len(table.names) + 1)
