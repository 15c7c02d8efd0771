"""What every backend must do, as checks that the author of a new one can run."""

from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...controllers.protocol import Action, Observation
from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.scenario.schema import Scenario
from ..backends import find_backend
from ..core.devices import device_classes
from ..core.devices.base import Trial
from ..core.loop import Simulation
from ..core.protocol import BackendFactory, Setup, Totals, actuators_of
from ..core.recorder import Recorder
from ..core.results import Results, collect_results
from ..studies.plans import in_full

SHORT_ROAD = {
    "duration_s": 400,
    "road.length_km": 2,
    "road.upstream_buffer_km": 0.5,
    "road.downstream_buffer_km": 0.3,
    "demand.profile": [[0, 2700]],
    "platoons.first_s": 100,
    "platoons.interval_s": 100,
    "platoons.last_s": 200,
}
_SETTLED_S = 200.0


@dataclass(frozen=True)
class _Run:
    scenario: Scenario
    states: list[Observation]
    totals: list[Totals]
    results: Results


def _try(
    factory: BackendFactory, scenario: Scenario, share: float | None, formation: bool = True
) -> _Run:
    """A run in which each platoon is told this share of the speed limit, or else dissolved."""
    speed_km_h = None if share is None else share * scenario.road.speed_km_h
    recorder = Recorder(scenario, None, False, False)
    setup = Setup(scenario=scenario, seed=1, recorder=recorder, formation=formation)
    with closing(Simulation(factory, setup)) as simulation:
        totals = [simulation.totals]
        while not simulation.done:
            simulation.backend.observe()  # must change nothing
            count = len(simulation.observation.platoon_ids)
            simulation.step([speed_km_h] * count)
            totals.append(simulation.totals)
        results = collect_results(simulation)
    simulation.close()  # a second time
    return _Run(scenario, simulation.history.states, totals, results)


def _commanded(factory: BackendFactory, settings: Mapping[str, Any], command: float) -> Results:
    """A run on the short road, in which each device gets this command throughout."""
    scenario = load_scenario("paper-no-bottleneck", {**SHORT_ROAD, **settings})
    recorder = Recorder(scenario, None, False, False)
    setup = Setup(scenario=scenario, seed=1, recorder=recorder, formation=False)
    with closing(Simulation(factory, setup)) as simulation:
        while not simulation.done:
            simulation.step(Action(devices=dict.fromkeys(simulation.observation.devices, command)))
        return collect_results(simulation)


def _device_works(factory: BackendFactory, trial: Trial) -> bool:
    results = _commanded(factory, trial.settings, trial.command)
    return bool(
        trial.holds(*(x[x.time_s >= _SETTLED_S] for x in (results.actuators, results.cells)))
    )


def _detector_works(factory: BackendFactory) -> bool:
    """A car of 4.5 m covers a loop for its length over its speed."""
    rows = _commanded(factory, {"detectors": [{"position_km": 1, "period_s": 50}]}, 0).detectors
    late = rows[rows.time_s >= _SETTLED_S]
    if sorted(set(rows.time_s)) != list(range(0, 400, 50)):
        return False
    flow_veh_h, speed_km_h = late.flow_veh_h.sum() / 4, late.speed_km_h.mean()
    occupancy = 100 * flow_veh_h / 3 * 4.5 / (1000 * speed_km_h)
    return _near(flow_veh_h, 2700, 0.05) and _near(late.occupancy_percent.mean(), occupancy, 0.1)


def _speed_share(trial: _Run) -> float:
    return float(trial.results.platoons.realised_km_h.median() / trial.scenario.road.speed_km_h)


def _keeps_time(t: _Run) -> bool:
    expected = t.scenario.begin_s + t.scenario.control.step_s * np.arange(len(t.states))
    return bool(np.allclose([state.time_s for state in t.states], expected))


def _is_well_formed(t: _Run) -> bool:
    road = t.scenario.road
    return all(
        o.density_veh_km.shape == o.flow_veh_h.shape == (road.cells,)
        and o.platoon_ids.shape == o.platoon_position_km.shape == o.platoon_speed_km_h.shape
        and (np.concatenate([o.density_veh_km, o.flow_veh_h, o.platoon_position_km]) >= 0).all()
        and (o.platoon_position_km < road.length_km).all()
        and (np.diff(o.platoon_ids) > 0).all()
        for o in t.states
    )


def _is_on_schedule(t: _Run) -> bool:
    first = t.results.platoons.groupby("platoon").time_s.min()
    due = t.scenario.platoon_times_s
    return list(first.index) == list(range(1, len(due) + 1)) and bool(
        np.allclose(first, due, 0, 30)
    )


def _conserves(t: _Run) -> bool:
    return t.totals[-1].vehicles_finished > 0 and all(
        abs(x.vehicles_demanded - x.vehicles_finished - x.vehicles_on_road - x.vehicles_waiting)
        < 1e-6
        for x in t.totals
    )


def _near(value: float, expected: float, tolerance: float) -> bool:
    return abs(value - expected) <= tolerance * expected


def _measures_agree(t: _Run) -> bool:
    box = t.scenario.road.cell_km * t.scenario.control.step_s / 3600
    cells, summary = t.results.cells, t.results.summary
    return _near(cells.density_veh_km.sum() * box, summary["ttt_veh_h"], 0.05) and _near(
        cells.flow_veh_h.sum() * box, summary["ttd_veh_km"], 0.1
    )


def _counts_time(t: _Run) -> bool:
    present = sum(x.vehicles_on_road + x.vehicles_waiting for x in t.totals[1:])
    total = t.totals[-1].total_time_veh_h
    enough = total >= t.results.summary["ttt_veh_h"] - 1e-6
    return enough and _near(total, present * t.scenario.control.step_s / 3600, 0.05)


def _speeds_match(t: _Run) -> bool:
    reported = np.median(np.concatenate([state.platoon_speed_km_h for state in t.states]))
    return _near(float(reported), _speed_share(t) * t.scenario.road.speed_km_h, 0.05)


def check_backend(backend: str | BackendFactory, scenario: ScenarioLike | None = None) -> list[str]:
    """Test a backend against the contract that the built-in ones pass.

    Args:
        backend: "sumo", "ctm", "metanet", "transmodeler", or a `Backend` class of your own.
        scenario: A few minutes of free-flowing traffic, in which every roadblock can cross the
            study section at half the speed limit. None: a generated road of 2 km, on which the
            backend's devices and loop detectors are tried too.

    Returns:
        The rules that were checked.

    Raises:
        AssertionError: The backend breaks a rule, which the message names.

    Example:
        ```python
        from roadblock.cosim import check_backend

        print(check_backend("ctm"))
        ```
    """
    loaded = load_scenario(scenario or "paper-no-bottleneck", None if scenario else SHORT_ROAD)
    loaded = in_full(loaded)
    factory = find_backend(backend, loaded)
    fast, slow, again = (_try(factory, loaded, share) for share in (1.0, 0.5, 0.5))
    loose, dissolved = _try(factory, loaded, 0.5, formation=False), _try(factory, loaded, None)
    summary = slow.results.summary
    rules: dict[str, Callable[[], bool]] = {
        "each advance takes one control step": lambda: _keeps_time(slow),
        "observations have the right shapes, ranges and order": lambda: _is_well_formed(slow),
        "platoons arrive on schedule, numbered from 1": lambda: _is_on_schedule(fast),
        "platoons leave at the end of the stretch": lambda: 1 not in fast.states[-1].platoon_ids,
        "platoons drive at the commanded speed": lambda: _near(_speed_share(slow), 0.5, 0.05),
        "reported speeds match the change in position": lambda: _speeds_match(slow),
        "slow platoons hold traffic up": lambda: (
            summary["ttt_veh_h"] > 1.02 * fast.results.summary["ttt_veh_h"]
        ),
        "nobody passes a platoon": lambda: summary["platoon_overtakes"] == 0,
        "without formation, commands do nothing": lambda: _speed_share(loose) > 0.7,
        "None dissolves a platoon": lambda: dissolved.results.platoons.platoon.is_unique,
        "vehicles are conserved": lambda: _conserves(slow),
        "densities and flows agree with TTT and TTD": lambda: _measures_agree(slow),
        "total time counts all vehicles": lambda: _counts_time(slow),
        "the same seed gives the same run": lambda: (
            again.results.cells.equals(slow.results.cells) and again.totals == slow.totals
        ),
    }
    if scenario is None:
        for kind in (kind for kind in device_classes() if kind.kind in actuators_of(factory)):
            rules[kind.trial.rule] = partial(_device_works, factory, kind.trial)
        if getattr(factory, "loop_detectors", False):
            rules["a loop detector reads the traffic"] = partial(_detector_works, factory)
    broken = [rule for rule, holds in rules.items() if not holds()]
    if broken:
        raise AssertionError("the backend breaks the contract: " + "; ".join(broken))
    return list(rules)
