"""What one day's readings show, on the axis and the clock of the scenario that is to be built."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ....analysis.agreement.intervals import QUARTER_S, filled, interval_starts, joined, mean_over
from ....analysis.detectors.queues import find_bottlenecks, queued
from ....analysis.detectors.stations import Mask, Stations
from ....analysis.measures.queues import STANDING_HEAD_S, is_queued
from ....networks.shared.arrays import Floats
from ....networks.shared.errors import InputError
from ..validation.readings import Day, Readings

LEAST_STATIONS, LEAST_S = 3, 1800.0
CELL_KM = 0.3
MARGIN_KM = 0.25
"""The stretch starts this far before the first station."""
# Short records get finer profiles. On long ones those would only follow the noise.
_FINE_S, _FINE_UP_TO_S = 300.0, 7200.0
# The time in which a jam that stands at the start is built up.
_FILLING_S = 3600.0


@dataclass(frozen=True)
class QueueHead:
    """A bottleneck, between a station in its queue and the next."""

    station: int
    """The index of the first of the two."""
    active_s: float
    discharge_veh_h: float
    stands: bool = True
    """False: it only sheds moving jams."""


@dataclass(frozen=True)
class CountedRamp:
    """A ramp with a station of its own. It has a flow for each interval, or NaN."""

    kind: str
    position_km: float
    flow_veh_h: Floats


@dataclass(frozen=True)
class Survey:
    """One day, in the intervals that are fitted."""

    day: Day
    stations: Stations
    """On the scenario's clock, so the first interval starts when the warm-up ends."""
    start_m: float
    """Where the stretch starts in the files' positions."""
    direction: int
    """1 if those rise in the direction of travel, else -1."""
    clock_s: float
    free_km_h: Floats
    """Per station: the speed by which its queues are told."""
    heads: list[QueueHead]
    """Upstream first."""
    ramps: list[CountedRamp]

    def km(self, position_m: Floats | float) -> Floats:
        """Positions of the files, on the scenario's axis."""
        return np.asarray(np.round(self.direction * (position_m - self.start_m) / 1000, 3))

    @property
    def places_km(self) -> Floats:
        """Where the stations are."""
        return self.km(self.stations.position_m)

    @property
    def interval_s(self) -> float:
        """The length of an interval."""
        return self.stations.period_s

    @property
    def warm_up_s(self) -> float:
        """The time before the readings, in which the road fills."""
        return float(self.stations.time_s[0])

    @property
    def duration_s(self) -> float:
        """With the warm-up."""
        return float(self.stations.time_s[-1] + self.interval_s)

    @property
    def points_s(self) -> Floats:
        """The middle of each interval, from the start of the warm-up."""
        return np.arange(self.interval_s / 2, self.duration_s, self.interval_s, dtype=float)

    @property
    def in_queue(self) -> Mask:
        """By interval and station."""
        return is_queued(self.stations.speed_km_h, self.free_km_h)

    def arriving_veh_h(self) -> Floats:
        """The flow that would pass each station if the road before it stored nobody.

        A count inside a queue is not a demand: it lacks those who pile up before it. With N the
        vehicles between the first station and this one, the result is q + dN/dt. It changes from
        station to station only by what ramps bring and take.
        """
        s, density = self.stations, densities_veh_km(self.stations)
        between = (density[:, 1:] + density[:, :-1]) / 2 * np.diff(self.places_km)
        stored = np.pad(np.cumsum(between, axis=1), ((0, 0), (1, 0)))
        piling_veh_h = np.gradient(stored, self.interval_s / 3600, axis=0)
        return np.asarray(filled(s.flow_veh_h, s.along_m) + piling_veh_h)


def densities_veh_km(stations: Stations) -> Floats:
    """Flow over speed, with the gaps filled."""
    flow = stations.flow_veh_h
    return filled(np.where(flow == 0, 0.0, flow / stations.speed_km_h), stations.along_m)


def survey_day(readings: Readings, day: Day, start_m: float | None = None) -> Survey:
    """`start_m` is where the stretch starts; unset, a little before the first station."""
    from_s, to_s = day.span_s
    is_fine = to_s - from_s <= _FINE_UP_TO_S and day.stations.period_s <= _FINE_S
    interval_s = _FINE_S if is_fine else QUARTER_S
    starts_s = interval_starts(from_s, to_s, interval_s)
    if len(starts_s) * interval_s < LEAST_S:
        raise InputError(
            f"{readings.source}: its readings last {(to_s - from_s) / 60:.0f} minutes. Give at "
            f"least {LEAST_S / 60:.0f}, from before the jam if you can."
        )
    every = joined(day.stations, starts_s, interval_s)
    is_read = np.asarray(np.isfinite(every.speed_km_h).any(axis=0))
    own, free_km_h = day.stations.only(is_read), readings.station_free_km_h[is_read]
    if len(own.position_m) < LEAST_STATIONS:
        raise InputError(
            f"{readings.source}: has too few usable stations on the mainline: {is_read.sum()}. A "
            f"corridor needs {LEAST_STATIONS}: before its queue, in it and after it. "
            f"{' '.join(readings.warnings[-3:])}".strip()
        )
    stations = every.only(is_read)
    direction = 1 if own.position_m[-1] > own.position_m[0] else -1
    if start_m is None:
        start_m = round(float(own.position_m[0]) - direction * MARGIN_KM * 1000, 1)
    warm_up_s = 1.2 * (own.along_m[-1] / 1000 + 2 * MARGIN_KM) / readings.free_km_h * 3600
    if is_queued(stations.speed_km_h[0], free_km_h).any():
        warm_up_s = max(warm_up_s, _FILLING_S)
    clock_s = float(starts_s[0] - math.ceil(warm_up_s / interval_s) * interval_s)
    stations = replace(stations, time_s=starts_s - clock_s)
    found = Survey(
        day, stations, start_m, direction, clock_s, free_km_h, _heads(own, free_km_h), []
    )
    return replace(found, ramps=_counted_ramps(readings, found))


def _heads(stations: Stations, free_km_h: Floats) -> list[QueueHead]:
    heads: dict[int, QueueHead] = {}
    for b in find_bottlenecks(stations, free_km_h):
        along_m = abs(b.position_m - stations.position_m[0])
        before = int(np.searchsorted(stations.along_m, along_m, "right")) - 1
        active_s = float(b.active.sum() * stations.period_s)
        heads.setdefault(before, QueueHead(before, active_s, b.discharge_veh_h))
    return [heads[index] for index in sorted(heads)] or _source_of_moving_jams(stations, free_km_h)


def _source_of_moving_jams(stations: Stations, free_km_h: Floats) -> list[QueueHead]:
    """They run upstream, so they start just past the last station that they cover."""
    jammed = queued(stations, free_km_h).any(axis=1)
    slow = is_queued(stations.speed_km_h, free_km_h)
    covered = np.flatnonzero(slow.sum(axis=0) > 1)
    active_s = float(jammed.sum() * stations.period_s)
    if active_s < STANDING_HEAD_S or not len(covered) or covered[-1] == slow.shape[1] - 1:
        return []
    discharge_veh_h = float(np.nanmean(stations.flow_veh_h[jammed, covered[-1] + 1 :]))
    return [QueueHead(int(covered[-1]), active_s, discharge_veh_h, stands=False)]


def _counted_ramps(readings: Readings, survey: Survey) -> list[CountedRamp]:
    """Those between the first and the last station. Stations at one place are added up."""
    whole, (first_km, last_km) = readings.data.mainline, survey.places_km[[0, -1]]
    starts_s = survey.stations.time_s + survey.clock_s + survey.day.midnight_s
    flows: dict[tuple[float, str], Floats] = {}
    for side in readings.data.others:
        if side.site.kind not in ("on-ramp", "off-ramp") or side.site.position_m is None:
            continue
        place = float(survey.km(side.site.position_m)), side.site.kind
        counts = side.flow_veh_h[:, None].astype(float)
        flow = mean_over(counts, whole.time_s, whole.period_s, starts_s, survey.interval_s)[:, 0]
        # A mainline station at a ramp's own position lies before an entry, and after an exit.
        is_end = place in ((last_km, "on-ramp"), (first_km, "off-ramp"))
        if first_km <= place[0] <= last_km and not is_end and np.nansum(flow) > 0:
            flows[place] = flows.get(place, 0.0) + flow
    return [CountedRamp(kind, km, flow) for (km, kind), flow in sorted(flows.items())]
