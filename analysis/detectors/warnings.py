"""What a user must know before trusting the figures from a file of detectors."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..measures.queues import STANDING_HEAD_S
from .jams import Jam
from .queues import Bottleneck
from .screening import Screened
from .stations import Stations

# Beyond these the position or the time is likely in another unit.
_USUAL_WAVES_KM_H, _USUAL_SPACING_M = (10.0, 30.0), (20.0, 10_000.0)
COARSE_PERIOD_S = 120.0
"""Longer intervals can show waves that come every few minutes as running the other way."""
_LEAST_FREE_KM_H, _FLOW_MISMATCH_SHARE = 75.0, 0.12
_EMPTY_SHARE, _BUSY_VEHICLES = 0.01, 8


def station_warnings(
    screened: Screened, names: Mapping[float, str], days: Mapping[int, str]
) -> list[str]:
    """Which stations are left out. `names` are theirs by position, and `days` name the days."""

    def called(position_m: float) -> str:
        name = f"'{names[position_m]}' " if names[position_m] else ""
        return f"The station {name}at {position_m / 1000:,.2f} km is left out"

    warnings = [f"{called(x)}: {why}." for x, why in screened.faulty.items()]
    sometimes: dict[float, list[int]] = {}
    for day, faults in screened.faulty_by_day.items():
        for position_m in faults.keys() - screened.faulty.keys():
            sometimes.setdefault(position_m, []).append(day)
    for position_m, (first, *later) in sorted(sometimes.items()):
        more = f" (and on {len(later)} more of the days)" if later else ""
        why = screened.faulty_by_day[first][position_m]
        warnings.append(f"{called(position_m)} on {days[first]}{more}: {why}.")
    return warnings


def zone_warnings(
    stations: Stations, slow: Mapping[float, float | None], bottlenecks: Sequence[Bottleneck]
) -> list[str]:
    """The places that are taken to have a low limit, and the bottlenecks that may be such."""
    places = stations.position_m.tolist()
    warnings = []
    if limited := [f"{x / 1000:,.2f} km ({v:.0f} km/h)" for x in places if (v := slow.get(x))]:
        warnings.append(
            f"Traffic is slow at any flow at {', '.join(limited)}. That is taken as a low speed "
            "limit, and not as a queue."
        )
    for b in bottlenecks:
        before = places[
            max(np.searchsorted(stations.along_m, abs(b.position_m - places[0])) - 1, 0)
        ]
        if before in slow and slow[before] is None:
            warnings.append(
                f"The station at {before / 1000:,.2f} km is slow throughout. If it lies under a "
                f"low speed limit, the bottleneck at {b.position_m / 1000:,.2f} km is false: give "
                "a file that also has light traffic."
            )
    return warnings


def jam_warnings(
    stations: Stations, jam: Jam, bottlenecks: Sequence[Bottleneck], free_km_h: float
) -> list[str]:
    """What casts doubt on the bottlenecks and the waves."""
    warnings = []
    if free_km_h < _LEAST_FREE_KM_H:
        warnings.append(
            f"The fastest traffic in the file drives about {free_km_h:.0f} km/h, which is taken as "
            "free. If it is congested too, the bottleneck is false: give a file with free traffic."
        )
    for bottleneck in bottlenecks:
        warnings += _lone_discharge(stations, bottleneck) + _empty_intervals(stations, bottleneck)
        if bottleneck.may_be_wave:
            warnings.append(
                f"The bottleneck at {bottleneck.position_m / 1000:,.2f} km may be only stop-and-go "
                "waves that pass: its head never stands long, or the road past it is soon queued "
                "again. Check the speed map, and give the stations further downstream too."
            )
    if len(stations.position_m) < 2:
        warnings.append(
            "There is one sound station only, and a bottleneck shows between two. If the others "
            "are in files of their own, give them all, or their folder."
        )
    elif jam.bottleneck is None:
        warnings.append(
            f"No station had a queue for {STANDING_HEAD_S / 60:g} minutes with flowing traffic "
            "after it, so there is no bottleneck or discharge to measure."
        )
    elif jam.waves is None:
        warnings.append(
            "The queue shows no clear waves, so they have no speed. Nor do they confirm the "
            "direction of traffic: check it on the speed map, and set --reverse if need be."
        )
    if jam.waves and not jam.waves.show_direction:
        warnings.append(
            "The waves match about as well in the other direction. Check the direction of traffic "
            "on the speed map, and change --reverse if need be."
        )
    if jam.waves and not _USUAL_WAVES_KM_H[0] <= jam.waves.speed_km_h <= _USUAL_WAVES_KM_H[1]:
        warnings.append(
            f"Waves of {jam.waves.speed_km_h:.0f} km/h are unlike a freeway's. Check the units of "
            "the position and the time."
        )
    if jam.waves and stations.period_s > COARSE_PERIOD_S:
        warnings.append(
            f"Intervals of {stations.period_s:g} s blur waves that come every few minutes, so "
            "their speed is rough, and they do not prove the direction of traffic."
        )
    spacing_m = np.median(np.diff(stations.along_m)) if len(stations.position_m) > 1 else None
    if spacing_m and not _USUAL_SPACING_M[0] <= spacing_m <= _USUAL_SPACING_M[1]:
        warnings.append(f"The stations are about {spacing_m:,.1f} m apart. Check --unit position.")
    return warnings


def _lone_discharge(stations: Stations, b: Bottleneck) -> list[str]:
    """Vehicles are conserved, so a station beside the one that gives the discharge must agree."""
    flows = pd.DataFrame(stations.flow_veh_h[b.active]).mean()
    beside = flows.reindex([b.station - 1, b.station + 1]).dropna()
    if beside.empty or (np.abs(beside - b.discharge_veh_h) < _FLOW_MISMATCH_SHARE * beside).any():
        return []
    counts = " and ".join(f"{flow:,.0f}" for flow in beside)
    return [
        f"The discharge is measured at {stations.position_m[b.station] / 1000:,.2f} km, but the "
        f"stations beside it count {counts} veh/h. Unless ramps explain that, it miscounts."
    ]


def _empty_intervals(stations: Stations, b: Bottleneck) -> list[str]:
    """Some loggers write zeros during an outage. A signal or a closure gives true ones."""
    flows = pd.Series(stations.flow_veh_h[b.active, b.station]).dropna()
    share, usual_veh_h = (flows == 0).mean(), flows[flows > 0].mean()
    if share > _EMPTY_SHARE and usual_veh_h * stations.period_s / 3600 >= _BUSY_VEHICLES:
        return [
            f"The station at {stations.position_m[b.station] / 1000:,.2f} km counts nobody in "
            f"{share:.0%} of the intervals that give the discharge, and {usual_veh_h:,.0f} veh/h "
            "in the others. If those are outages, the discharge is too low: delete their rows."
        ]
    return []
