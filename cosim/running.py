"""One run, from its arguments to its folder."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from ..analysis.export import write_numbers
from ..networks import limits
from ..networks.errors import InputError
from ..networks.loading import ScenarioLike, load_scenario
from ..networks.scenario import Scenario
from ..networks.sumofiles import CONFIG
from ..networks.writing import scenario_toml
from . import runfolder
from .backends import backend_name, find_backend
from .backends.protocol import BackendFactory, Setup
from .folders import RESULTS, first_free, slug, staged
from .loop import Simulation, drive
from .progress import progress_bar
from .provenance import versions
from .recipes import ControllerLike, Recipe, find_recipe
from .recorder import Recorder
from .results import Results, collect_results
from .runfolder import Run


@dataclass(frozen=True)
class RunPlan:
    scenario: Scenario
    recipe: Recipe
    seed: int
    backend: str | BackendFactory
    full: bool = True
    """False: keep thinned trajectories, and neither the simulator's files nor Edie per lane."""
    figures: bool = False
    gui: bool = False


def check_seed(seed: object) -> int:
    if isinstance(seed, bool) or not (isinstance(seed, Integral) and 0 <= int(seed) <= limits.SEED):
        raise InputError(f"the seed is {seed!r}; write a whole number from 0 to {limits.SEED}.")
    return int(seed)


def run(
    scenario: ScenarioLike,
    controller: ControllerLike = "none",
    *,
    backend: str | BackendFactory = "sumo",
    seed: int = 1,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    figures: bool = True,
    gui: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Simulate one scenario with one controller, and write a run folder.

    Raises `InputError` before anything is simulated, and `RunError` if the run fails.
    """
    seed = check_seed(seed)
    loaded, recipe = load_scenario(scenario, settings), find_recipe(controller)
    name = f"{slug(loaded.name)}-{slug(recipe.label)}-seed{seed}"
    folder = first_free(RESULTS / name) if out is None else Path(out)
    plan = RunPlan(loaded, recipe, seed, backend, figures=figures, gui=gui)
    with (
        staged(folder, runfolder.ENTRIES, overwrite) as stage,
        progress_bar("Simulated seconds", loaded.duration_s, progress) as advance,
    ):
        summary = write_run(plan, stage, advance)
    return Run(folder, summary)


def simulate(
    plan: RunPlan, folder: Path | None = None, progress: Callable[[float], None] | None = None
) -> Results:
    """Run a plan. Without a folder nothing is written."""
    controller, factory = plan.recipe.build(), find_backend(plan.backend, plan.scenario)
    path = folder and folder / (runfolder.TRAJECTORIES if plan.full else runfolder.THINNED)
    setup = Setup(
        scenario=plan.scenario,
        seed=plan.seed,
        recorder=Recorder(plan.scenario, path, not plan.full, plan.figures),
        formation=getattr(controller, "forms_platoons", True),
        gui=plan.gui,
        folder=folder if plan.full else None,
    )
    with closing(Simulation(factory, setup)) as simulation:
        drive(simulation, controller, plan.recipe.label, progress)
        return collect_results(simulation)


def write_run(plan: RunPlan, folder: Path, progress: Callable[[float], None]) -> dict[str, Any]:
    started = time.perf_counter()
    results = simulate(plan, folder, progress)
    scenario = plan.scenario
    if scenario.network and (folder / "sumo" / CONFIG).exists():
        # Pointing at the copy keeps the folder whole when it, or the original, moves.
        network = scenario.network.model_copy(update={"sumocfg": f"sumo/{CONFIG}"})
        scenario = scenario.model_copy(update={"network": network})
    (folder / runfolder.SCENARIO).write_text(scenario_toml(scenario, None), "utf-8")
    runfolder.write_fields(results.fields, folder, per_lane=plan.full and results.microscopic)
    write_numbers(results.cells, folder / runfolder.CELLS)
    write_numbers(results.platoons, folder / runfolder.PLATOONS)
    summary = {
        "format_version": runfolder.FORMAT_VERSION,
        "scenario": scenario.name,
        "controller": plan.recipe.label,
        "backend": backend_name(plan.backend),
        "microscopic": results.microscopic,
        "seed": plan.seed,
        **results.summary,
        "wall_time_s": time.perf_counter() - started,
        "versions": versions(),
    }
    if results.diagram:
        title = runfolder.run_title(summary)
        runfolder.draw_figures(folder, title, results.fields, results.diagram, results.platoons)
    (folder / runfolder.SUMMARY).write_text(runfolder.json_text(summary), "utf-8")
    return summary
