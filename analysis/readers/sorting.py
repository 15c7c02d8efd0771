"""Rows in any order and number, sorted through temporary files in bounded memory."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ...networks.shared.arrays import Flags, Floats, Ints
from ...networks.shared.errors import InputError
from ...networks.tables.names import describe_rows
from ...networks.tables.sources import NOT_CHOSEN
from ..measures.samples import Samples
from . import checks
from .layout import TrajectoryFormat
from .rows import RowReader
from .tracks import ROW, Extent, Motion, Rows

BUCKET_ROWS = 500_000
_MOST_LANES = 40
_CLASHING = "for a vehicle that already had another at that time"


class Trajectories:
    """A file's samples of one direction, in chunks of whole time steps, and how it was read.

    `time_s` and `position_m` are its extent, `period_s` the usual time between a vehicle's
    samples, `reading` what was understood, and `notes` the warnings.
    """

    def __init__(self, reader: RowReader, folder: Path) -> None:
        self._reader, self._folder = reader, folder
        self.path, self.units = reader.table.path, reader.units.units
        self._left_out: Counter[str] = Counter()
        extent, times = self._spill()
        if reader.times.unwind(extent.first["time_s"], extent.last["time_s"]):
            extent, times = self._spill()
        self.vehicles = list(reader.vehicles)
        self._zero_s = 0.0
        if reader.times.absolute:
            self._zero_s = float(extent.first["time_s"].min(initial=np.inf))
        self._measure(extent, self._zero_s)
        origins = reader.check_origins(extent.first["position_m"])
        self._add_exits(extent.last)
        self._distribute(times)
        motion = self._sort()
        oncoming = checks.other_direction(self.path, motion, reader.how)
        if oncoming.any():
            motion = self._drop(oncoming)
        labelled = reader.check_directions(were_told_apart=bool(oncoming.any()))
        self.steps = motion.rows - int((motion.spent_s > 0).sum())
        self.notes = self._notes(motion) + labelled + origins
        self.reading = self._reading(motion)

    @property
    def longest_gap_s(self) -> float:
        """A track is not joined across a longer gap."""
        return max(5 * self.period_s, 5.0)

    def chunks(self) -> Iterator[Samples]:
        """The samples in the order of time, lane and position."""
        names = ("time_s", "vehicle", "position_m", "lane", "speed_m_s", "platoon")
        for _, rows in self._stored():
            yield Samples(
                *(rows[n].astype(float if ROW[n].kind == "f" else np.int64) for n in names)
            )

    def _spill(self) -> tuple[Extent, Floats]:
        """Write all rows to one file. Returns their extent, and every 101st time."""
        extent, times = Extent(), [np.zeros(0)]
        with (self._folder / "all").open("wb") as file:
            for rows in self._reader.chunks():
                if len(rows):
                    rows.tofile(file)
                    times.append(rows["time_s"][::101].copy())
                    extent.add(rows)
        return extent, np.concatenate(times)

    def _measure(self, extent: Extent, zero_s: float) -> None:
        period_s = extent.period_s
        if period_s is None:
            raise InputError(f"{self.path}: {self._reader.why_no_tracks(len(extent.first))}")
        if len(extent.lanes) > _MOST_LANES:
            raise InputError(
                f"{self.path}: has {len(extent.lanes)} lanes. Name the right column with --column "
                "lane=NAME, or none with --column lane=."
            )
        self.lanes, self.period_s = sorted(extent.lanes), period_s
        self.time_s = (
            float(extent.first["time_s"].min()) - zero_s,
            round(float(extent.last["time_s"].max()) - zero_s, 6),
        )
        self.position_m = extent.position_m

    def _add_exits(self, last: Rows) -> None:
        """SUMO writes no sample where a vehicle leaves the road, so add that last bit."""
        placer = self._reader.placer
        if placer is None or self._reader.how.reverse:
            return
        with np.errstate(all="ignore"):
            remaining_s = (placer.corridor.end_m - last["position_m"]) / last["speed_m_s"]
        left = (remaining_s > 1e-3) & (remaining_s < 1.2 * self.period_s)
        left &= last["time_s"] + remaining_s - self._zero_s <= self.time_s[1]
        exits: Rows = last[left]
        exits["time_s"] += remaining_s[left]
        exits["position_m"] = placer.corridor.end_m
        if len(exits):
            self.position_m = (self.position_m[0], placer.corridor.end_m)
        with (self._folder / "all").open("ab") as file:
            exits.tofile(file)

    def _distribute(self, times: Floats) -> None:
        """Deal the rows into files by time, so that each can be sorted in memory."""
        everything = self._folder / "all"
        count = -(-everything.stat().st_size // (ROW.itemsize * BUCKET_ROWS))
        cuts = np.unique(np.quantile(times, np.arange(1, count) / count))
        self._buckets = [self._folder / str(index) for index in range(len(cuts) + 1)]
        with everything.open("rb") as file:
            while len(rows := np.fromfile(file, ROW, 2 * BUCKET_ROWS)):
                deal(rows, np.searchsorted(cuts, rows["time_s"]), self._folder)
        everything.unlink()

    def _stored(self) -> Iterator[tuple[Path, Rows]]:
        for path in filter(Path.exists, self._buckets):
            if len(rows := np.fromfile(path, ROW)):
                yield path, rows

    def _sort(self) -> Motion:
        """Sort each file in place, with a vehicle's rows of one time made into one."""
        motion = Motion(len(self.vehicles), self.longest_gap_s)
        for path, rows in self._stored():
            rows["time_s"] = np.round(rows["time_s"] - self._zero_s, 6)
            rows = self._without_repeats(_in_order(rows))
            rows.tofile(path)
            motion.add(rows)
        if (clashing := self._left_out[_CLASHING]) > 0.25 * (motion.rows + clashing):
            raise InputError(
                f"{self.path}: {clashing:,} rows put a vehicle in a second place at one time. If "
                "the file holds several recordings, choose one with --where COLUMN=VALUE. If the "
                "times are rounded or the ids are not a vehicle's, set --column time=NAME or "
                "--column vehicle=NAME."
            )
        return motion

    def _without_repeats(self, rows: Rows) -> Rows:
        step = np.cumsum(np.diff(rows["time_s"], prepend=-np.inf) > 0)
        key = pd.Series(step * len(self.vehicles) + rows["vehicle"])
        again = key.duplicated().to_numpy()
        if not again.any():
            return rows
        same = int(pd.DataFrame({"key": key, "x": rows["position_m"]}).duplicated().sum())
        self._left_out.update({"repeated": same, _CLASHING: int(again.sum()) - same})
        return rows.compress(~again)

    def _drop(self, oncoming: Flags) -> Motion:
        """Leave the other direction out, and measure what remains."""
        toward = "larger" if self._reader.how.reverse else "smaller"
        why = f"of {oncoming.sum():,} vehicles in the other direction, toward {toward} positions"
        extent, motion = Extent(), Motion(len(self.vehicles), self.longest_gap_s)
        for path, rows in self._stored():
            kept = rows.compress(~oncoming[rows["vehicle"]])
            self._left_out[why] += len(rows) - len(kept)
            kept.tofile(path)
            if len(kept):
                extent.add(kept)
                motion.add(kept)
        self._measure(extent, 0.0)
        return motion

    def _all_left_out(self) -> Counter[str]:
        return self._reader.table.left_out + self._reader.skipped + self._left_out

    def _notes(self, motion: Motion) -> list[str]:
        left_out = self._all_left_out()
        del left_out[NOT_CHOSEN]
        duration_s, length_m = (high - low for low, high in (self.time_s, self.position_m))
        return [
            *(f"Left out {count:,} rows {why}." for why, count in left_out.items()),
            *self._reader.notes,
            *checks.check_speeds(self.path, motion, self.units),
            *checks.check_lanes(motion, len(self.lanes), duration_s, length_m),
            *checks.check_backing(motion),
        ]

    def _reading(self, motion: Motion) -> list[str]:
        speeds_km_h = motion.speeds_m_s * 3.6
        tracks = f"Tracks: {len(speeds_km_h):,}, with a sample every {self.period_s:.3g} s"
        tracks += f"; lanes: {len(self.lanes)}"
        if len(speeds_km_h):
            tracks += f"; median speed: {np.median(speeds_km_h):.1f} km/h"
        return [
            self._reader.describe(),
            describe_rows(motion.rows, self._all_left_out()),
            f"{tracks}.",
        ]


def deal(rows: Rows, numbers: Ints, folder: Path) -> None:
    """Append each row to the file in `folder` that is named by the row's number."""
    ordered = rows.take(np.argsort(numbers, kind="stable"))
    for number, part in enumerate(np.split(ordered, np.cumsum(np.bincount(numbers))[:-1])):
        if len(part):
            with (folder / str(number)).open("ab") as file:
                file.write(part.tobytes())


def _in_order(rows: Rows) -> Rows:
    t, lane, x = (np.ascontiguousarray(rows[name]) for name in ("time_s", "lane", "position_m"))
    dt, across = np.diff(t), np.diff(lane)
    if ((dt > 0) | ((dt == 0) & ((across > 0) | ((across == 0) & (np.diff(x) >= 0))))).all():
        return rows
    return rows.take(np.lexsort((x, lane, t)))


@contextmanager
def open_trajectories(given: Path | pd.DataFrame, how: TrajectoryFormat) -> Iterator[Trajectories]:
    """Read, sort and check a file or a DataFrame. The samples last as long as the context."""
    with TemporaryDirectory(prefix="roadblock-") as folder:
        yield Trajectories(RowReader(given, how), Path(folder))
