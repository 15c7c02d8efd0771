"""Which column of a trajectory file means what. With two candidates that differ, it asks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from ...networks.tables.clock import is_clock
from ...networks.tables.columns import ask_column, check_meanings, no_column
from ...networks.tables.names import holds_numbers, is_not_motor
from ...networks.tables.sources import Source
from ...networks.tables.table import DateOrder, Decimal, Table
from ...networks.tables.times import holds_dates, read_times
from ...networks.tables.units import UNITS, split_unit, unit_named
from .evidence import Sample
from .vocabulary import HIGHD, MEANINGS, VISSIM, Format, candidates, key_of, known_format

LABELS = ("vehicle", "net_lane", "net_edge", "site", "link", "direction")
"""The meanings whose columns hold names, even where those look like numbers."""
# How far two columns may differ and still say the same, in s, m and m/s.
_ALIKE = {"time": 1.0, "position": 0.6, "speed": 0.3}
_HELPERS = ("frame", "date", "direction", "x", "y", "x_speed", "y_speed")


@dataclass(frozen=True, kw_only=True)
class TrajectoryFormat:
    """What a file of trajectories or detector readings does not say about itself.

    Each field is an option of `roadblock analyze`.

    Example:
        ```python
        from roadblock.analysis import TrajectoryFormat

        how = TrajectoryFormat(columns={"vehicle": "track"}, units={"position": "ft"})
        ```
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    """The file's column for each meaning, by its name or its number from 1; '' for none.

    Trajectories have time, vehicle, position, lane, speed and platoon. Detectors have time, date,
    position, station, kind, lane, flow, speed and occupancy; the last three take a list with
    commas, with a column for each lane.
    """
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each quantity whose column does not name one.

    - time: s, ms, min, h, d, or a frame rate such as 25fps. mm:ss or hh:mm says what 01:02 is. For
      a detector matrix with numbered columns, it is the seconds of one column.
    - position: m, km, ft, mi, or the metres in one step, such as 0.05 for pixels.
    - speed: m/s, km/h, ft/s or mph.
    - flow, for detectors: veh (per interval) or veh/h. Write veh/300s if counts of 5 minutes lie
      further apart than that.
    """
    where: Mapping[str, str] = field(default_factory=dict)
    """Only rows with these values in these columns are read.

    "2" also finds 2.0, and "E0_*" finds every value that starts with "E0_".
    """
    net: str | Path | None = None
    """A SUMO network, along which positions are measured."""
    from_edge: str | None = None
    """The first edge of the road in `net`, if it has several roads."""
    to_edge: str | None = None
    """The last edge of that road."""
    tracks_in_order: bool = False
    """The file has no vehicle ids, and lists one vehicle's rows after another's."""
    reverse: bool = False
    """Read the traffic that moves toward smaller positions."""
    forward: bool = False
    """Read the traffic that moves toward larger positions, where the file has both."""
    decimal: Decimal | None = None
    """"point" or "comma", where no number shows whether 1,234 has a decimal comma."""
    date_order: DateOrder | None = None
    """"day-first" or "month-first", where no date shows what 01/02/2024 means."""


@dataclass(frozen=True)
class Layout:
    """The columns of a file, and the rows by which they were judged."""

    columns: dict[str, int]
    """The column's index for each meaning that the file has."""
    known: Format | None
    sample: Sample
    classes: tuple[int, ...] = ()
    """The columns that may tell pedestrians and cyclists from motor vehicles."""
    recordings: tuple[int, ...] = ()
    """The columns that may tell recordings, runs or roads apart."""


def find_layout(source: Source, how: TrajectoryFormat) -> Layout:
    """Take the columns that the user names, then a known format's, then the usual names."""
    table, names = source.table, source.table.names
    asked = [m for m, name in how.columns.items() if (m, name) != ("class", "")]
    check_meanings(asked, MEANINGS, "--column")
    given = {m: source.find(str(name), f"--column {m}") for m, name in how.columns.items() if name}
    known = known_format(names)
    rivals = _known_columns(table, known) if known else _usual_columns(table, given)
    rivals = {meaning: found for meaning, found in rivals.items() if meaning not in how.columns}
    rivals |= {meaning: [index] for meaning, index in given.items()}
    if "time" not in rivals and "frame" in rivals:
        rivals["time"] = rivals["frame"]
    _require(table, rivals, how)
    wanted = sorted({index for found in rivals.values() for index in found})
    texts = [index for meaning in LABELS for index in rivals.get(meaning, ())]
    spare = ["" if known or index in wanted else name for index, name in enumerate(names)]
    classes, recordings = candidates(spare, "class"), candidates(spare, "recording")
    if "class" in how.columns:
        classes = []
    sample = Sample(source, sorted({*wanted, *classes, *recordings}), texts, how.where)
    columns: dict[str, int] = {}
    for meaning in sorted(rivals, key=lambda meaning: meaning != "time"):
        columns[meaning] = _settle(sample, meaning, rivals[meaning], columns)
    if "date" in columns and not holds_dates(sample.rows[columns["date"]]):
        del columns["date"]
    classes = [index for index in classes if _names_motor_vehicles(sample.rows[index])]
    if "vehicle" in columns:  # a probe vehicle's 'run' is its track
        recordings = [i for i in recordings if not _is_track(sample, i, columns["vehicle"])]
    return Layout(columns, known, sample, tuple(classes), tuple(recordings))


def _names_motor_vehicles(column: pd.Series) -> bool:
    """Whether a column of classes has names, and not only those of pedestrians and cyclists."""
    labels = [str(label) for label in column.dropna().unique()[:100]]
    return not holds_numbers(column) and not all(map(is_not_motor, labels))


def _is_track(sample: Sample, index: int, vehicle: int) -> bool:
    return sample.rows[index].nunique() > 1 and sample.group_alike(index, vehicle)


def _known_columns(table: Table, known: Format) -> dict[str, list[int]]:
    keys = [key_of(name) for name in table.names]
    if known is HIGHD:
        keys = [key.replace("_", "") for key in keys]
    found = {meaning: [keys.index(key)] for meaning, key in known.columns.items() if key in keys}
    if known is VISSIM and "lane" not in found and "lane" in keys:
        found["net_lane"] = [keys.index("lane")]  # link and lane in one, as in 3-1
    if known is VISSIM and "link" not in found:
        links = [i for i, key in enumerate(keys) if key in ("lane_link", "link", "link_no")]
        found |= {"link": links[:1]} if links else {}
    for meaning in ("time", "lane", "direction"):
        if not {meaning, f"net_{meaning}"} & found.keys() and (usual := candidates(keys, meaning)):
            found[meaning] = usual[:1] if meaning == "direction" else usual
    return found


def _usual_columns(table: Table, given: Mapping[str, int]) -> dict[str, list[int]]:
    names = ["" if index in given.values() else name for index, name in enumerate(table.names)]
    found = {meaning: candidates(names, meaning) for meaning in MEANINGS}
    found |= {meaning: candidates(table.names, meaning)[:1] for meaning in _HELPERS}
    if found["x"] and found["y"]:
        # Beside y, x is a map coordinate.
        names[found["x"][0]] = ""
        found["position"] = candidates(names, "position")
    along = [given["position"]] if "position" in given else found["position"]
    for axis in ("x", "y"):
        if along and along == found[axis] and not found["speed"]:
            found["speed"] = found[f"{axis}_speed"]
    if not (found["x"] and found["y"]):
        found["x"] = found["y"] = []
    found["x_speed"] = found["y_speed"] = []
    return {meaning: columns for meaning, columns in found.items() if columns}


def _require(table: Table, found: Mapping[str, list[int]], how: TrajectoryFormat) -> None:
    if "time" not in found:
        raise no_column(table, "time", ", and the same for the vehicle and the position if need be")
    if "vehicle" not in found and not how.tracks_in_order:
        in_order = ", or --tracks-in-order if it lists one vehicle's rows after another's"
        raise no_column(table, "vehicle", in_order)
    if not found.keys() & {"position", "x", "net_pos"}:
        raise no_column(table, "position")


def _settle(sample: Sample, meaning: str, rivals: list[int], settled: Mapping[str, int]) -> int:
    """The one rival whose values can have the meaning, or the best of several that agree."""
    if len(rivals) == 1:
        return rivals[0]
    able = [index for index in rivals if _can_be(sample, meaning, index, settled)]
    if meaning in UNITS:
        able.sort(key=lambda index: _merit(sample, meaning, index), reverse=True)
    if able and all(_agree(sample, meaning, able[0], other) for other in able[1:]):
        return able[0]
    raise ask_column(sample.table, meaning, able or rivals)


def _can_be(sample: Sample, meaning: str, index: int, settled: Mapping[str, int]) -> bool:
    column = sample.rows[index]
    if meaning == "vehicle":
        return sample.identifies(index, settled["time"])
    if meaning == "time":
        return column.nunique() > 1 and (is_clock(column) or holds_numbers(column))
    return holds_numbers(column) if meaning in UNITS else bool(column.notna().any())


def _merit(sample: Sample, meaning: str, index: int) -> tuple[bool, int]:
    """A column that says its unit comes first, and then the time with the finest steps."""
    column = sample.rows[index]
    says_unit = bool(split_unit(sample.table.names[index], meaning)[1]) or is_clock(column)
    return says_unit, column.nunique() if meaning == "time" else 0


def _agree(sample: Sample, meaning: str, one: int, other: int) -> bool:
    if meaning not in UNITS:
        return sample.group_alike(one, other)
    try:
        firsts, seconds = (_in_each_unit(sample, meaning, index) for index in (one, other))
    except InputError:
        return False
    for first in firsts:
        for second in seconds:
            apart = first - second
            # Clocks may start anywhere, but must run alike.
            if meaning == "time" and np.isfinite(apart).any():
                apart = apart - np.nanmedian(apart)
                if abs(_span(first) - _span(second)) > max(0.2 * _span(first), 1e-6):
                    continue
            if not (np.abs(apart) > _ALIKE[meaning]).any():
                return True
    return False


def _span(values: Floats) -> float:
    return float(np.nanmax(values) - np.nanmin(values))


def _in_each_unit(sample: Sample, meaning: str, index: int) -> list[Floats]:
    """A column in SI units: once if it says its unit, or else for each that it may have."""
    if is_clock(sample.rows[index]):
        table = replace(sample.table, date_order="day-first")
        return [read_times(table, sample.rows[index], None).utc_s]
    unit = split_unit(sample.table.names[index], meaning)[1]
    units = [unit] if unit else UNITS[meaning]
    return [sample.numbers(index) * unit_named(unit, meaning).factor for unit in units]
