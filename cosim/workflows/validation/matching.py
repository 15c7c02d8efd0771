"""Which of a scenario's detectors stands for which measured station, and what each has read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....analysis.agreement.intervals import joined
from ....analysis.detectors.stations import Stations
from ....networks.scenario.schema import Scenario
from ....networks.shared.arrays import Floats
from ....networks.shared.errors import InputError
from .readings import Readings

SAME_PLACE_M = 50.0
_LEAST_FOR_A_PATTERN = 3


@dataclass(frozen=True)
class Match:
    """The stations that have a detector, in driving order."""

    stations: list[int]
    """Their indices in the readings."""
    ids: list[str]
    """Their detectors."""
    how: str


def match_stations(scenario: Scenario, readings: Readings) -> Match:
    """By `site.start_m`; or else by the ids, by equal positions, or by the gaps between them."""
    s, places_m = scenario, readings.days[0].stations.position_m
    ids, own_m = s.ids_of(s.detectors), np.array([x.position_km * 1000 for x in s.detectors])
    sign = 1 if places_m[-1] >= places_m[0] else -1

    def by_place(start_m: float) -> dict[int, int]:
        away_m = np.abs(sign * (places_m[:, None] - start_m) - own_m)
        nearest = away_m.argmin(axis=1).tolist()
        return {
            station: own
            for station, own in enumerate(nearest)
            if away_m[station, own] <= SAME_PLACE_M and away_m[:, own].argmin() == station
        }

    def match(pairs: dict[int, int], how: str) -> Match:
        return Match(list(pairs), [ids[own] for own in pairs.values()], how)

    if s.site.start_m is not None:
        if len(pairs := by_place(s.site.start_m)) > 1:
            return match(pairs, f"with the stretch starting at {s.site.start_m:,.0f} m")
    else:
        names = [readings.data.names.get(x) for x in places_m.tolist()]
        named = {i: ids.index(name) for i, name in enumerate(names) if name and name in ids}
        if len(named) > 1:
            if (np.diff(own_m[list(named.values())]) < 0).any():
                raise InputError(
                    f"{readings.source}: its stations come in another order than the detectors "
                    f"with their ids in {s.name}. Check --reverse, and the detectors' position_km."
                )
            return match(named, "by their ids")
        everyone = min(len(places_m), len(own_m))
        if len(pairs := by_place(0.0)) >= max(2, 0.8 * everyone):
            return match(pairs, "by their positions")
        # Where all of the shorter list have a partner, so does its first.
        starts_m = [*(places_m - sign * own_m.min()), *(places_m[0] - sign * own_m)]
        fitting = {tuple(p.items()): x for x in starts_m if len(p := by_place(x)) == everyone}
        if len(fitting) == 1 and everyone >= _LEAST_FOR_A_PATTERN:
            ((found, start_m),) = fitting.items()
            return match(dict(found), f"by their gaps, with the stretch at {start_m:,.0f} m")
    raise InputError(
        f"{readings.source}: its stations, from {places_m[0]:,.0f} to {places_m[-1]:,.0f} m, do "
        f"not line up with the detectors of {s.name}, from {own_m.min():,.0f} to "
        f"{own_m.max():,.0f} m. Say where the stretch starts in the files' positions, as in --set "
        f"site.start_m={places_m[0] - sign * own_m.min():.0f}, or give each detector its station's "
        "id. If traffic runs toward smaller positions, set --reverse."
    )


def simulated_stations(
    rows: pd.DataFrame, ids: Sequence[str], like: Stations, starts_s: Floats, interval_s: float
) -> Stations:
    """These detectors of a run's detectors.csv in intervals, at the places of `like`."""
    timed = rows.flow_veh_h.where(rows.speed_km_h > 0, 0.0)
    rows = rows.assign(timed=timed, density=(timed / rows.speed_km_h).fillna(0.0))
    sums = rows.groupby(["detector", "time_s"])[["flow_veh_h", "timed", "density"]].sum()
    columns = []
    for index, name in enumerate(ids):  # one by one, since each has its own period
        own = sums.loc[name]
        flow, speed = own.flow_veh_h.to_numpy(), (own.timed / own.density).to_numpy()
        values = flow[:, None], speed[:, None], np.full((len(own), 1), np.nan)
        station = Stations(
            own.index.to_numpy(), like.position_m[[index]], *values, like.lanes[[index]]
        )
        columns.append(joined(station, starts_s, interval_s))
    return replace(
        like,
        time_s=starts_s,
        flow_veh_h=np.hstack([own.flow_veh_h for own in columns]),
        speed_km_h=np.hstack([own.speed_km_h for own in columns]),
        occupancy_percent=np.hstack([own.occupancy_percent for own in columns]),
    )


def mean_of(runs: Sequence[Stations]) -> Stations:
    """The mean flows and speeds of several seeds."""

    def mean(grids: list[Floats]) -> Floats:
        return np.asarray(np.ma.masked_invalid(grids).mean(axis=0).filled(np.nan))

    return replace(
        runs[0],
        flow_veh_h=mean([run.flow_veh_h for run in runs]),
        speed_km_h=mean([run.speed_km_h for run in runs]),
    )
