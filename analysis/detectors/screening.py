"""The stations that can be trusted, day by day."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...networks.tables.clock import DAY_S
from .faults import find_faults
from .stations import Stations


@dataclass(frozen=True)
class Screened:
    """The sound stations, and what is wrong with the others, by position."""

    stations: Stations
    faulty: dict[float, str]
    """The stations that are left out altogether."""
    faulty_by_day: dict[int, dict[float, str]]
    """For readings of several days: those that are left out on each, by the day's number."""


def days_of(stations: Stations) -> dict[int, Stations]:
    """Each day's readings, by its number from 0. Empty unless they span more than 24 hours."""
    if stations.time_s[-1] - stations.time_s[0] < DAY_S:
        return {}
    days = {}
    for day in np.unique(stations.time_s // DAY_S).astype(int).tolist():
        own = stations.during(day * DAY_S, (day + 1) * DAY_S)
        times = own.time_s[np.isfinite(own.flow_veh_h).any(axis=1)]
        if len(times) > 1:
            days[day] = own.during(times[0], times[-1] + 1e-3)
    return days


def screen(
    stations: Stations, free_km_h: float, unmeasured: Mapping[float, str], simulated: bool = False
) -> Screened:
    """Leave out the faulty stations, and those that the reader found to be `unmeasured`.

    A station that fails on one of several days still counts on the others. `simulated` ones
    may repeat a reading, and differ from their neighbours.
    """
    places = stations.position_m.tolist()
    known = {x: unmeasured[x] for x in places if x in unmeasured}

    def faults(part: Stations) -> dict[float, str]:
        own = {places.index(x): why for x, why in known.items()}
        return {places[i]: why for i, why in find_faults(part, free_km_h, own, simulated).items()}

    by_day = {day: faults(part) for day, part in days_of(stations).items()}
    if by_day:
        first = next(iter(by_day.values()))
        faulty = {x: why for x, why in first.items() if all(x in day for day in by_day.values())}
    else:
        faulty = faults(stations)
    sound = stations.without(places.index(x) for x in faulty)
    for day, own in by_day.items():
        where = np.ix_(sound.time_s // DAY_S == day, np.isin(sound.position_m, list(own)))
        for values in (sound.flow_veh_h, sound.speed_km_h, sound.occupancy_percent):
            values[where] = np.nan
    return Screened(sound, faulty, by_day)
