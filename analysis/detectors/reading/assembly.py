"""From the stored readings to `DetectorData`: one clock, true units, and the lanes added up."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....networks.shared import limits
from ....networks.shared.arrays import Flags, Floats, Ints
from ....networks.shared.errors import InputError
from ....networks.tables.clock import DAY_S
from ....networks.tables.names import listed, words
from ....networks.tables.quality import MARKS
from ....networks.tables.vocabulary import is_whole_station
from ...readers.tracks import Rows
from ..stations import Stations
from .data import DetectorData, LaneReadings, SideStation, Site
from .lanes import LaneAudit, audit_lanes, mask_dead_lanes, places, total_votes
from .scales import FASTEST_KM_H, MEASURES
from .store import Store
from .times import Grid, check_one_interval, commonest_step_s, steps_s

_MOST_VEH_H_LANE = 5000.0
_SPECIAL_LANES = {"hov", "hv", "hot", "express", "managed", "bus"}


@dataclass(frozen=True)
class _Station:
    """One station, with its flow, speed and occupancy over all lanes in the rows of `values`."""

    site: Site
    values: Floats
    lanes: float
    by_lane: LaneReadings
    audit: LaneAudit
    is_flagged: bool
    """Most of its intervals are."""


def assemble(store: Store) -> DetectorData:
    """Go through the stations three times: for the marks, for the totals, and for the values."""
    if len(store.dated) > 1:
        raise InputError(
            f"{store.dated[False]}: its times have no dates, unlike those of {store.dated[True]}. "
            "Add a column of dates, or put one such as 2024-07-08 into its name."
        )
    if not any(site.kind == "mainline" for site in store.sites):
        causes = "".join(f" {warning}" for warning in store.warnings)
        raise InputError(f"{store.source}: has no readings of a station on the mainline.{causes}")
    return _Assembly(store).data()


class _Assembly:
    def __init__(self, store: Store) -> None:
        self._store, self._labels = store, list(store.lanes)
        self._zero_s = store.start_s // DAY_S * DAY_S if True in store.dated else 0.0
        self._grid = Grid(store.start_s, self._survey())
        self._totals, self._steps = self._find_totals_and_times()
        for scale in store.scales:
            store.reading += scale.settle(self._grid.period_s, set().union(*self._totals.values()))
            store.warnings += scale.warnings
        self._readings = self._impossible = 0
        self._marks: set[float] = set()

    def _survey(self) -> float:
        """Show each scale its values. Returns the length of the mainline's intervals."""
        steps: Counter[float] = Counter()
        for site, rows in self._store.stations():
            is_mainline = site.kind == "mainline"
            if is_mainline:
                steps.update(pd.Series(steps_s(rows["time_s"])).value_counts().to_dict())
            usable = rows[~rows["flagged"]]
            usable["flow"][np.isin(usable["speed"], MARKS)] = np.nan
            groups = pd.Series(usable["lane"]).groupby([usable["scale"], usable["lane"]])
            for (scale, lane), own in groups.indices.items():
                for measure in MEASURES:
                    values = usable[measure][own]
                    self._store.scales[scale].observe(measure, lane, is_mainline, values)
        for scale in self._store.scales:
            scale.find_marks()
        return commonest_step_s(steps, self._store.source)

    def _find_totals_and_times(self) -> tuple[dict[Site, set[int]], Ints]:
        """Each station's lanes that total the others, and the intervals to keep."""
        named = {lane for lane, label in enumerate(self._labels) if is_whole_station(label)}
        votes: dict[Site, dict[int, bool]] = {}
        used = np.zeros(0, np.int64)
        for site, rows in self._store.stations():
            steps = self._grid.steps(rows["time_s"])
            own, at = np.unique(steps, return_inverse=True)
            used = np.union1d(used, own)
            lanes, column = np.unique(rows["lane"], return_inverse=True)
            self._check_size(len(own), len(lanes))
            is_count = ~(self._marked(rows, "flow") | self._marked(rows, "speed"))
            is_count &= (rows["flow"] >= 0) & ~np.isin(rows["lane"], list(named))
            is_count &= not any(scale.is_simulated for scale in self._store.scales)
            flow = np.full((len(own), len(lanes)), np.nan)
            flow[at[is_count], column[is_count]] = rows["flow"][is_count]
            votes[site] = {int(lanes[index]): vote for index, vote in total_votes(flow).items()}
        shown = {
            lane for own_votes in votes.values() for lane, is_sum in own_votes.items() if is_sum
        }
        # A label that is the total elsewhere is one here too, unless its values say otherwise.
        totals = {
            site: named | {lane for lane in shown if own_votes.get(lane, True)}
            for site, own_votes in votes.items()
        }
        if shown:
            self._store.warnings.append(
                f"Lane {listed(self._labels[lane] for lane in shown)} counts the sum of the other "
                "lanes, and where it does, it is left out as their total."
            )
        if labelled := [self._labels[lane] for lane in named if self._labels[lane]]:
            self._store.reading.append(f"Left out beside the lanes: the totals {listed(labelled)}.")
        spans = self._grid.spans(used)
        self._check_size(sum(map(len, spans)), len(self._store.sites))
        return totals, np.concatenate([np.arange(s.start, s.stop) for s in spans])

    def _check_size(self, steps: int, series: int) -> None:
        if steps * series > limits.GRID_BOXES:
            raise InputError(
                f"{self._store.source}: {series:,} stations or lanes over {steps:,} intervals of "
                f"{self._grid.period_s:g} s are more than {limits.GRID_BOXES:,} readings. Check "
                "the time, position and lane, or keep a part with --where."
            )

    def _marked(self, rows: Rows, measure: str) -> Flags:
        found = np.zeros(len(rows), bool)
        for number in np.unique(rows["scale"]):
            marks = self._store.scales[number].marks[measure]
            found |= (rows["scale"] == number) & np.isin(rows[measure], marks)
        return found

    def data(self) -> DetectorData:
        """The result. It adds to the store's lines and warnings."""
        store = self._store
        stations = [self._station(site, rows) for site, rows in store.stations()]
        main = [station for station in stations if station.site.kind == "mainline"]
        main.sort(key=lambda station: station.site.position_m or 0.0)
        sides = [station for station in stations if station.site.kind != "mainline"]
        flow, speed, occupancy = (np.column_stack([s.values[i] for s in main]) for i in range(3))
        positions = np.array([station.site.position_m for station in main], dtype=float)
        unmeasured, about_lanes = mask_dead_lanes([station.audit for station in main], flow)
        for side in sides:
            about_lanes += mask_dead_lanes([side.audit], side.values[0][:, None])[1]
        for index in (index for index, station in enumerate(main) if station.is_flagged):
            unmeasured[index] = "most of its readings are flagged as imputed or not valid"
        time_s = store.start_s - self._zero_s + self._steps * self._grid.period_s
        lanes = np.array([station.lanes for station in main])
        first_day = pd.Timestamp(self._zero_s, unit="s").date() if True in store.dated else None
        if first_day:
            store.reading.append(
                f"Times count from the start of {first_day}, in UTC if they have a zone."
            )
        self._note_missing_values()
        self._note_sides([side.site for side in sides])
        return DetectorData(
            mainline=Stations(time_s, positions, flow, speed, occupancy, lanes),
            names={x: s.site.name for x, s in zip(positions.tolist(), main, strict=True)},
            by_lane={x: s.by_lane for x, s in zip(positions.tolist(), main, strict=True)},
            unmeasured={float(positions[index]): why for index, why in unmeasured.items()},
            others=tuple(SideStation(side.site, *side.values) for side in sides),
            first_day=first_day,
            reading=list(dict.fromkeys(store.reading)),
            warnings=[*store.warnings, *about_lanes],
        )

    def _station(self, site: Site, rows: Rows) -> _Station:
        scales = [self._store.scales[number] for number in np.unique(rows["scale"])]
        for number in np.unique(rows["scale"]):
            if (scale := self._store.scales[number]).is_counted:
                times = rows["time_s"][rows["scale"] == number] - self._zero_s
                place = f"{site.position_m:,.0f} m" if site.kind == "mainline" else str(site)
                check_one_interval(times, self._grid.period_s, place, scale.path)
        at = np.searchsorted(self._steps, self._grid.steps(rows["time_s"]))
        lanes, column = np.unique(rows["lane"], return_inverse=True)
        is_total = np.isin(lanes, list(self._totals[site]))
        has_flow = np.bincount(column, (rows["flow"] >= 0) & ~self._marked(rows, "flow")) > 0
        is_flagged = np.bincount(column, rows["flagged"]) > 0
        values = self._plausible(rows, is_total[column])
        flow, speed, occupancy = (self._spread(site, own, at, column) for own in values)
        labels = [self._labels[lane] for lane in lanes]
        is_whole = not (has_flow & ~is_total).any()
        if is_whole:  # of a total and a mean, the total is the larger
            kept = np.arange(len(lanes)) == np.argmax(np.nansum(flow, axis=0) + is_total)
            labels = [""] * len(lanes)
        else:
            kept = ~is_total
        # One file may have the flows by lane, and another one speed for the station.
        for grid in (speed, occupancy):
            if np.isnan(grid[:, kept]).all() and (is_total & ~kept).any():
                grid[:] = grid[:, is_total & ~kept][:, :1]
        exists = kept & (np.isfinite(flow).any(axis=0) | is_flagged | is_whole)
        audit = LaneAudit(site, any(scale.lanes_are_rows for scale in scales))
        # A flagged lane has been warned of, and leaves its station without a flow as it is.
        seen = kept & (np.isfinite(flow).any(axis=0) | ~is_flagged)
        audited = [label for label, is_seen in zip(labels, seen, strict=True) if is_seen]
        if any(scale.is_simulated for scale in scales):  # where an empty lane is truly empty
            audit.counting += audited
        else:
            audit_lanes(audit, audited, flow[:, seen], speed[:, seen], self._grid.period_s)
        flow, speed, occupancy = (grid[:, exists] for grid in (flow, speed, occupancy))
        by_lane = not is_whole and any(scale.speeds_by_lane for scale in scales)
        return _Station(
            site,
            _add_up(flow, speed, occupancy, by_lane),
            float(exists.sum()) if by_lane and exists.any() else site.lanes or np.nan,
            LaneReadings(
                tuple(label for label, is_in in zip(labels, exists, strict=True) if is_in),
                *(grid.astype(np.float32) for grid in (flow, speed, occupancy)),
            ),
            audit,
            len(np.unique(at[rows["flagged"] & kept[column]])) > len(np.unique(at)) / 2,
        )

    def _plausible(self, rows: Rows, is_whole: Flags) -> list[Floats]:
        """Flow, speed and occupancy in veh/h, km/h and percent; NaN for what was not measured."""
        values, outside = [], []
        most_veh_h = _MOST_VEH_H_LANE * np.where(is_whole, limits.LANES, 1)
        for measure, highest in zip(MEASURES, (most_veh_h, FASTEST_KM_H, 100.0), strict=True):
            factors = np.array([scale.factors[measure] for scale in self._store.scales])
            own, is_mark = rows[measure] * factors[rows["scale"]], self._marked(rows, measure)
            self._marks.update(np.unique(rows[measure][is_mark]).tolist())
            values.append(own)
            outside.append(is_mark | (own < 0) | (own > highest))
        # A logger that marks a failed speed with a high number marks the count too.
        outside[0] |= outside[1] & (values[1] > 0)
        # SUMO, and many agencies, give an empty interval the speed -1.
        is_empty = (values[0] == 0) & ~outside[0]
        self._impossible += int((np.any(outside, axis=0) & ~is_empty).sum())
        self._readings += len(rows)
        return [
            np.where(is_out | rows["flagged"], np.nan, own)
            for own, is_out in zip(values, outside, strict=True)
        ]

    def _spread(self, site: Site, values: Floats, at: Ints, column: Ints) -> Floats:
        """Values by time and lane. Repeats count once, and two different values are refused."""
        grid = np.full((len(self._steps), column.max() + 1), np.nan)
        known = np.isfinite(values)
        at, column, values = at[known], column[known], values[known]
        grid[at, column] = values
        clashes = at[grid[at, column] != values]
        if len(clashes):
            first_s = self._steps[clashes.min()] * self._grid.period_s
            first_s += self._grid.start_s - self._zero_s
            raise InputError(
                f"{self._store.source}: {len(clashes):,} readings at {site} differ from another of "
                f"the same place and time, first at {first_s:,.0f} s. If the rows are lanes, set "
                "--column lane=NAME; if they are ramps, --column kind=NAME. If they are directions "
                "or roads, keep one with --where COLUMN=VALUE. Days need their dates, in a column "
                "or in the files' names."
            )
        return grid

    def _note_missing_values(self) -> None:
        if not self._impossible:
            return
        marks = ", ".join(f"{mark:.0f}" for mark in sorted(self._marks))
        what = "a negative or impossible value" + (f" or the mark {marks}" if marks else "")
        line = f"{self._impossible:,} of {self._readings:,} readings have {what}, "
        line += "which is taken as missing."
        is_common = self._impossible > 0.01 * self._readings
        (self._store.warnings if is_common else self._store.reading).append(line)

    def _note_sides(self, sites: list[Site]) -> None:
        if special := [label for label in self._labels if _SPECIAL_LANES & set(words(label))]:
            self._store.warnings.append(
                f"Lane {listed(special)} is added to the other lanes of its station. For the flow "
                "of the general lanes alone, delete its rows."
            )
        if not sites:
            return
        kinds = ", ".join(f"{n} {kind}" for kind, n in Counter(site.kind for site in sites).items())
        self._store.reading.append(f"Stations beside the mainline, and not in its flows: {kinds}.")
        if unplaced := [site for site in sites if site.position_m is None]:
            self._store.warnings.append(
                f"{len(unplaced)} stations beside the mainline have no position, since no table "
                f"of stations lists them: {places(unplaced, 3)}."
            )


def _add_up(flow: Floats, speed: Floats, occupancy: Floats, speeds_by_lane: bool) -> Floats:
    """A station's flow, speed and occupancy, as rows.

    It has a flow only while all of its lanes have one. Its speed is the harmonic mean of theirs,
    weighted by flow, which is the mean over the road that a fundamental diagram needs.
    """
    total = flow.sum(axis=1) if flow.shape[1] else np.full(len(flow), np.nan)
    timed = np.where(speed > 0, flow, np.nan)
    density = np.nansum(timed / speed, axis=1)
    mean_speed = np.nansum(timed, axis=1) / np.where(density > 0, density, np.nan)
    if not speeds_by_lane:
        mean_speed[np.isnan(total)] = np.nan
    return np.array([total, mean_speed, pd.DataFrame(occupancy).mean(axis=1)])
