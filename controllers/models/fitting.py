"""The parameters of the CTM and of METANET that best reproduce measured densities."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution, least_squares

from ...networks.scenario.cells import capacity_at, cell_schedule, ctm_steps, main_bottleneck
from ...networks.scenario.loading import load_scenario
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from .ctm import ENTRY, Ctm, simulate
from .metanet import Metanet
from .rollouts.base import Unknowns
from .rollouts.metanet import MetanetRollout

# The lowest and highest value of each key of [metanet] that is fitted, but for the free speed.
_METANET_BOUNDS = {
    "critical_density_veh_km_lane": (15.0, 50.0),
    "exponent": (1.0, 6.0),
    "relaxation_s": (8.0, 60.0),
    "anticipation_km2_h": (5.0, 90.0),
    "kappa_veh_km_lane": (13.0, 80.0),
}


def predict_densities(scenario: Scenario, model_name: str = "ctm") -> Floats:
    """An uncontrolled model, set up like a SUMO run: empty at first, and behind a buffer."""
    return _ctm_densities(scenario) if model_name == "ctm" else _metanet_densities(scenario)


def _metanet_densities(scenario: Scenario) -> Floats:
    """By the compiled loop, like the CTM's."""
    s, model = scenario, Metanet(scenario)
    steps = round(s.control.step_s / model.step_s)
    times_s = s.begin_s + np.arange(s.steps * steps + 1) * model.step_s
    rollout, cells = MetanetRollout(model, times_s, s.control.step_s), cell_schedule(s, times_s)
    free = np.full(model.cells, model.free_speed_km_h)
    rollout.start = replace(rollout.start, density_veh_km=0 * free, speed_km_h=free)
    left_s = times_s + model.step_s / 2 - s.buffer_time_s
    entering, values = s.arriving_veh_h(left_s) * (left_s > s.begin_s), metanet_parameters(s)
    own = np.array([values[key] for key in rollout.keys])
    rollout.run(Unknowns(entering, cells.ramp_veh_h, cells.exit_share, np.inf * free, own))
    return rollout.densities_veh_km()[steps - 1 :: steps]


def _ctm_densities(scenario: Scenario) -> Floats:
    """By the compiled loop, since the fit takes thousands of these."""
    model = Ctm(scenario)
    steps = ctm_steps(scenario)
    conditions = model.conditions(scenario.begin_s, scenario.steps * steps).copy()
    lag = round(scenario.buffer_time_s / model.step_s)
    conditions[:, ENTRY, 0] = np.append(np.zeros(lag), conditions[:, ENTRY, 0])[: len(conditions)]
    return simulate(np.zeros(scenario.road.cells), conditions, model.constants)[steps - 1 :: steps]


def density_error(scenario: Scenario, measured: Sequence[Floats], model_name: str = "ctm") -> float:
    """Root mean square error in veh/km, over all runs, cells and control steps."""
    errors = np.array(measured) - predict_densities(scenario, model_name)
    return float(np.sqrt(np.mean(errors**2)))


def parameters(scenario: Scenario) -> dict[str, float]:
    """The fitted quantities' present values, by scenario key."""
    ctm = scenario.ctm
    values = {"ctm.free_speed_km_h": scenario.free_speed_km_h} | {
        f"ctm.{key}": float(getattr(ctm, key))
        for key in (
            "capacity_veh_h_lane",
            "wave_speed_km_h",
            "jam_density_veh_km_lane",
            "capacity_drop",
        )
    }
    item = main_bottleneck(scenario)
    if item is not None:
        key = f"bottlenecks.{list(scenario.bottlenecks).index(item)}.capacity_veh_h"
        values[key] = capacity_at(scenario, item)
    return values


def fit_ctm(scenario: Scenario, measured: Sequence[Floats]) -> dict[str, float]:
    """Minimise the density error by differential evolution; the error has many local minima."""
    start, top = parameters(scenario), scenario.road.speed_km_h
    bounds = [(max(10, 0.5 * top), top), (1200, 3000), (8, 60), (50, 200), (0, 0.6)]
    bounds += [(0.6 * value, 1.3 * value) for value in list(start.values())[len(bounds) :]]
    mean = [np.mean(measured, axis=0)]  # the same minimum as over all runs, found faster

    def error(values: Floats) -> float:
        settings: dict[str, Any] = dict(zip(start, values.tolist(), strict=True))
        try:
            return density_error(load_scenario(scenario, settings), mean)
        except InputError:  # such as a critical density above the jam density
            return np.inf

    first = np.clip(list(start.values()), *np.array(bounds).T)
    first = 0.999 * first + 0.001 * np.mean(bounds, axis=1)
    best = differential_evolution(
        error, bounds, x0=first, seed=0, popsize=10, maxiter=80, tol=1e-3, polish=False
    )
    return {key: float(f"{value:.4g}") for key, value in zip(start, best.x, strict=True)}


def metanet_parameters(scenario: Scenario) -> dict[str, float]:
    """The present values of the keys that `fit_metanet` gives."""
    p = scenario.metanet
    values = {"free_speed_km_h": p.free_speed_km_h or scenario.road.speed_km_h}
    values |= {key: getattr(p, key) for key in _METANET_BOUNDS}
    if main_bottleneck(scenario) is not None:
        values["capacity_factor"] = p.capacity_factor or 1.0
    values["origin_capacity_veh_h_lane"] = p.origin_capacity_veh_h_lane
    return {f"metanet.{key}": value for key, value in values.items()}


def fit_metanet(scenario: Scenario, measured: Sequence[Floats]) -> dict[str, float]:
    """Minimise the density error by differential evolution, and finish by least squares.

    The bottlenecks get a capacity of their own, since the CTM's is the one before its drop. The
    entry and the ramps admit what a lane of the scenario's CTM carries.
    """
    *keys, origin = start = metanet_parameters(scenario)
    fixed, top = {origin: scenario.ctm.capacity_veh_h_lane}, scenario.road.speed_km_h
    bounds = [(max(10, 0.5 * top), min(1.2 * top, 250)), *_METANET_BOUNDS.values(), (0.7, 1.2)]
    low, high = np.array(bounds[: len(keys)]).T
    mean = np.mean(measured, axis=0)

    def errors(values: Floats) -> Floats:
        tried = fixed | dict(zip(keys, values.tolist(), strict=True))
        try:
            return np.ravel(_metanet_densities(load_scenario(scenario, tried)) - mean)
        except InputError:  # such as a step of the user's that is unstable with these values
            return np.full(mean.size, 1e3)

    first = 0.999 * np.clip([start[key] for key in keys], low, high) + 0.001 * (low + high) / 2
    rough = differential_evolution(
        lambda values: np.mean(errors(values) ** 2),
        bounds[: len(keys)],
        x0=first,
        seed=0,
        popsize=6,
        maxiter=30,
        polish=False,
    )
    best = least_squares(errors, rough.x, bounds=(low, high), x_scale=first, max_nfev=30)
    return {key: float(f"{value:.4g}") for key, value in zip(keys, best.x, strict=True)} | fixed
