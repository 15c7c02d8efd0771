"""A finished simulation as tables and a summary."""

from dataclasses import asdict, dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.measures.bottleneck import bottleneck_series, bottleneck_table, breakdown_figures
from ...analysis.measures.edie import EdieFields
from ...analysis.measures.queues import run_queue_lengths_km
from ...analysis.measures.ramps import ramp_waits
from ...analysis.measures.survey import Diagram, Survey
from ...networks.scenario.cells import main_bottleneck
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Timed
from .checks import check_bottlenecks, check_devices, check_run
from .loop import History, Simulation
from .time_spent import times_spent, trip_times

RAMP_COLUMNS: dict[str, type] = {"time_s": float, "ramp": str}
RAMP_COLUMNS |= dict.fromkeys(("flow_veh_h", "queue_veh", "demand_veh_h"), float)
_OF_THE_STRETCH = ("ttt_veh_h", "ttd_veh_km", "mean_speed_km_h")
NEEDS_FULL_DETAIL = (
    *_OF_THE_STRETCH,
    *("bottleneck_outflow_veh_h", "discharge_veh_h", "queue_max_km", "queue_mean_km"),
    *("stops", "hard_brakings", "ttc_exposure_veh_s"),
)
"""Those of `METRICS` that a run with totals only does not measure."""


@dataclass(frozen=True)
class Results:
    """The content of a run folder, but for the trajectories."""

    summary: dict[str, Any]
    cells: pd.DataFrame
    """Empty if only totals were recorded."""
    platoons: pd.DataFrame
    fields: EdieFields | None
    """None if only totals were recorded."""
    diagram: Diagram | None
    microscopic: bool
    actuators: pd.DataFrame
    trips: pd.DataFrame | None
    detectors: pd.DataFrame
    ramps: pd.DataFrame


@dataclass(frozen=True)
class _Traffic:
    """What the cells and the trajectories give. The defaults are those of a run without them."""

    cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    stretch: dict[str, float | None] = field(default_factory=lambda: dict.fromkeys(_OF_THE_STRETCH))
    metrics: dict[str, float | None] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def collect_results(simulation: Simulation, halting_note: str = "") -> Results:
    """Finish the backend and the recorder. `halting_note` explains a controller's halts."""
    scenario, history, backend = simulation.scenario, simulation.history, simulation.backend
    findings = backend.finish()
    recorder = simulation.setup.recorder
    survey = recorder.finish()
    assert survey is not None or not recorder.records, "the backend must call recorder.start()"
    platoons = _platoon_table(history, scenario, backend.microscopic)
    loose = platoons.time_s < simulation.actuation.formation_from_s
    platoons.loc[loose, "commanded_km_h"] = np.nan
    actuators = simulation.actuation.log.table(findings.lanes_held)
    ramps = _ramp_table(history, scenario)
    changes = platoons.groupby("platoon").commanded_km_h.diff().abs().dropna()
    traffic = _measure(simulation, survey) if survey else _Traffic()
    main = main_bottleneck(scenario)
    summary = {
        **traffic.stretch,
        **asdict(simulation.totals),
        **times_spent(history, scenario),
        **trip_times(findings.trips, scenario),
        "bottleneck_km": main.position_km if main else None,
        **traffic.metrics,
        **findings.metrics,
        **_ramp_figures(ramps, scenario),
        "platoon_wall_percent": 100 * float(platoons.wall.mean()) if len(platoons) else None,
        "command_change_mean_km_h": float(changes.mean()) if len(changes) else 0.0,
        "command_change_max_km_h": float(changes.max()) if len(changes) else 0.0,
        "controller_time_s": history.controller_s / len(history.commands),
        "end_s": history.states[-1].time_s,
    }
    summary["warnings"] = [
        *check_run(simulation, summary, platoons, halting_note),
        *traffic.warnings,
        *check_devices(scenario, actuators),
        *findings.warnings,
    ]
    return Results(
        summary=summary,
        cells=traffic.cells,
        platoons=platoons,
        fields=survey.fields if survey else None,
        diagram=survey.diagram() if survey else None,
        microscopic=backend.microscopic,
        actuators=actuators,
        trips=findings.trips,
        detectors=recorder.detectors.table(),
        ramps=ramps,
    )


def _measure(simulation: Simulation, survey: Survey) -> _Traffic:
    scenario, history = simulation.scenario, simulation.history
    survey.end_at(history.states[-1].time_s)
    cells, fields, driving = _cell_table(history), survey.fields, survey.driving.metrics()
    if not simulation.backend.microscopic:
        means = simulation.setup.recorder.mean_densities
        averaged = cells.assign(density_veh_km=np.ravel(means)) if means else cells
        survey.set_cells(averaged, scenario, getattr(simulation.backend, "free_speed_km_h", None))
        driving = dict.fromkeys(driving) | {"platoon_overtakes": 0, "platoon_ramp_overtakes": 0}
    edie = fields.table()
    bottleneck = bottleneck_series(scenario, cells, edie)
    metrics = {
        "bottleneck_outflow_veh_h": _bottleneck_outflow(cells, scenario),
        **breakdown_figures(bottleneck, scenario.control.step_s),
        **run_queue_lengths_km(fields, scenario),
        "queue_at_end_km": float(bottleneck.queue_km.iloc[-1]),
        **driving,
    }
    warnings = check_bottlenecks(bottleneck_table(scenario, cells, edie))
    return _Traffic(cells, fields.totals(), metrics, warnings)


def _ramp_table(history: History, scenario: Scenario) -> pd.DataFrame:
    """A backend that does not count its ramps has no rows."""
    ids = scenario.ids_of(scenario.on_ramps)
    rows = [
        (before.time_s, *ramp)
        for before, o in pairwise(history.states)
        for ramp in zip(ids, o.ramp_flow_veh_h, o.ramp_queue_veh, o.ramp_demand_veh_h, strict=False)
    ]
    return pd.DataFrame(rows, columns=list(RAMP_COLUMNS)).astype(RAMP_COLUMNS)


def _ramp_figures(ramps: pd.DataFrame, scenario: Scenario) -> dict[str, float]:
    table = ramp_waits(ramps, scenario).dropna(subset="queue_max_veh")
    if table.empty:
        return {}
    return {
        "ramp_queue_max_veh": float(table.queue_max_veh.max()),
        "ramp_wait_max_s": float(table.wait_mean_s.fillna(0).max()),
        "ramp_wait_longest_s": float(table.wait_longest_s.fillna(0).max()),
    }


def _cell_table(history: History) -> pd.DataFrame:
    states = history.states[1:]
    count = len(states[0].density_veh_km)
    return pd.DataFrame(
        {
            "time_s": np.repeat([state.time_s for state in states], count),
            "cell": np.tile(np.arange(1, count + 1), len(states)),
            "density_veh_km": np.concatenate([state.density_veh_km for state in states]),
            "flow_veh_h": np.concatenate([state.flow_veh_h for state in states]),
        }
    )


def _platoon_table(history: History, scenario: Scenario, microscopic: bool) -> pd.DataFrame:
    # A yielding platoon's position jumps when it closes up with other CAVs, which is no speed.
    may_jump = microscopic and scenario.platoons.formation == "yielding"
    rows = []
    for now, then, commands in zip(
        history.states, history.states[1:], history.commands, strict=False
    ):
        later = dict(zip(then.platoon_ids.tolist(), then.platoon_position_km, strict=True))
        later_km_h = dict(zip(then.platoon_ids.tolist(), then.platoon_speed_km_h, strict=True))
        states = now.platoon_position_km, now.platoon_speed_km_h, now.platoon_is_wall
        for (platoon, command), x, speed, wall in zip(commands.items(), *states, strict=True):
            if may_jump:
                speed = (speed + later_km_h.get(platoon, speed)) / 2
            # The position of a loose platoon steps back when its first member leaves.
            elif later.get(platoon, -1) >= x:
                speed = (later[platoon] - x) * 3600 / scenario.control.step_s
            rows.append((now.time_s, platoon, x * 1000, command, speed, wall))
    names = ["time_s", "platoon", "position_m", "commanded_km_h", "realised_km_h", "wall"]
    return pd.DataFrame(rows, columns=names, dtype=float).astype({"platoon": int, "wall": int})


def _bottleneck_outflow(cells: pd.DataFrame, scenario: Scenario) -> float | None:
    item = main_bottleneck(scenario)
    if item is None:
        return None
    rows = cells[cells.cell == scenario.road.cell_ending_at(item.narrowest_km) + 1]
    rows = rows[rows.time_s > scenario.measured_from_s]
    if isinstance(item, Timed):
        rows = rows[item.active(rows.time_s - scenario.control.step_s / 2)]
    return float(rows.flow_veh_h.mean()) if len(rows) else None
