"""A file's columns as rows of numbers in SI units, in the file's own order."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ...networks.shared.arrays import Floats, Ints
from ...networks.shared.errors import InputError
from ...networks.tables.columns import label_request
from ...networks.tables.names import labels_in, listed, words
from .layout import LABELS, TrajectoryFormat, find_layout
from .mixtures import Recordings, not_motor
from .placing import Placer
from .sources import open_source
from .times import TimeReader
from .tracks import ROW, Rows
from .units import Units
from .vocabulary import MEANINGS, NGSIM, VISSIM, key_of, may_be_lane

_INCOMPLETE = "without a time, id or position"
_NOT_MOTOR = "of pedestrians and cyclists (--column class= keeps them)"
_ON_NETWORK = {"position": "net_pos", "lane": "net_lane"}
# A column with more is a compass heading.
_MOST_DIRECTIONS = 4
_Columns = dict[str, pd.Series]


class RowReader:
    """Settles a file's columns and units, and then yields its rows."""

    def __init__(self, given: Path | pd.DataFrame, how: TrajectoryFormat) -> None:
        if (how.from_edge or how.to_edge) and not how.net:
            raise InputError("--from and --to name edges of a network. Set --net as well.")
        if how.forward and how.reverse:
            raise InputError("--forward and --reverse each choose a direction. Set one of them.")
        self.how = how
        self._source = open_source(given, how)
        self.table = self._source.table
        layout = find_layout(self._source, how)
        self._known = layout.known
        self._classes = layout.classes
        self._recordings = [Recordings(self.table, index) for index in layout.recordings]
        self.units = Units(layout, how)
        self._columns = self.units.columns
        if "time" not in self.units.units:
            raise self.units.ask(["time"])
        unit = self.units.units["time"]
        self.times = TimeReader(self.table, unit, layout.known is NGSIM)
        self.placer = Placer(Path(how.net), how.from_edge, how.to_edge) if how.net else None
        self.vehicles: dict[str, int] = {}
        """The number of each id."""
        self.skipped: Counter[str] = Counter()
        """Rows that were left out, by reason."""
        self._seen: dict[str, set[str]] = {"site": set(), "edge": set(), "direction": set()}
        self._laneless = 0
        self._platoons: dict[str, int] = {}
        self._lane_names: dict[str, int] = {}
        self._last_row: Floats = np.full((1, 2), np.nan)

    @property
    def notes(self) -> list[str]:
        """Warnings about the columns and their units."""
        notes = [*self.units.notes, *self.times.notes]
        notes += [note for recordings in self._recordings for note in recordings.notes]
        if self._laneless:
            notes.append(f"{self._laneless:,} rows have no lane, and count as lane 0.")
        if self._columns.keys() & {"lane", "net_lane"} or "lane" in self.how.columns:
            return notes
        for name in filter(may_be_lane, self.table.names):
            option = self.table.hints.column("lane", [name])
            notes.append(f"All vehicles count as one lane. If '{name}' is the lane, set {option}.")
        return notes

    def describe(self) -> str:
        """The columns and units that were taken, as a line of text."""
        parts = [part for meaning in MEANINGS if (part := self._describe(meaning))]
        if self.how.reverse:
            parts.append("positions reversed")
        known = f" of {self._known.name}" if self._known else ""
        return f"Columns{known}: {', '.join(parts)}."

    def _describe(self, meaning: str) -> str | None:
        if meaning == "position" and self.placer and meaning not in self._columns:
            return "position along the network"
        index = self._columns.get(meaning, self._columns.get(_ON_NETWORK.get(meaning, meaning)))
        if index is None:
            return None if meaning == "platoon" else f"no {meaning}"
        part, unit = f"{meaning} '{self.table.names[index]}'", self.units.units.get(meaning)
        return f"{part} {unit}" if unit else part

    def check_directions(self, *, were_told_apart: bool) -> list[str]:
        """Ask or warn if a column names directions that the vehicles' motion did not separate.

        Each may have its own axis, along which all positions grow. Call it after `chunks`.
        """
        labels = sorted(self._seen["direction"])
        explained = 2 if were_told_apart else 1
        if not explained < len(labels) <= _MOST_DIRECTIONS:
            return []
        is_chosen = self.how.forward or self.how.reverse
        or_else = "" if is_chosen else ", or set --forward if all is one road"
        found = label_request(
            self.table, self._columns["direction"], labels, "names several directions", or_else
        )
        if is_chosen:
            return [f"The {found}"]
        raise InputError(f"{self.table.path}: {found}")

    def check_origins(self, first_m: Floats) -> list[str]:
        """Warn of a 'distance' that is 0 at each vehicle's first row, as an odometer's is."""
        if "position" not in self._columns or len(first_m) < 3 or first_m.any():
            return []
        name = self.table.names[self._columns["position"]]
        if not {"distance", "dist", "odometer", "travelled", "traveled"} & set(words(name)):
            return []
        return [
            f"Every track starts at 0 in column '{name}'. If that is the distance that each "
            "vehicle has driven, the fields are right only if all start at one place. Name a "
            "position along the road with --column position=NAME."
        ]

    def why_no_tracks(self, vehicles: int) -> str:
        """The likely reason why none of the file's `vehicles` has samples at two times."""
        found = "has no vehicle with two samples"
        if self.placer:
            return f"{found} on the corridor; check --net, --from and --to."
        if not vehicles:
            return f"{found}: no row has a time, an id and a position."
        if "vehicle" not in self._columns:
            return f"{found}: its rows are not in the order of time, or its units are wrong."
        time, vehicle = (self.table.names[self._columns[m]] for m in ("time", "vehicle"))
        return (
            f"{found} at different times. It holds one moment only, or '{vehicle}' numbers the "
            f"rows (set --column vehicle=NAME), or '{time}' was rounded by a spreadsheet (use the "
            "original file)."
        )

    def chunks(self) -> Iterator[Rows]:
        """One pass over the file."""
        columns = self._columns | {r.meaning: r.index for r in self._recordings}
        self.skipped.clear()
        self._laneless = 0
        texts = [columns[meaning] for meaning in LABELS if meaning in columns]
        wanted = [*columns.values(), *self._classes]
        for frame in self._source.chosen(wanted, texts, self.how.where):
            if (is_other := not_motor(frame, self._classes)).any():
                self.skipped[_NOT_MOTOR] += int(is_other.sum())
                frame = frame[~is_other]
            if "vehicle" in columns:
                # SUMO writes a row with only a time for a step without vehicles.
                nameless = frame[columns["vehicle"]].isna()
                lost = (
                    frame.loc[nameless, sorted(set(self._columns.values()))].notna().sum(axis=1) > 1
                )
                self.skipped[_INCOMPLETE] += int(lost.sum())
                frame = frame[~nameless] if nameless.any() else frame
            if len(frame):
                yield self._convert({meaning: frame[i] for meaning, i in columns.items()})

    def _convert(self, c: _Columns) -> Rows:
        if "site" in c and (several := self._several("site", c["site"])):
            option = self._where("site", c["site"])
            raise InputError(f"{self.table.path}: mixes the sites or runs {several}. Set {option}.")
        if "direction" in c and len(self._seen["direction"]) <= _MOST_DIRECTIONS:
            self._several("direction", c["direction"])
        rows = np.zeros(len(c["time"]), ROW)
        rows["time_s"] = self._bounded(c["time"], self.times.read(c["time"], c.get("date")))
        position, lane = self._places(c)
        rows["position_m"] = -position if self.how.reverse else position
        rows["lane"] = np.nan_to_num(lane)
        rows["speed_m_s"] = self._measure(c["speed"], "speed") if "speed" in c else np.nan
        if self.how.reverse:
            rows["speed_m_s"] = np.abs(rows["speed_m_s"])
        if "platoon" in c:
            rows["platoon"] = self._labels(c["platoon"], self._platoons, 1)
        rows["vehicle"] = self._vehicles(c) if "vehicle" in c else self._tracks_in_order(rows)
        for recordings in self._recordings:
            recordings.add(c[recordings.meaning], rows)
        usable = np.isfinite(rows["time_s"]) & np.isfinite(rows["position_m"])
        self.skipped["off the corridor" if self.placer else _INCOMPLETE] += int((~usable).sum())
        return rows if usable.all() else rows[usable]

    def _vehicles(self, c: _Columns) -> Ints:
        ids = c["vehicle"]
        if self.table.delimiter:
            is_run_on = ids.str.contains("\n", regex=False)
            self.table.refuse(ids, is_run_on, "opens a quote that its line does not close")
        if "track" in c:
            # NGSIM uses an id again in each period; the track's length tells them apart.
            frames = pd.Series(self.table.numbers(c["track"]), ids.index).fillna(0).clip(0, 1e9)
            ids = ids.astype(str) + "/" + frames.astype(int).astype(str)
        return _number(ids, self.vehicles)

    def _measure(self, column: pd.Series, quantity: str) -> Floats:
        if quantity not in self.units.units:
            raise self.units.ask([quantity])
        return self._bounded(column, self.table.numbers(column) * self.units.units[quantity].factor)

    def _bounded(self, column: pd.Series, values: Floats) -> Floats:
        """Infinity counts as missing. A finite number this large would break the grid."""
        is_infinite = np.isinf(values)
        why = "is too large for the column's unit. Set the right one with --unit"
        self.table.refuse(column, ~is_infinite & (np.abs(values) > 1e14), why)
        return np.where(is_infinite, np.nan, values) if is_infinite.any() else values

    def _places(self, c: _Columns) -> tuple[Floats, Floats]:
        lane, edge = self._lanes(c)
        is_on_edge = "position" in c and self._columns["position"] == self._columns.get("net_pos")
        if "position" in c and not (is_on_edge and edge is not None):
            if self._known is VISSIM and edge is not None:
                self._check_one_link(edge)
            return self._measure(c["position"], "position"), lane
        if self.placer and "net_pos" in c and edge is not None:
            ids = c.get("net_lane")
            if ids is None:
                ids = edge.astype(str) + "_" + lane.astype(int).astype(str)
            return self.placer.by_lane(ids, self.table.numbers(c["net_pos"]))
        if self.placer and "x" in c and "y" in c:
            return self.placer.by_coordinates(*(self._measure(c[k], "position") for k in "xy"))
        if "net_pos" not in c or edge is None:
            raise InputError(
                f"{self.table.path}: x and y are map coordinates. {self._how_to_place()}"
            )
        if several := self._several("edge", edge):
            raise InputError(
                f"{self.table.path}: has positions on several edges ({several}). "
                f"{self._how_to_place()} {self._where('edge', edge)} keeps one edge."
            )
        return self._bounded(c["net_pos"], self.table.numbers(c["net_pos"])), lane

    def _how_to_place(self) -> str:
        fix = (
            "Set --net FILE.net.xml to measure along the road, or --column position=NAME for a "
            "column that already is a distance along it"
        )
        if "x" not in self._columns:
            return f"{fix}."
        option = self.table.hints.column("position", [self.table.handle(self._columns["x"])])
        return f"{fix} ({option} only if the road is straight along x)."

    def _check_one_link(self, link: pd.Series) -> None:
        is_on_link = key_of(self.table.names[self._columns["position"]]) == "pos"
        if is_on_link and (several := self._several("edge", link)):
            raise InputError(
                f"{self.table.path}: its positions start again on each link ({several}). Keep one "
                f"with {self._where('edge', link)}, or name a distance along the whole road with "
                "--column position=NAME."
            )

    def _lanes(self, c: _Columns) -> tuple[Floats, pd.Series | None]:
        """Each row's lane, and the edges or links that the rows are on."""
        edge = c.get("net_edge", c.get("link"))
        if "lane" in c:
            self._laneless += int(c["lane"].isna().sum())
            return self._labels(c["lane"], self._lane_names, 0).astype(float), edge
        if "net_lane" not in c:
            return np.zeros(len(c["time"])), edge
        codes, names = pd.factorize(c["net_lane"].astype("string").fillna(""))
        parts = [re.fullmatch(r"(.*)[_-]([0-9]{1,6})", name) for name in names]
        lanes = np.array([float(part[2]) if part else 0.0 for part in parts])
        return lanes[codes], pd.Series([part[1] if part else "" for part in parts])

    def _several(self, kind: str, column: pd.Series) -> str | None:
        """The sites or edges so far, once there is more than one."""
        seen = self._seen[kind]
        seen.update(labels_in(column))
        return listed(sorted(seen), 6) if len(seen) > 1 else None

    def _where(self, kind: str, column: pd.Series) -> str:
        """The option that keeps the first site or edge."""
        index, label = column.name, min(self._seen[kind])
        if index is None:  # the edge is a part of each lane's name
            index = self._columns["net_lane"]
            label += "-*" if self._known is VISSIM else "_*"
        return self.table.where(index, label)

    def _labels(self, column: pd.Series, named: dict[str, int], first: int) -> Ints:
        """Whole numbers as they are, 0 where empty, and names numbered from `first`."""
        try:
            numbers = np.nan_to_num(self.table.numbers(column))
        except InputError:
            return np.where(
                column.isna(), 0, _number(column.astype("string").fillna(""), named) + first
            )
        bad = (numbers != np.round(numbers)) | (np.abs(numbers) > 10**6) | (numbers * first < 0)
        self.table.refuse(column, bad, "is not a possible lane or platoon number")
        return numbers.astype(np.int64)

    def _tracks_in_order(self, rows: Rows) -> Ints:
        """A new vehicle starts where time does not take its usual step, or the position jumps."""
        both = np.vstack([self._last_row, np.column_stack([rows["time_s"], rows["position_m"]])])
        self._last_row = both[-1:]
        dt, dx = np.diff(both, axis=0).T
        usual = np.median(dt[dt > 0]) if (dt > 0).any() else 0.0
        surprise = np.nan_to_num(np.abs(dx - rows["speed_m_s"] * dt))
        same = (dt > 0) & (dt < 1.5 * usual) & (dx > -1) & (dx < 70 * dt) & (surprise < 5 + 5 * dt)
        numbers = len(self.vehicles) - 1 + np.cumsum(~same)
        self.vehicles.update((str(n + 1), n) for n in range(len(self.vehicles), numbers[-1] + 1))
        return np.asarray(numbers)


def _number(column: pd.Series, known: dict[str, int]) -> Ints:
    codes, names = pd.factorize(column)
    ids = (str(name).replace("\u00a0", " ") for name in names.tolist())
    numbers = [known.setdefault(name, len(known)) for name in ids]
    return np.asarray(np.array(numbers, dtype=np.int64)[codes])
