"""A first estimate of the demand on a given road, from the conservation of vehicles."""

from typing import Any

import numpy as np
from scipy.optimize import nnls

from ....analysis.agreement.intervals import filled
from ....networks.scenario.bottlenecks import OffRamp, OnRamp
from ....networks.scenario.loading import load_scenario
from ....networks.scenario.schema import Scenario
from ....networks.shared.arrays import Floats
from .ramps import SAME_RAMP_KM
from .survey import Survey, densities_veh_km

MOST_EXIT_SHARE = 0.8
# The weights of a ramp's own count, and of the wish for small flows, beside a station's.
_COUNTED, _SMALL = 2.0, 0.05


def nose_km(ramp: OnRamp | OffRamp) -> float:
    """Where a detector starts to count its flow."""
    return ramp.position_km if isinstance(ramp, OnRamp) else ramp.end_km


def ramp_counts(road: Scenario, survey: Survey) -> Floats:
    """By interval, for the on-ramps and then the off-ramps: the counted flow, or NaN."""
    ramps: list[OnRamp | OffRamp] = [*road.on_ramps, *road.off_ramps]
    flows: dict[int, Floats] = {}
    for counted in survey.ramps:
        away_km = [
            abs(nose_km(ramp) - counted.position_km) if ramp.kind == counted.kind else np.inf
            for ramp in ramps
        ]
        if min(away_km, default=np.inf) <= SAME_RAMP_KM:
            nearest = int(np.argmin(away_km))
            flows[nearest] = flows.get(nearest, 0.0) + counted.flow_veh_h
    counts = np.full((len(survey.stations.time_s), len(ramps)), np.nan)
    for index, flow in flows.items():
        counts[:, index] = flow
    return counts


def with_first_demand(road: Scenario, survey: Survey) -> Scenario:
    """The road on the survey's clock, with the flows that best add up to each station's."""
    ramps: list[OnRamp | OffRamp] = [*road.on_ramps, *road.off_ramps]
    signs = np.array([1.0 if isinstance(ramp, OnRamp) else -1.0 for ramp in ramps])
    noses_km = np.array([nose_km(ramp) for ramp in ramps])

    def adding_up(places_km: Floats) -> Floats:
        return np.column_stack([np.ones(len(places_km)), signs * (places_km[:, None] > noses_km)])

    rows = []
    for arriving, counts in zip(survey.arriving_veh_h(), ramp_counts(road, survey), strict=True):
        weights = np.where(np.isnan(counts), _SMALL, _COUNTED)
        own = np.column_stack([np.zeros(len(ramps)), np.diag(weights)])
        wanted = np.append(arriving, weights * np.nan_to_num(counts))
        rows.append(nnls(np.vstack([adding_up(survey.places_km), own]), wanted, maxiter=10_000)[0])
    flows = np.pad(rows, ((len(survey.points_s) - len(rows), 0), (0, 0)), "edge")
    before_veh_h = np.maximum(flows @ adding_up(noses_km).T, 1.0)
    joining, leaving = np.split(flows[:, 1:], [len(road.on_ramps)], axis=1)
    shares = np.minimum(leaving / before_veh_h[:, len(road.on_ramps) :], MOST_EXIT_SHARE)
    flows[: round(survey.warm_up_s / survey.interval_s), 0] += _filling_veh_h(survey)
    settings = demand_settings(road, survey.points_s, flows[:, 0].clip(0), joining, shares)
    settings |= {"begin_s": 0, "duration_s": survey.duration_s, "warm_up_s": survey.warm_up_s}
    settings |= {"site.clock_s": survey.clock_s, "site.demand_from": survey.day.record}
    settings["downstream.speed_profile"] = _jam_from_downstream(road, survey)
    return load_scenario(road, settings)


def demand_settings(
    road: Scenario, points_s: Floats, entry_veh_h: Floats, ramps_veh_h: Floats, shares: Floats
) -> dict[str, Any]:
    """The keys that give a road these profiles. The last two have a column for each ramp."""

    def profile(values: Floats, digits: int) -> list[list[float]]:
        return list(np.column_stack([points_s, np.round(values, digits) + 0.0]).tolist())

    settings: dict[str, Any] = {}
    demands = [("demand", entry_veh_h)]
    joining, leaving = iter(ramps_veh_h.T), iter(shares.T)
    for index, item in enumerate(road.bottlenecks):
        if isinstance(item, OnRamp):
            demands.append((f"bottlenecks.{index}.demand", next(joining)))
        elif isinstance(item, OffRamp):
            settings[f"bottlenecks.{index}.share"] = None
            settings[f"bottlenecks.{index}.share_profile"] = profile(next(leaving), 4)
    for key, flows in demands:
        settings |= {
            f"{key}.profile": profile(flows, 0),
            f"{key}.shape": None,
            f"{key}.scale": None,
        }
    return settings


def _filling_veh_h(survey: Survey) -> float:
    """The change of the warm-up's demand that piles up just the jam that stands at the start."""
    flow = filled(survey.stations.flow_veh_h, survey.places_km)[0]
    density = densities_veh_km(survey.stations)[0]
    excess = np.where(survey.in_queue[0], density - flow / survey.free_km_h, 0)
    vehicles = np.sum((excess[1:] + excess[:-1]) / 2 * np.diff(survey.places_km))
    growing_veh_h = survey.arriving_veh_h()[0, -1] - flow[-1] if vehicles else 0.0
    return float(vehicles / survey.warm_up_s * 3600 - growing_veh_h)


def _jam_from_downstream(road: Scenario, survey: Survey) -> list[list[float]]:
    """The last station's speed while it is in a queue, whose cause the stretch does not have."""
    jammed, free_km_h = survey.in_queue[:, -1], road.road.speed_km_h
    speeds = np.where(jammed, survey.stations.speed_km_h[:, -1].round().clip(2), free_km_h)
    times_s = np.append(survey.stations.time_s, survey.duration_s)
    times_s[0] = 0.0
    speeds = np.append(speeds, free_km_h)
    changes = np.diff(speeds, prepend=free_km_h) != 0
    return list(np.column_stack([times_s, speeds])[changes].tolist())
