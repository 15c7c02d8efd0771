"""`compare`: a study from arguments, a study file, or both."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...networks.scenario.loading import ScenarioLike
from ...networks.shared.errors import InputError
from ..core.protocol import BackendFactory
from ..storage.runfolder import is_study_folder
from ..studies.executors import Executor
from ..studies.planning import Controllers, Seeds
from ..studies.study import TIMEOUT_S, Study, run_study
from ..studies.studyfile import read_study_file
from .extend_study import grow_study


def compare(
    scenario: ScenarioLike,
    controllers: Controllers | None = None,
    *,
    seeds: Seeds | None = None,
    backend: str | BackendFactory | None = None,
    settings: Mapping[str, Any] | None = None,
    vary: Mapping[str, Sequence[Any]] | None = None,
    baseline: str | None = None,
    keep_trajectories: Seeds | None = None,
    reference: bool | None = None,
    effect_percent: float | None = None,
    precision: float | str | None = None,
    figures: bool = True,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout_s: float = TIMEOUT_S,
    progress: bool = False,
) -> pd.DataFrame:
    """Run or resume a study: every controller on every seed, with statistics and a report.

    Args:
        scenario: A scenario, as for `run`. Or a study file, whose values the other arguments
            override. Or a study's folder, to which `controllers`, `seeds` and the values of `vary`
            are added.
        controllers: A list of controllers, each as for `run`, or a mapping from labels to them.
        seeds: A number, a list, or a text such as "1-20" or "1,4,7-9". None: 1 to 10.
        backend: As for `run`. None: "sumo".
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        vary: The values to try for scenario keys or controller settings. Every combination is run.
        baseline: The label to compare with. None: "none", or else the first controller.
        keep_trajectories: The seeds whose full run folders are kept, or "all".
        reference: Whether each seed is also run without the bottleneck, which gives the share of
            the delay that a controller recovers. None: it is.
        effect_percent: The difference for which the needed seeds are reported, in % of the
            baseline's mean. None: 1.
        precision: The wanted half-width of the 95% intervals of total time spent: in veh h, or as
            in "2%" of the baseline's mean. `seeds` are then the first stage of Stein's two-stage
            design, and more are added.
        figures: Whether to draw figures.
        out: The output folder, in which the same call resumes. None: one under `results/`.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        timeout_s: A run fails if its simulated time stands still for this many seconds.
        progress: Whether to print the progress on standard error.

    Returns:
        The table of `load_study`. Its `attrs` hold "folder", "verdict" and "failures". A failed run
        raises nothing: its row has the status "failed".

    Example:
        ```python
        from roadblock.cosim import compare

        runs = compare("hegyi-2005", ["none", "vsl"], backend="metanet", seeds=1, figures=False)
        print(runs[["controller", "total_time_veh_h"]], *runs.attrs["verdict"])
        ```
    """
    arguments = read_study_file(scenario) or {"scenario": scenario}
    given: dict[str, Any] = {
        "controllers": controllers or None,
        "seeds": seeds,
        "backend": backend,
        "settings": {**arguments.get("settings", {}), **(settings or {})},
        "vary": {**arguments.get("vary", {}), **(vary or {})},
        "baseline": baseline,
        "keep_trajectories": keep_trajectories,
        "reference": reference,
        "effect_percent": effect_percent,
        "precision": precision,
    }
    given = {key: value for key, value in given.items() if value is not None}
    if is_study_folder(scenario):
        folder = Path(str(scenario))
        if out is not None and Path(out).resolve() != folder.resolve():
            raise InputError(f"{folder}: a study grows in its own folder. Leave --out away.")
        given.pop("controllers", None)
        changes = {key: value for key, value in given.items() if key != "seeds" and value != {}}
        with Executor(jobs, scheduler, timeout_s) as executor:
            return grow_study(folder, controllers, seeds, changes, figures, executor, progress)
    study = Study(**arguments | given, figures=figures)
    if study.backend == "transmodeler" and not scheduler:
        jobs = 1  # a machine has one TransModeler
    with Executor(jobs, scheduler, timeout_s) as executor:
        return run_study(study, out, executor, progress)
