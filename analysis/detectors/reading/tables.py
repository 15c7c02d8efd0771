"""A table of detector readings, with lanes as columns, as rows, or added up."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....networks.shared.arrays import Floats, Ints
from ....networks.shared.errors import InputError
from ....networks.tables.columns import without_lane
from ....networks.tables.names import label_key, listed, matching
from ....networks.tables.quality import FlagTally, drop_summaries
from ....networks.tables.sources import Source
from ....networks.tables.times import regular_step_s
from ...readers.layout import TrajectoryFormat
from .columns import find_columns, unit_of
from .data import Kind
from .scales import MEASURES, Scale
from .sites import Directory, check_one_road, kind_of_code, kind_of_name
from .store import ROW, Store
from .times import TimeColumn

_DROPPED = -1
# A run's own detectors.csv. Its detectors are all on the mainline, whatever they are called.
_OF_A_RUN = (
    "time_s",
    "detector",
    "position_m",
    "lane",
    "flow_veh_h",
    "speed_km_h",
    "occupancy_percent",
)


@dataclass(frozen=True)
class DataFile:
    """A table of readings, and what its name says of them."""

    source: Source
    how: TrajectoryFormat
    """The options that concern it."""
    needed: tuple[str, ...]
    """The meanings that no other file can supply."""
    kind: Kind | None = None
    midnight_s: float | None = None


class TableReader:
    """Reads tables chunk by chunk into a store."""

    def __init__(self, store: Store, directory: Directory) -> None:
        self._store, self._directory = store, directory
        self._scales: dict[tuple[str, ...], int] = {}
        self._roads: dict[str, set[str]] = {}
        self._flags = FlagTally()
        self._unplaced: dict[str, None] = {}
        self._keeps_flagged = False

    def read(self, file: DataFile) -> None:
        """Add a table's readings."""
        self._file, self._table = file, file.source.table
        self._keeps_flagged = "quality" in file.how.columns
        c = self._columns = find_columns(self._table, file.how.columns, file.needed)
        labels = [i for i in (c.lane, c.date, c.station, c.kind, *c.roads) if i is not None]
        keys = [c.time, next(i for i in (c.position, c.station) if i is not None)]
        measured = [index for indices in c.measures.values() for index in indices]
        wanted = [*keys, *labels, *c.flags, *measured]
        self._file_step_s = self._step_of_all_rows_s(keys, labels) if file.how.where else None
        times, count = None, 0
        for chunk in file.source.chosen(wanted, labels, file.how.where):
            frame = drop_summaries(self._table, chunk, keys, labels)
            if frame.empty:
                continue
            if times is None:
                times = TimeColumn(self._table, c, file.how.units, frame)
                self._has_kinds = c.kind is not None and self._directory.names_kinds(frame[c.kind])
                self._store.reading.append(times.reading)
                self._describe()
            self._add(frame, *times.read(frame))
            count += len(frame)
        if not count:
            raise InputError(f"{self._table.path}: has only totals below its header.")
        left_out = [f"{n:,} rows {why}" for why, n in self._table.left_out.items() if n]
        without = f", without {' and '.join(left_out)}" if left_out else ""
        self._store.reading.append(f"Read {count:,} rows of {self._table.path.name}{without}.")

    def finish(self) -> None:
        """Warn of what the tables' flags said, and of stations that no table places."""
        warnings = self._store.warnings
        fate = "They are left out; --column quality= keeps them."
        if self._keeps_flagged:
            fate = "They are kept, as --column quality= asks."
        warnings += [*self._flags.warnings(fate), *self._directory.warnings]
        if self._unplaced:
            found = f"no table of stations gives the position of {listed(self._unplaced, 6)}"
            if not any(site.kind == "mainline" for site in self._store.sites):
                raise InputError(
                    f"{self._store.source}: {found}. Give one that lists these ids or names, "
                    "with --stations FILE."
                )
            warnings.append(f"Some readings are left out, since {found}.")

    def _step_of_all_rows_s(self, keys: list[int], labels: list[int]) -> float | None:
        """From the first chunk. The rows that --where drops need not be sound."""
        with suppress(InputError):
            for chunk in self._file.source.chunks(sorted({*keys, *labels}), labels):
                if len(frame := drop_summaries(self._table, chunk, keys, labels)):
                    times = TimeColumn(self._table, self._columns, self._file.how.units, frame)
                    return regular_step_s(times.read(frame)[0])
        return None

    def _describe(self) -> None:
        """Settle the units that the header states."""
        table, c, units = self._table, self._columns, self._file.how.units
        lines, speed_factor = self._store.reading, 1.0
        if c.position is not None:
            unit = unit_of(table, "position", [c.position], units)
            self._position_factor = unit.factor
            lines.append(f"Position: {table.listed([c.position])}, in {unit.name}.")
        if c.measures["speed"]:
            unit = unit_of(table, "speed", c.measures["speed"], units)
            speed_factor = unit.factor * 3.6
            lines.append(f"Speed: {table.listed(c.measures['speed'], 4)}, in {unit.name}.")
        if c.lane is not None:
            lines.append(f"Lanes: rows, by {table.listed([c.lane])}.")
        key = tuple(table.names[index] for own in c.measures.values() for index in own)
        key += (str(c.lane is None),)
        if key not in self._scales:
            self._scales[key] = len(self._store.scales)
            flows, speeds = c.measures["flow"], c.measures["speed"]
            scale = Scale(
                table.path,
                {m: table.listed(indices, 4) for m, indices in c.measures.items() if indices},
                units,
                flow_name=without_lane(table.names[flows[0]])[0] if flows else "",
                speed_factor=speed_factor,
                flows_by_lane=c.lane is not None or len(flows) > 1,
                speeds_by_lane=c.lane is not None or len(speeds) > 1,
                lanes_are_rows=c.lane is not None,
                is_simulated=table.names == _OF_A_RUN and not units,
                file_step_s=self._file_step_s,
            )
            self._store.scales.append(scale)
        self._scale = self._scales[key]

    def _add(self, frame: pd.DataFrame, time_s: Floats, dated: bool) -> None:
        c = self._columns
        if not dated and self._file.midnight_s is not None:
            time_s, dated = time_s + self._file.midnight_s, True
        self._store.dated[dated] = self._table.path
        per_lane = c.measures["flow"] or c.measures["speed"] or c.measures["occupancy"]
        numbers = [without_lane(self._table.names[index])[1] for index in per_lane]
        rows = np.zeros((len(frame), len(per_lane)), ROW)
        rows["time_s"], rows["scale"] = time_s[:, None], self._scale
        for measure in MEASURES:
            rows[measure] = self._values(frame, measure, len(per_lane))
        rows["lane"] = self._lanes(frame, numbers)
        stations = self._stations(frame)
        is_kept = stations != _DROPPED
        has_value = is_kept[:, None] & ((rows["flow"] >= 0) | (rows["speed"] >= 0))
        is_flagged = self._flags.mark(self._table, frame[c.flags], per_lane, has_value)
        rows["flagged"] = is_flagged & (not self._keeps_flagged)
        self._check_roads(frame, stations)
        self._store.add(stations[is_kept].repeat(len(per_lane)), rows[is_kept].ravel())

    def _values(self, frame: pd.DataFrame, measure: str, lanes: int) -> Floats:
        """By row and lane. A single column, or the mean of too few or many, serves all lanes."""
        columns = [
            self._table.numbers(frame[index], counted=measure == "flow")
            for index in self._columns.measures[measure]
        ]
        values = np.column_stack(columns or [np.full(len(frame), np.nan)])
        if len(columns) in (0, 1, lanes):
            return values
        return np.asarray(pd.DataFrame(values).where(values >= 0).mean(axis=1))[:, None]

    def _lanes(self, frame: pd.DataFrame, numbers: list[int | None]) -> Ints:
        """By row and column of lanes, the lane's number in the store."""
        if len(numbers) == 1:
            across = [""]
        elif None in numbers or len(set(numbers)) < len(numbers):
            across = [str(index + 1) for index in range(len(numbers))]
        else:
            across = [str(number) for number in numbers]
        if self._columns.lane is None:
            return self._store.lane_numbers(across)
        codes, labels = pd.factorize(frame[self._columns.lane], use_na_sentinel=False)
        both = [f"{label_key(label)} {column}".strip() for label in labels for column in across]
        return np.asarray(self._store.lane_numbers(both).reshape(len(labels), -1)[codes])

    def _stations(self, frame: pd.DataFrame) -> Ints:
        """Each row's station in the store."""
        c = self._columns
        keys = pd.DataFrame({"position": np.nan, "name": None, "kind": None}, frame.index)
        if c.position is not None:
            keys["position"] = self._table.numbers(frame[c.position]) * self._position_factor
        if c.station is not None:
            keys["name"] = frame[c.station]
        if self._has_kinds:
            keys["kind"] = frame[c.kind]
        if c.position is not None and not self._directory:
            lacks = ~np.isfinite(keys.position) & ~keys.kind.map(_is_side, "ignore").eq(True)
            self._table.refuse(frame[c.position], lacks, "is no value, and each row needs one")
        # The traffic of a lane that is called a ramp is not the mainline's.
        if c.lane is not None and (is_ramp := matching(frame[c.lane], "(?i).*ramp.*")).any():
            keys["kind"] = keys.kind.astype(object).mask(is_ramp, frame[c.lane])
        groups = keys.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
        firsts = keys.iloc[np.unique(groups, return_index=True)[1]]
        numbers = [self._station(*key) for key in firsts.itertuples(index=False)]
        return np.asarray(np.array(numbers, dtype=np.int64)[groups])

    def _station(self, position_m: float, label: object, field: object) -> int:
        name = "" if pd.isna(label) else str(label).strip()
        code = "" if pd.isna(field) else str(field)
        if self._table.names == _OF_A_RUN:
            code = "mainline"
        site = self._directory.site(name, position_m if np.isfinite(position_m) else None, code)
        if site is None:
            return _DROPPED
        if site.kind == "mainline" and not (code or kind_of_name(name)) and self._file.kind:
            site = replace(site, kind=self._file.kind)
        if site.kind == "mainline" and site.position_m is None:
            self._unplaced[name] = None
            return _DROPPED
        return self._store.number(site)

    def _check_roads(self, frame: pd.DataFrame, stations: Ints) -> None:
        sites = enumerate(self._store.sites)
        is_main = np.isin(stations, [number for number, site in sites if site.kind == "mainline"])
        for index in self._columns.roads:
            seen = self._roads.setdefault(self._table.names[index], set())
            seen.update(str(label).strip() for label in frame[index][is_main].dropna().unique())
            check_one_road(self._table, index, seen)


def _is_side(code: object) -> bool:
    return kind_of_code(str(code)) != "mainline"
