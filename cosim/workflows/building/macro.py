"""Fitting a scenario's demand, capacities and parameters on a macroscopic model."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ....controllers.models.registry import make_model
from ....controllers.models.rollouts.base import Rollout, Unknowns
from ....controllers.models.rollouts.ctm import CtmRollout
from ....controllers.models.rollouts.metanet import MetanetRollout
from ....networks.scenario.bottlenecks import Capacity
from ....networks.scenario.loading import load_scenario
from ....networks.scenario.schema import Scenario
from ....networks.shared.arrays import Floats
from ...core.progress import progress_bar
from .demand import MOST_EXIT_SHARE, demand_settings
from .mismatch import Mismatch, robust
from .survey import Survey


class _Descent(NamedTuple):
    """Its first steps move each flow by `step_veh_h`, on a model of this softness."""

    rounds: int
    step_veh_h: float
    softness_veh_h: float


# A bold descent finds queues that the first estimate lacks, but can also lose one for good.
_DESCENTS = {
    "ctm": (_Descent(2000, 20.0, 600.0), _Descent(1000, 8.0, 150.0)),
    "metanet": (_Descent(700, 20.0, 600.0),),
}
_ROLLOUTS: dict[str, type[Rollout]] = {"ctm": CtmRollout, "metanet": MetanetRollout}
# A step of 1 veh/h moves a parameter by this share of its range.
_RANGE_SHARE = 5e-4
# A profile that changes by this much in an hour weighs as much as one station's error.
_CHANGE_VEH_H = 600.0
_UNLIMITED = 1e9
# The end of each range at which METANET needs its shortest step.
_LEAST_STABLE = {
    "free_speed_km_h": 1,
    "relaxation_s": 0,
    "anticipation_km2_h": 1,
    "kappa_veh_km_lane": 0,
}


def fit_macroscopic(
    first: Scenario, survey: Survey, model: str, holds_road: bool, progress: bool
) -> Scenario:
    """The scenario that best reproduces the survey on "ctm" or "metanet".

    A new road is fitted on the CTM first in either case, since that search is the more reliable.
    """
    fitted = first
    for name in ["ctm", "metanet"] if model == "metanet" and not holds_road else [model]:
        if name == "metanet" and not holds_road:
            fitted = _with_metanet(fitted)
        fit, found = MacroFit(fitted, survey, name, holds_road), []
        for number, descent in enumerate(_DESCENTS[name], 1):
            with progress_bar(f"Fit {number} on {name}", descent.rounds, progress) as advance:
                found.append(fit.search(descent, advance))
        _, fitted = min(found, key=lambda result: result[0])
    return fitted


def _with_metanet(scenario: Scenario) -> Scenario:
    """With first values for METANET, whose capacity v_f rho_c exp(-1 / a) is that of the CTM.

    Its step is fixed at one that is stable for all that the fit may try.
    """
    free_km_h, lane_veh_h = scenario.free_speed_km_h, scenario.ctm.capacity_veh_h_lane
    ranges = _ranges(scenario)
    fastest = {key: ranges[f"metanet.{key}"][end] for key, end in _LEAST_STABLE.items()}
    values = {
        "free_speed_km_h": min(round(1.05 * free_km_h), 250),
        "exponent": 2.5,
        "critical_density_veh_km_lane": round(lane_veh_h / free_km_h * np.exp(1 / 2.5), 1),
        "relaxation_s": 20.0,
        "anticipation_km2_h": 70.0,
        "origin_capacity_veh_h_lane": max(lane_veh_h, 2000.0),
        "initial_speed_km_h": free_km_h,
        "step_s": make_model("metanet", load_scenario(scenario, {"metanet": fastest})).step_s,
    }
    return load_scenario(scenario, {f"metanet.{key}": value for key, value in values.items()})


def _ranges(s: Scenario) -> dict[str, tuple[float, float]]:
    """The capacity drop stays, since counts cannot tell it from a lower capacity."""
    critical = s.ctm.capacity_veh_h_lane / s.free_speed_km_h
    return {
        "ctm.wave_speed_km_h": (10.0, 35.0),
        "ctm.jam_density_veh_km_lane": (max(60.0, 2 * critical), max(220.0, 3 * critical)),
        "ctm.capacity_drop": (s.ctm.capacity_drop, s.ctm.capacity_drop),
        "metanet.free_speed_km_h": (0.9 * s.free_speed_km_h, min(1.25 * s.free_speed_km_h, 250)),
        "metanet.critical_density_veh_km_lane": (12.0, 60.0),
        "metanet.exponent": (1.0, 6.0),
        "metanet.relaxation_s": (18.0, 60.0),
        "metanet.anticipation_km2_h": (10.0, 90.0),
        "metanet.kappa_veh_km_lane": (40.0, 80.0),
    }


class MacroFit:
    """The unknowns as one vector: the profiles by time, then the capacities and the parameters.

    With `holds_road`, only the profiles change.
    """

    def __init__(self, scenario: Scenario, survey: Survey, model: str, holds_road: bool) -> None:
        s, self._points_s = scenario, survey.points_s
        self._scenario, self._mismatch, self._holds_road = s, Mismatch(s, survey), holds_road
        self._change_veh_h = _CHANGE_VEH_H * survey.interval_s / 3600
        self._limits = {
            index: item
            for index, item in enumerate(s.bottlenecks)
            if isinstance(item, Capacity) and not holds_road
        }
        others = tuple(x for index, x in enumerate(s.bottlenecks) if index not in self._limits)
        bare = make_model(model, s.model_copy(update={"bottlenecks": others, "drain_s": 0.0}))
        self._rollout = _ROLLOUTS[model](bare, self._points_s, survey.interval_s)
        self._on, self._off, self._narrow = (
            np.array([s.road.cell_ending_at(item.end_km) for item in items], int)
            for items in (s.on_ramps, s.off_ramps, self._limits.values())
        )
        profiles = [s.demand.flow_veh_h(self._points_s)]
        profiles += [ramp.demand.flow_veh_h(self._points_s) for ramp in s.on_ramps]
        profiles += [ramp.share_at(self._points_s) for ramp in s.off_ramps]
        tables = s.model_dump()
        parameters = [tables[model][key.partition(".")[2]] for key in self._rollout.keys]
        capacities = [item.capacity_veh_h for item in self._limits.values()]
        self._shape = len(self._points_s), len(profiles)
        self._first = np.concatenate([np.ravel(profiles, "F"), capacities, parameters]).astype(
            float
        )
        # An exit's share counts as the flow that it takes from a usual stream.
        usual_veh_h = float(np.nanmean(survey.stations.flow_veh_h))
        self._per_veh_h = np.append(
            np.ones(1 + len(self._on)), np.full(len(self._off), 1 / usual_veh_h)
        )

    def search(
        self, descent: _Descent, progress: Callable[[float], None]
    ) -> tuple[float, Scenario]:
        """Adam's gradient descent, while its steps shrink and the model's corners sharpen.

        Returns the least error on the model as it is, and the scenario that has it.
        """
        low, high, units = self._room()
        x = np.clip(self._first, low, high)
        mean, square, best = np.zeros(len(x)), np.zeros(len(x)), (self._error(x, 0.0)[0], x)
        for done in range(1, descent.rounds + 1):
            left = 1 - done / descent.rounds
            softness = descent.softness_veh_h * max(0.0, (left - 0.2) / 0.8) ** 2
            error, slopes = self._error(x, softness)
            if softness == 0 and error < best[0]:
                best = error, x
            slopes *= units
            if done > 1:  # where waves grow, a gradient can explode, and would stall later steps
                most = 5 * np.sqrt(square / (1 - 0.99**done)) + 1e-4
                slopes = np.clip(slopes, -most, most)
            mean, square = 0.9 * mean + 0.1 * slopes, 0.99 * square + 0.01 * slopes**2
            direction = mean / (1 - 0.9**done) / (np.sqrt(square / (1 - 0.99**done)) + 1e-12)
            x = np.clip(x - descent.step_veh_h * (0.02 + left) * units * direction, low, high)
            progress(done)
        return best[0], self._with(best[1])

    def _room(self) -> tuple[Floats, Floats, Floats]:
        """Each unknown's lowest and highest value, and how much of it counts as 1 veh/h."""
        s, grid, points = self._scenario, self._rollout.grid, self._shape[0]
        lane_veh_h = s.ctm.capacity_veh_h_lane
        highest = [1.5 * grid.lanes[0] * lane_veh_h, *(grid.ramp_lanes[self._on] * lane_veh_h)]
        highest += [MOST_EXIT_SHARE] * len(self._off)
        widest = 0.999 * grid.lanes[self._narrow] * lane_veh_h
        least, most = np.array([_ranges(s)[key] for key in self._rollout.keys]).T
        if self._holds_road:
            least = most = self._first[-len(least) :]
        low = np.concatenate([np.zeros(np.prod(self._shape)), 0.2 * widest, least])
        high = np.concatenate([np.tile(highest, points), widest, most])
        of_flows = np.append(np.tile(self._per_veh_h, points), np.ones(len(widest)))
        return low, high, np.append(of_flows, _RANGE_SHARE * (most - least))

    def _split(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        size = int(np.prod(self._shape))
        profiles, capacities, parameters = np.split(x, [size, size + len(self._narrow)])
        return profiles.reshape(self._shape), capacities, parameters

    def _error(self, x: Floats, softness: float) -> tuple[float, Floats]:
        profiles, capacities, parameters = self._split(x)
        cells = self._scenario.road.cells
        ramps, shares = np.zeros((2, len(profiles), cells))
        ramps[:, self._on], shares[:, self._off] = np.split(profiles[:, 1:], [len(self._on)], 1)
        capacity = np.full(cells, _UNLIMITED)
        capacity[self._narrow] = capacities
        given = Unknowns(profiles[:, 0].copy(), ramps, shares, capacity, parameters)
        error, by_means = self._mismatch(self._rollout.run(given, softness))
        by = self._rollout.gradient(given, softness, by_means)
        by_profiles = np.column_stack(
            [by.entry_veh_h, by.ramp_veh_h[:, self._on], by.exit_share[:, self._off]]
        )
        roughness, by_change = robust(
            np.diff(profiles, axis=0), self._change_veh_h * self._per_veh_h
        )
        by_profiles[1:] += by_change
        by_profiles[:-1] -= by_change
        slopes = [by_profiles.ravel(), by.capacity_veh_h[self._narrow], by.parameters]
        return error + roughness, np.concatenate(slopes)

    def _with(self, x: Floats) -> Scenario:
        profiles, capacities, parameters = self._split(x)
        entry, ramps, shares = np.split(profiles, [1, 1 + len(self._on)], axis=1)
        settings: dict[str, Any] = demand_settings(
            self._scenario, self._points_s, entry[:, 0], ramps, shares
        )
        for index, capacity_veh_h in zip(self._limits, capacities.tolist(), strict=True):
            settings[f"bottlenecks.{index}.capacity_veh_h"] = round(capacity_veh_h)
        if not self._holds_road:
            values = [float(f"{value:.4g}") for value in parameters]
            settings |= dict(zip(self._rollout.keys, values, strict=True))
        return load_scenario(self._scenario, settings)
