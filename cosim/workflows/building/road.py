"""A first scenario from a survey: the road, its ramps, bottlenecks and devices, but no demand."""

import math
import re
from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from ....analysis.agreement.intervals import filled
from ....analysis.measures.queues import FLOWING_SHARE
from ....networks.maps.carriageway import ON_RAMP, Carriageway, Ramp, Steps, value_at
from ....networks.scenario.loading import validate
from ....networks.scenario.schema import Scenario
from ....networks.shared import limits
from ....networks.shared.arrays import Floats
from ..validation.readings import Readings
from .ramps import bottleneck_km, find_ramps, split_levels
from .survey import CELL_KM, Survey, densities_veh_km

STEP_S = 60.0
_AFTER_KM = 0.15
# Where the files do not count the lanes, each is taken to carry at most this.
_LANE_VEH_H = 2200.0
_LEAST_ZONE_KM_H = 4.0
# Room for some 60 cars before a meter.
_RAMP_KM = 0.7
Table = dict[str, Any]


def draft_road(
    readings: Readings, survey: Survey, mapped: Carriageway | None
) -> tuple[Scenario, list[Ramp]]:
    """The scenario, and how its ramps are known. `mapped` has its places on the scenario's axis."""
    length_km = round(math.ceil((survey.places_km[-1] + _AFTER_KM) / CELL_KM) * CELL_KM, 2)
    lanes = _lane_steps(survey, mapped, length_km)
    ramps = find_ramps(survey, mapped.ramps if mapped else ())
    free_km_h, zones = _free_speeds(survey, mapped, length_km)
    at_stations = np.array([value_at(lanes, km) for km in survey.places_km])
    busy_veh_h = np.nanquantile(survey.stations.flow_veh_h, 0.95, axis=0) / at_stations
    lane_veh_h = float(np.clip(round(1.05 * np.nanmax(busy_veh_h), -1), 1000, 4000))
    for zone in zones:  # it slows the traffic, and leaves the capacity to the bottlenecks
        zone["capacity_veh_h"] = lane_veh_h * max(count for _, count in lanes)
    entries = [*ramp_tables(ramps), *_lane_tables(lanes), *zones]
    entries += _capacities(survey, ramps, lanes, lane_veh_h)
    tables = {
        "name": readings.source[:200],
        "drain_s": 3600,
        "road": {
            "lanes": int(lanes[0][1]),
            "length_km": length_km,
            "cell_length_km": CELL_KM,
            "upstream_buffer_km": 0.3,
            "downstream_buffer_km": 0.2,
            "speed_km_h": float(np.clip(math.ceil(free_km_h), 20, 250)),
        },
        "drivers": {"population": "freeway-idm"},
        "bottlenecks": sorted(entries, key=lambda entry: entry["position_km"]),
        "actuators": [_meter(entry) for entry in entries if entry["kind"] == ON_RAMP],
        "detectors": _detectors(readings, survey),
        "platoons": {"enabled": False, "formation": "yielding"},
        "control": {"step_s": STEP_S},
        "ctm": {"free_speed_km_h": free_km_h, "capacity_veh_h_lane": lane_veh_h}
        | _congested_branch(readings, survey, at_stations, lane_veh_h / free_km_h),
        "site": {"start_m": survey.start_m, "road_from": survey.day.record},
    }
    return validate(Scenario, tables, readings.source), ramps


def _lane_steps(survey: Survey, mapped: Carriageway | None, length_km: float) -> Steps:
    if mapped:
        places_km = [0.0, *(round(km, 2) for km, _ in mapped.lanes if 0.05 < km < length_km - 0.05)]
        counts = [value_at(mapped.lanes, km + 0.01) for km in places_km]
    else:
        places_km = [0.0, *(round((a + b) / 2, 2) for a, b in pairwise(survey.places_km.tolist()))]
        stated = filled(survey.stations.lanes[None].astype(float), survey.places_km)[0]
        # A lane that only one station has serves a ramp.
        stated[1:-1] = np.minimum(stated[1:-1], np.maximum(stated[:-2], stated[2:]))
        needed = math.ceil(np.nanquantile(survey.stations.flow_veh_h, 0.99) / _LANE_VEH_H)
        counts = np.nan_to_num(stated, nan=needed).round().clip(1, limits.LANES).tolist()
    steps = list(zip(places_km, counts, strict=True))
    return (steps[0], *(step for before, step in pairwise(steps) if step[1] != before[1]))


def _lane_tables(lanes: Steps) -> list[Table]:
    """On the left, where they cannot meet a ramp."""
    return [
        {"kind": "lane-gain" if count > before else "lane-drop", "position_km": km}
        | {"lanes": int(abs(count - before)), "side": "left"}
        for (_, before), (km, count) in pairwise(lanes)
    ]


def ramp_tables(ramps: list[Ramp]) -> list[Table]:
    """As entries of [[bottlenecks]], numbered from upstream."""
    tables, counts = [], Counter[str]()
    for ramp in ramps:
        counts[ramp.kind] += 1
        table: Table = {"kind": ramp.kind, "id": f"{ramp.kind}-{counts[ramp.kind]}"}
        if ramp.kind == ON_RAMP:
            table |= {"position_km": ramp.nose_km, "ramp_km": _RAMP_KM}
        else:
            table |= {"position_km": round(ramp.nose_km - ramp.lane_km, 2)}
        tables.append(table | {"length_km": ramp.lane_km})
    return tables


def _meter(ramp: Table) -> Table:
    """It names no detector: the next station may lie past the queue's head, and never see it."""
    return {"kind": "ramp-meter", "id": f"{ramp['id']}-meter", "position_km": ramp["position_km"]}


def _detectors(readings: Readings, survey: Survey) -> list[Table]:
    """Also at the stations that failed on this day, since they may work on another."""
    every_m = readings.data.mainline.position_m[:: survey.direction]
    places_km = survey.km(every_m)
    inside = (places_km >= survey.places_km[0]) & (places_km <= survey.places_km[-1])
    ids = [readings.data.names.get(x, "") for x in every_m[inside].tolist()]
    if len(set(ids)) < len(ids) or not all(re.fullmatch(r"\w[\w.-]{0,63}", x) for x in ids):
        ids = [f"station-{number + 1}" for number in range(len(ids))]
    return [
        {"id": name, "position_km": km, "period_s": STEP_S}
        for name, km in zip(ids, places_km[inside].tolist(), strict=True)
    ]


def _free_speeds(
    survey: Survey, mapped: Carriageway | None, length_km: float
) -> tuple[float, list[Table]]:
    """The speed of the fastest part of the road, and a zone for each slower part.

    Only traffic that is clear of any queue counts, so no zone can stand in for one. A station that
    has too little of it gets the road's free speed.
    """
    speeds, places_km = survey.stations.speed_km_h, survey.places_km
    slowed = speeds < FLOWING_SHARE * survey.free_km_h
    near_queue = maximum_filter1d(maximum_filter1d(slowed, 3, axis=0), 3, axis=1)
    is_clear = ~near_queue & np.isfinite(speeds)
    own = survey.free_km_h.copy()
    for station in np.flatnonzero(is_clear.sum(axis=0) >= max(2, len(speeds) / 10)):
        own[station] = np.median(speeds[is_clear[:, station], station])
    middles_km = (np.arange(round(length_km / CELL_KM)) + 0.5) * CELL_KM
    nearest = np.abs(middles_km[:, None] - places_km).argmin(axis=1)
    starts = split_levels(own[None], 2 * _LEAST_ZONE_KM_H)
    groups = np.split(own, starts[1:])
    by_cell = np.concatenate([np.full(len(group), group.mean()) for group in groups])[nearest]
    if mapped:
        by_cell = _under_limits(by_cell, middles_km, nearest, survey, mapped.limits_km_h)
    by_cell = by_cell.round()
    top_km_h = float(by_cell.max())
    borders = [0, *(np.flatnonzero(np.diff(by_cell)) + 1).tolist(), len(by_cell)]
    return top_km_h, [
        {"kind": "speed-zone", "position_km": round(a * CELL_KM, 2)}
        | {"length_km": round((b - a) * CELL_KM, 2), "speed_km_h": float(by_cell[a])}
        for a, b in pairwise(borders)
        if by_cell[a] <= top_km_h - _LEAST_ZONE_KM_H
    ]


def _under_limits(
    speeds_km_h: Floats, middles_km: Floats, nearest: Any, survey: Survey, limits_km_h: Steps
) -> Floats:
    """A cell under a lower limit than its nearest station is slower by the same share."""
    here = np.array([value_at(limits_km_h, km) for km in middles_km])
    there = np.array([value_at(limits_km_h, km) for km in survey.places_km])[nearest]
    return np.asarray(speeds_km_h * np.minimum(1.0, here / there))


def _capacities(survey: Survey, ramps: list[Ramp], lanes: Steps, lane_veh_h: float) -> list[Table]:
    """Each in a cell that has the queued station before its end, and the next station after it."""
    drops_km = np.array([km for (_, before), (km, count) in pairwise(lanes) if count < before])
    cells = np.ceil(survey.places_km / CELL_KM - 1e-9)
    tables: dict[int, Table] = {}
    for head in survey.heads:
        own, following = cells[head.station : head.station + 2]
        wanted_km = bottleneck_km(survey, head.station, ramps, drops_km)
        km = float(
            np.clip(wanted_km, (own - 1) * CELL_KM + 0.01, max(own, following - 1) * CELL_KM)
        )
        flows = survey.stations.flow_veh_h[:, head.station : head.station + 2]
        likely_veh_h = max(1.04 * head.discharge_veh_h, np.nanquantile(flows, 0.6, axis=0).max())
        capacity_veh_h = round(min(likely_veh_h, 0.99 * lane_veh_h * value_at(lanes, km - 0.01)))
        table = {"kind": "capacity", "position_km": round(km, 2), "capacity_veh_h": capacity_veh_h}
        tables.setdefault(math.ceil(round(km, 2) / CELL_KM - 1e-9), table)
    return [table | {"id": f"bottleneck-{n}"} for n, table in enumerate(tables.values(), 1)]


def _congested_branch(
    readings: Readings, survey: Survey, lanes: Floats, critical_veh_km: float
) -> Table:
    """The line q = w (rho_m - rho) at the waves' speed, through the middle of the queued states."""
    wave_km_h = float(np.clip(readings.wave_km_h or 20.0, 12, 30))
    jam = (densities_veh_km(survey.stations) + survey.stations.flow_veh_h / wave_km_h) / lanes
    queued = jam[survey.in_queue & np.isfinite(jam)]
    middle = float(np.median(queued)) if len(queued) else 0.0
    # The two branches must meet near the capacity, or the road could not carry its flows.
    least = 0.9 * critical_veh_km * (1 + readings.free_km_h / wave_km_h)
    jam_veh_km = round(min(max(middle, least), 300), 1)
    return {"wave_speed_km_h": round(wave_km_h, 1), "jam_density_veh_km_lane": jam_veh_km}
