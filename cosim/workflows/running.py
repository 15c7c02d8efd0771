"""`run`: one run, from its arguments to its folder."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...networks.scenario.loading import ScenarioLike, load_scenario
from ..core.progress import progress_bar
from ..core.protocol import BackendFactory
from ..plugins.recipes import ControllerLike, find_recipe
from ..storage import runfolder
from ..storage.folders import RESULTS, first_free, slug, staged
from ..storage.runfolder import Run, is_study_folder
from ..studies.plans import RunPlan, check_seed, write_run


def run(
    scenario: ScenarioLike,
    controller: ControllerLike = "none",
    *,
    backend: str | BackendFactory = "sumo",
    seed: int | str = 1,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    figures: bool = True,
    figure_format: str = "png",
    gui: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Run:
    """Simulate one scenario with one controller, and write a run folder.

    Args:
        scenario: A built-in scenario's name, the path of a TOML file, or a `Scenario`. Or a study's
            folder, of which one run is then repeated in full.
        controller: A name with any settings, as in "alinea:gain=50"; "FILE.py:Class"; or a class,
            instance or function. A list is a combined controller.
        backend: "sumo", "ctm", "metanet", "transmodeler", or a `Backend` class of your own.
        seed: Fixes the traffic. For a study's folder it may also be "best" or "worst".
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        out: The output folder. None: a new one under `results/`.
        figures: Whether to draw figures.
        figure_format: "png", "pdf" or "svg".
        gui: Whether to watch the run in sumo-gui.
        overwrite: Whether to replace an earlier result at `out`.
        progress: Whether to print the progress on standard error.

    Raises:
        InputError: The input is wrong. Nothing has been simulated.
        RunError: The simulator or the controller failed.

    Example:
        ```python
        from roadblock.cosim import run

        done = run("corridor", "alinea:gain=50", backend="ctm", figures=False)
        print(done.summary["total_time_veh_h"])
        ```
    """
    runfolder.check_figure_format(figure_format)
    if is_study_folder(scenario):
        from .extend_study import plan_from_study

        plan, stored_veh_h = plan_from_study(Path(str(scenario)), controller, seed, settings or {})
    else:
        number, stored_veh_h = check_seed(seed), math.nan
        plan = RunPlan(load_scenario(scenario, settings), find_recipe(controller), number, backend)
    plan = replace(plan, figures=figures, gui=gui, figure_format=figure_format)
    name = f"{slug(plan.scenario.name)}-{slug(plan.recipe.label)}-seed{plan.seed}"
    folder = first_free(RESULTS / name) if out is None else Path(out)
    with (
        staged(folder, runfolder.ENTRIES, overwrite) as stage,
        progress_bar("Simulated seconds", plan.scenario.duration_s, progress) as advance,
    ):
        summary = write_run(plan, stage, lambda s: advance(min(s, plan.scenario.duration_s)))
        if abs(summary["total_time_veh_h"] - stored_veh_h) > 1e-6:
            summary["warnings"].append(
                f"This is not the study's run: that had a total time of {stored_veh_h:,.2f} veh·h. "
                "The scenario, the controller or the installation has changed since."
            )
            (stage / runfolder.SUMMARY).write_text(runfolder.json_text(summary), "utf-8")
    return Run(folder, summary)
