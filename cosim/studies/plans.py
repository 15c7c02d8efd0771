"""One planned run: simulating it, and writing its folder. A study is many of these."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

from ...analysis.reports.tables import write_csv, write_numbers
from ...controllers.protocol import Controller
from ...controllers.team import forming_of, is_informed, needs_of
from ...networks.scenario.blinding import known_to
from ...networks.scenario.draws import check_draws, drawn
from ...networks.scenario.schema import Scenario
from ...networks.scenario.writing import scenario_toml
from ...networks.shared import limits
from ...networks.shared.errors import InputError
from ...networks.sumo.binaries import sumo_version
from ...networks.sumo.userfiles import CONFIG
from ..backends import backend_name, find_backend
from ..backends.compatibility import check_needs
from ..core.loop import Simulation, drive
from ..core.protocol import BackendFactory, Setup, actuators_of
from ..core.recorder import Recorder
from ..core.results import Results, collect_results
from ..plugins.recipes import Recipe
from ..storage import runfolder
from ..storage.provenance import versions


@dataclass(frozen=True)
class RunPlan:
    """What to simulate, and how much of it to keep."""

    scenario: Scenario
    recipe: Recipe
    seed: int
    backend: str | BackendFactory
    full: bool = True
    """False: keep thinned trajectories, and neither the simulator's files nor Edie per lane."""
    figures: bool = False
    gui: bool = False
    figure_format: str = "png"
    per_lane: bool = False
    """True: keep Edie per lane even if the run is not `full`."""

    @cached_property
    def drawn(self) -> Scenario:
        """The scenario with this seed's values for its [[draws]]. A run folder has this one."""
        return drawn(self.scenario, self.seed)


def in_full(scenario: Scenario) -> Scenario:
    """The scenario with output.detail = "full", for a command that needs cells or trajectories."""
    output = scenario.output.model_copy(update={"detail": "full"})
    return scenario.model_copy(update={"output": output})


def check_seed(seed: object) -> int:
    """The seed as an int, or `InputError` unless it is a whole number that SUMO takes."""
    if isinstance(seed, bool) or not (isinstance(seed, Integral) and 0 <= int(seed) <= limits.SEED):
        raise InputError(f"the seed is {seed!r}; write a whole number from 0 to {limits.SEED}.")
    return int(seed)


def prepare(
    scenario: Scenario, recipe: Recipe, backend: str | BackendFactory
) -> tuple[Controller, BackendFactory]:
    """A fresh controller and the backend's class. Raises `InputError` unless all three fit."""
    check_draws(scenario)
    controller, factory = recipe.build(), find_backend(backend, scenario)
    if hasattr(controller, "choose_actuators"):
        known = known_to(scenario, is_informed(controller))
        controller.choose_actuators(known, actuators_of(factory))
    needs, forming = needs_of(controller) - recipe.does_without, forming_of(controller)
    who = f"controller {recipe.label}"
    check_needs(factory, backend_name(backend), scenario, who, needs, forming)
    return controller, factory


def simulate(
    plan: RunPlan, folder: Path | None = None, progress: Callable[[float], None] | None = None
) -> Results:
    """Run a plan. Without a folder nothing is written."""
    controller, factory = prepare(plan.scenario, plan.recipe, plan.backend)
    scenario, path = plan.drawn, None
    if folder:
        path = folder / (runfolder.TRAJECTORIES if plan.full else runfolder.THINNED)
    setup = Setup(
        scenario=scenario,
        seed=plan.seed,
        recorder=Recorder(scenario, path, not plan.full, plan.figures),
        formation=bool(forming_of(controller)),
        timetable=forming_of(controller) != "on-demand",
        gui=plan.gui,
        folder=folder if plan.full else None,
    )
    with closing(Simulation(factory, setup)) as simulation:
        drive(simulation, controller, plan.recipe.label, progress)
        return collect_results(simulation, getattr(controller, "halting_note", ""))


def write_run(plan: RunPlan, folder: Path, progress: Callable[[float], None]) -> dict[str, Any]:
    """Simulate a plan into an existing folder, and return the summary.

    `progress` is told the simulated seconds after each control step.
    """
    started = time.perf_counter()
    results = simulate(plan, folder, progress)
    scenario = plan.drawn
    if scenario.network and (folder / "sumo" / CONFIG).exists():
        # Pointing at the copy keeps the folder whole when it, or the original, moves.
        network = scenario.network.model_copy(update={"sumocfg": f"sumo/{CONFIG}"})
        scenario = scenario.model_copy(update={"network": network})
    (folder / runfolder.SCENARIO).write_text(scenario_toml(scenario, None), "utf-8")
    if results.fields:
        per_lane = (plan.full or plan.per_lane) and results.microscopic
        runfolder.write_fields(results.fields, folder, per_lane)
        write_numbers(results.cells, folder / runfolder.CELLS)
    write_numbers(results.platoons, folder / runfolder.PLATOONS)
    if len(results.actuators):
        write_csv(results.actuators.round(4), folder / runfolder.ACTUATORS)
    if results.trips is not None:
        write_csv(results.trips.round(4), folder / runfolder.TRIPS)
    write_csv(results.detectors.round(4), folder / runfolder.DETECTORS)
    write_csv(results.ramps.round(4), folder / runfolder.RAMPS)
    summary = {
        "format_version": runfolder.FORMAT_VERSION,
        "scenario": scenario.name,
        "controller": plan.recipe.label,
        "backend": backend_name(plan.backend),
        "microscopic": results.microscopic,
        "seed": plan.seed,
        **({"informed": is_informed(plan.recipe.build())} if scenario.control.blind else {}),
        **({} if results.fields else {"detail": scenario.output.detail}),
        **results.summary,
        "wall_time_s": time.perf_counter() - started,
        "versions": versions(),
    }
    if scenario.site.fitted_for not in (None, summary["backend"]):
        summary["warnings"] = [
            f"The scenario was fitted for another backend: {scenario.site.fitted_for}. On "
            f"{summary['backend']} it does not jam as the real road does. Use --backend "
            f"{scenario.site.fitted_for}, or build it again for this one.",
            *results.summary["warnings"],
        ]
    if plan.backend == "sumo":
        summary["sumo_version"] = sumo_version()
    title = runfolder.run_title(summary)
    if results.fields and results.diagram:
        drawn = results.fields, results.diagram, results.platoons, scenario
        runfolder.draw_figures(folder, title, *drawn, plan.figure_format)
    if plan.figures:
        runfolder.draw_actuators(folder, title, results.actuators, plan.figure_format)
    (folder / runfolder.SUMMARY).write_text(runfolder.json_text(summary), "utf-8")
    return summary
