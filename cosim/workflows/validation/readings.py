"""A real road's detector files, as `build` and `validate --against` need them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ....analysis.agreement.errors import speed_error_km_h
from ....analysis.agreement.intervals import QUARTER_S, interval_starts, joined
from ....analysis.detectors.reading.data import DetectorData
from ....analysis.detectors.reading.files import Paths, as_paths, read_detectors, source_name
from ....analysis.detectors.screening import days_of, screen
from ....analysis.detectors.stations import Stations, free_speed_km_h
from ....analysis.detectors.warnings import station_warnings
from ....analysis.detectors.waves import find_waves
from ....analysis.detectors.zones import free_speeds_km_h, slow_places
from ....analysis.measures.survey import Span
from ....analysis.readers.layout import TrajectoryFormat
from ....networks.shared.arrays import Floats
from ....networks.shared.errors import InputError
from ....networks.tables.clock import DAY_S
from ...storage.provenance import digest
from ..detecting import are_of_a_run, check_direction, day_name, within


@dataclass(frozen=True)
class Day:
    """One day's sound stations in driving order, on the clock of that day."""

    name: str
    """Its date, if the files have one."""
    checksum: str
    """Of all its counts, whatever part of them is used."""
    midnight_s: float
    """On the files' clock."""
    stations: Stations

    @property
    def record(self) -> str:
        """How a scenario's [site] notes that it was fitted to this day."""
        return f"{self.name}, {self.checksum}"

    def is_recorded_in(self, record: str | None) -> bool:
        """Whether a record is of this day: it has the same counts, or the same date."""
        name, _, checksum = (record or "").rpartition(", ")
        return checksum == self.checksum or (name == self.name and name[:1].isdigit())

    @property
    def span_s(self) -> tuple[float, float]:
        """When its readings begin and end."""
        times_s = self.stations.time_s
        return float(times_s[0]), float(times_s[-1] + self.stations.period_s)


@dataclass(frozen=True)
class Readings:
    """All days have the same stations. One that fails on a day has only NaN on that day."""

    source: str
    days: list[Day]
    free_km_h: float
    station_free_km_h: Floats
    """The road's, or a station's own under a low limit."""
    wave_km_h: float | None
    direction_is_sure: bool
    data: DetectorData
    warnings: list[str]


def load_readings(
    source: Paths,
    how: TrajectoryFormat | None,
    stations: Paths,
    loops: str | Path | None,
    time_s: Span | None,
    position_m: Span | None,
) -> Readings:
    """Read and screen the files. The arguments are those of `analyze_detectors`."""
    paths, how = as_paths(source), how or TrajectoryFormat()
    name = source_name(paths)
    data = replace(read_detectors(paths, how, stations=stations, loops=loops), by_lane={})
    whole = data.mainline.reversed() if how.reverse else data.mainline
    causes = "".join(f" {warning}" for warning in data.warnings)
    if len(whole.time_s) < 2 or not np.isfinite(whole.speed_km_h).any():
        raise InputError(f"{name}: has too few readings with vehicles and their speed.{causes}")
    if whole.period_s > QUARTER_S:
        raise InputError(
            f"{name}: its intervals last {whole.period_s / 60:g} minutes, in which a jam can come "
            "and go. Give readings of 15 minutes or less."
        )
    free_km_h = free_speed_km_h(whole)
    slow = slow_places(whole, free_km_h)
    waves = find_waves(whole, free_speeds_km_h(whole, free_km_h, slow))
    simulated = are_of_a_run(paths, how)
    sound, warnings = within(whole, time_s, position_m, name), list(data.warnings)
    if not simulated:
        warnings += check_direction(waves, whole.period_s, how, name)
    if not (loops or simulated):  # a simulator's loops do not fail
        screened = screen(sound, free_km_h, data.unmeasured)
        day_names = {day: day_name(data.first_day, day) for day in screened.faulty_by_day}
        sound = screened.stations
        warnings += station_warnings(screened, data.names, day_names)
    days = _days(data, sound) if len(sound.position_m) else []
    if not days:
        raise InputError(f"{name}: every station is faulty. {' '.join(warnings[-3:])}")
    free = free_speeds_km_h(sound, free_km_h, slow)
    wave_km_h = waves.speed_km_h if waves and waves.speed_km_h > 0 else None
    is_sure = simulated or how.reverse or how.forward or wave_km_h is not None
    return Readings(name, days, free_km_h, free, wave_km_h, is_sure, data, warnings)


def most_typical(days: list[Day]) -> Day:
    """The day whose 15-minute speeds are nearest to the mean of all."""
    if len(days) == 1:
        return days[0]
    starts_s = interval_starts(0, DAY_S, QUARTER_S)
    quarters = [joined(day.stations, starts_s, QUARTER_S) for day in days]
    mean = np.ma.masked_invalid([own.speed_km_h for own in quarters]).mean(axis=0).filled(np.nan)
    errors = [speed_error_km_h(own, mean) for own in quarters]
    return days[int(np.argmin([np.inf if error is None else error for error in errors]))]


def _days(data: DetectorData, sound: Stations) -> list[Day]:
    whole = data.mainline
    days = []
    for number, every in (days_of(whole) or {int(whole.time_s[0] // DAY_S): whole}).items():
        own = sound.during(every.time_s[0], every.time_s[-1] + 1e-3)
        if np.isfinite(own.speed_km_h).any(axis=1).sum() > 1:
            counts = every.flow_veh_h[np.isfinite(every.flow_veh_h)].round().astype("<i8")
            on_its_clock = replace(own, time_s=own.time_s - number * DAY_S)
            checksum = digest(counts.tobytes())[:12]
            days.append(
                Day(day_name(data.first_day, number), checksum, number * DAY_S, on_its_clock)
            )
    return days
