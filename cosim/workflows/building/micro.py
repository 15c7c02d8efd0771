"""Going on from the macroscopic fit with SUMO's own runs.

A run of a long corridor takes minutes, so there is no room for a search. Each round instead
corrects every value by the error that it causes: a bottleneck's time gaps by its discharge, the
entry's demand by the vehicles on the road, the limits by the free speeds, and the drivers' gaps by
the queues' density and by queues that the road does not have.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....analysis.agreement.errors import geh, speed_error_km_h
from ....analysis.agreement.intervals import filled
from ....analysis.detectors.stations import Mask, Stations
from ....analysis.measures.queues import FLOWING_SHARE, is_queued, lasting
from ....networks.scenario.bottlenecks import Capacity, SpeedZone
from ....networks.scenario.cells import through_lanes
from ....networks.scenario.loading import load_scenario
from ....networks.scenario.schema import Scenario
from ....networks.shared.arrays import Floats
from .survey import Survey, densities_veh_km

# Drivers whose queues flow evenly, as detectors mostly show. The population's own break up into
# standstills with free traffic between, and its trucks hold a fast road back.
_STEADY = {"drivers.accel_m_s2": 2.6, "drivers.gap_acceptance": 2.5, "drivers.truck_share": 0.0}
# Their queue discharges at a headway of about T + (length + s0) / v. This is v at a plain merge,
# and where longer time gaps make the bottleneck.
_MERGING_M_S, _DISCHARGING_M_S = 12.5, 15.0
# The share of the limit that they drive, and that of the CTM's capacity that its queue discharges.
_DRIVEN_SHARE, _DISCHARGED_SHARE = 0.93, 0.94
_TIME_GAPS_S, _MIN_GAPS_M, _FACTORS = (0.8, 1.8), (2.0, 9.0), (0.6, 4.0)
# The share of each error that a round corrects. Several values act on the same queue.
_GAIN = 0.6
# A head that stays this long is no moving jam.
_STRAY_S = 1200.0
Settings = dict[str, Any]


def fit_on_sumo(
    macroscopic: Scenario,
    survey: Survey,
    simulate: Callable[[Scenario], Stations],
    rounds: int,
    holds_road: bool,
    tell: Callable[[str], None],
) -> tuple[Scenario, list[float]]:
    """The best of the rounds' scenarios, and each round's mean error of speeds in km/h.

    If the last round is the best, the corrections still help, and the result has its own as well.
    `simulate` gives what the survey's stations read in a scenario. With `holds_road`, only the
    demand changes.
    """
    scenario = macroscopic if holds_road else _first_guess(macroscopic, survey)
    real, best, errors = survey.stations, (np.inf, scenario), []
    for number in range(1, rounds + 1):
        run = simulate(scenario)
        errors.append(speed_error_km_h(real, run.speed_km_h) or 0.0)
        tell(f"Round {number} of {rounds}: speeds are off by {errors[-1]:.1f} km/h.")
        score = errors[-1] + np.nanmean(geh(real.flow_veh_h, run.flow_veh_h))
        if is_better := score < best[0]:
            best = score, scenario
        changes = _demand(scenario, survey, run)
        if not holds_road:
            changes |= _limits(scenario, _speed_ratio(survey, run))
            changes |= _drivers_and_bottlenecks(scenario, survey, run)
        scenario = load_scenario(scenario, changes)
    return scenario if is_better else best[1], errors


def _bottlenecks(s: Scenario, survey: Survey) -> list[tuple[int, Capacity, int]]:
    """Each one's place in the list, itself, and the last station before it."""
    return [
        (index, item, int(np.searchsorted(survey.places_km[1:-1], item.position_km + 0.02)))
        for index, item in enumerate(s.bottlenecks)
        if isinstance(item, Capacity)
    ]


def _lanes(s: Scenario, places_km: Floats) -> Floats:
    return np.array([len(through_lanes(s, km)) for km in places_km], float)


def _standing_s(s: Scenario, min_gap_m: float) -> float:
    """The part of a discharging queue's headway that is not the time gap."""
    return (s.drivers.mean_length_m + min_gap_m) / _DISCHARGING_M_S


def _first_guess(s: Scenario, survey: Survey) -> Scenario:
    """Drivers who can carry the highest flows, and whose queues are as dense as the road's."""
    s = load_scenario(s, _STEADY)
    real, lanes = survey.stations, _lanes(s, survey.places_km)
    busiest_s = 3600 / s.ctm.capacity_veh_h_lane
    min_gap_m = s.drivers.min_gap_m
    if survey.in_queue.any():
        # In a queue, the headway is T + (length + s0) / v too. That makes two equations.
        queued_s = np.nanmedian((3600 * lanes / real.flow_veh_h.clip(1))[survey.in_queue])
        queued_m_s = min(np.median(real.speed_km_h[survey.in_queue]) / 3.6, 0.7 * _MERGING_M_S)
        spacing_m = (queued_s - busiest_s) / (1 / queued_m_s - 1 / _MERGING_M_S)
        widest_m = (busiest_s - _TIME_GAPS_S[0]) * _MERGING_M_S
        min_gap_m = _within(min(spacing_m, widest_m) - s.drivers.mean_length_m, _MIN_GAPS_M)
    merging_s = (s.drivers.mean_length_m + min_gap_m) / _MERGING_M_S
    time_gap_s = _within(busiest_s - merging_s, _TIME_GAPS_S)
    settings: Settings = {"drivers.time_gap_s": time_gap_s, "drivers.min_gap_m": min_gap_m}
    for index, item, _ in _bottlenecks(s, survey):
        headway_s = 3600 * len(through_lanes(s, item.position_km - 0.01)) / item.capacity_veh_h
        factor = _within(
            (headway_s / _DISCHARGED_SHARE - _standing_s(s, min_gap_m)) / time_gap_s, _FACTORS
        )
        settings[f"bottlenecks.{index}.time_gap_factor"] = factor
    return load_scenario(s, settings | _limits(s, 1 / _DRIVEN_SHARE))


def _limits(s: Scenario, ratio: float) -> Settings:
    settings = {"road.speed_km_h": _within(s.road.speed_km_h * ratio, (20, 250), 1)}
    for index, item in enumerate(s.bottlenecks):
        if isinstance(item, SpeedZone):
            limit_km_h = _within(item.speed_km_h * ratio, (5, settings["road.speed_km_h"]), 1)
            settings[f"bottlenecks.{index}.speed_km_h"] = limit_km_h
    top_km_h, points = settings["road.speed_km_h"], s.downstream.speed_profile
    beyond = [[time, top_km_h if v >= s.road.speed_km_h else v] for time, v in points]
    return {**settings, "downstream.speed_profile": beyond}


def _speed_ratio(survey: Survey, run: Stations) -> float:
    real = survey.stations.speed_km_h
    flowing = np.minimum(real, run.speed_km_h) > FLOWING_SHARE * survey.free_km_h
    return float(np.median((real / run.speed_km_h)[flowing])) if flowing.any() else 1.0


def _demand(s: Scenario, survey: Survey, run: Stations) -> Settings:
    """Send fewer while the simulated road gains vehicles over the real one."""
    excess_veh_km = densities_veh_km(run) - densities_veh_km(survey.stations)
    excess = (excess_veh_km[:, 1:] + excess_veh_km[:, :-1]) / 2 @ np.diff(survey.places_km)
    times_s, half_s = survey.stations.time_s + survey.interval_s / 2, survey.interval_s
    # Those who enter now reach the middle of the road this much later.
    ahead_s = survey.points_s + s.road.length_km / 2 / s.free_speed_km_h * 3600
    later, earlier = (
        np.interp(ahead_s + x, [0, *times_s], [0, *excess]) for x in (half_s, -half_s)
    )
    flows = s.demand.flow_veh_h(survey.points_s)
    change = np.clip(-_GAIN * (later - earlier) / (2 * half_s) * 3600, -0.05 * flows, 0.05 * flows)
    return {"demand.profile": np.column_stack([survey.points_s, (flows + change).round()]).tolist()}


def _heads(queued: Mask) -> Mask:
    """By interval and station: whether it is in a queue, and the next one is not."""
    return np.asarray(queued[:, :-1] & ~queued[:, 1:])


def _drivers_and_bottlenecks(s: Scenario, survey: Survey, run: Stations) -> Settings:
    real, drivers = survey.stations, s.drivers
    queued, run_queued = survey.in_queue, is_queued(run.speed_km_h, survey.free_km_h)
    is_known = np.isfinite(real.speed_km_h)
    heads, run_heads = _heads(queued), _heads(run_queued) & is_known[:, :-1]
    min_gap_m, both = drivers.min_gap_m, queued & run_queued
    if both.any():
        spacings_m = 1000 * _lanes(s, survey.places_km) / densities_veh_km(real).clip(1)
        lacking_m = spacings_m - 1000 * _lanes(s, survey.places_km) / densities_veh_km(run).clip(1)
        min_gap_m = _within(
            min_gap_m + np.clip(_GAIN * np.median(lacking_m[both]), -1, 1), _MIN_GAPS_M
        )
    longer_s = _standing_s(s, min_gap_m) - _standing_s(s, drivers.min_gap_m)
    stray = lasting(run_heads & ~queued[:, :-1], survey.interval_s, _STRAY_S)
    for _, _, station in _bottlenecks(s, survey):
        stray[:, max(0, station - 1) : station + 1] = False
    # The road's capacity stays as it is, unless it breaks down where the real one does not.
    time_gap_s = _within(
        drivers.time_gap_s - longer_s - 0.2 * stray.any(axis=1).mean(), _TIME_GAPS_S
    )
    settings: Settings = {"drivers.time_gap_s": time_gap_s, "drivers.min_gap_m": min_gap_m}
    flows, first = filled(real.flow_veh_h, survey.places_km), 0
    for index, item, station in _bottlenecks(s, survey):
        # It holds traffic back while a queue is on the way to it, and none comes from past it.
        own, first = slice(max(0, min(first, station - 1)), station + 1), station + 1
        holds = queued[:, own].any(axis=1) & ~queued[:, station + 1]
        run_holds = run_queued[:, own].any(axis=1) & ~run_queued[:, station + 1]
        shared = holds & run_holds
        passed, wanted = (np.nansum(x[shared, station + 1]) for x in (run.flow_veh_h, flows))
        missing = heads[:, station] & ~run_queued[:, own].any(axis=1)
        extra = run_holds & ~queued[:, own].any(axis=1) & is_known[:, station]
        # A queue that is missing means a capacity too high by some percent, and the reverse.
        error = shared.sum() * np.clip(passed / max(wanted, 1) - 1, -0.2, 0.2)
        error += 0.1 * (missing.sum() - extra.sum())
        error /= max((shared | missing | extra).sum(), 3)
        gap_s = drivers.time_gap_s * (item.time_gap_factor or 1.0)
        gap_s += _GAIN * error * (gap_s + _standing_s(s, drivers.min_gap_m)) - longer_s
        settings[f"bottlenecks.{index}.time_gap_factor"] = _within(gap_s / time_gap_s, _FACTORS)
    return settings


def _within(value: float, bounds: tuple[float, float], digits: int = 3) -> float:
    return round(float(np.clip(value, *bounds)), digits)
