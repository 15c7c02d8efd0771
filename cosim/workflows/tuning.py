"""`tune`: search a controller's settings with Optuna, and judge the winner on other seeds."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.measures.metrics import HEADLINE, METRICS
from ...analysis.reports.cautions import fuel_note
from ...analysis.reports.pages import Page
from ...analysis.reports.tables import write_csv, write_whole
from ...analysis.statistics.paired import EMISSIONS, WAITING
from ...networks.files.text import parse_value, split_list
from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.shared.errors import InputError, suggest
from ..backends import backend_name
from ..core.errors import RunError
from ..core.progress import say
from ..core.protocol import BackendFactory
from ..core.results import NEEDS_FULL_DETAIL
from ..plugins.recipes import ControllerLike, Recipe, TeamRecipe, find_recipe
from ..storage.folders import RESULTS, slug
from ..storage.runfolder import json_text
from ..studies.executors import Executor
from ..studies.folder import RunStore, open_store
from ..studies.jobs import Job
from ..studies.planning import Planner, Seeds, seeds_are_alike, split_seeds
from ..studies.study import TIMEOUT_S, Study, run_study

_MARKER = "tuning.json"
# Trials are proposed in batches of a fixed size, so that the search does not depend on --jobs.
_BATCH_TRIALS = 2


def tune(
    scenario: ScenarioLike,
    controller: ControllerLike,
    *,
    space: Mapping[str, str] | None = None,
    trials: int = 30,
    seeds: Seeds | None = None,
    test_seeds: Seeds | None = None,
    metric: str = HEADLINE,
    backend: str | BackendFactory = "sumo",
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Search a controller's settings, and judge the winner on other seeds.

    The search is Optuna's tree-structured Parzen estimator. It writes trials.csv, tuning.json and
    the study `test/`, which compares the winner with "none" and the untuned controller.

    Args:
        scenario: A built-in scenario's name, the path of a TOML file, or a `Scenario`.
        controller: As for `run`. The first trial has its given settings.
        space: For each setting, "LOW:HIGH", "LOW:HIGH:log" or "A,B,C". None: the controller's
            `tuning_ranges`. A setting takes whole numbers only if it is annotated as `int`, or its
            default and both ends are whole.
        trials: The number of settings to try.
        seeds: The seeds to tune on. None: 101 to 103, or 101 if every seed gives the same run.
        test_seeds: Other seeds, to judge on. None: 1 to 10, or 1 if every seed gives the same run.
            Give more of both for a controller that is random itself.
        metric: The key of the summary to optimise.
        backend: "sumo", "ctm", "metanet", "transmodeler", or a `Backend` class of your own.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        out: The output folder, in which the same call resumes. None: one under `results/`.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        progress: Whether to print the progress on standard error.

    Returns:
        The best "controller" and its "settings", the "trials", the "test" study and the "folder".

    Example:
        ```python
        # Takes minutes on SUMO.
        from roadblock.cosim import tune

        best = tune("corridor", "alinea", space={"set_point_percent": "8:25"}, trials=16)
        print(best["controller"])
        ```
    """
    optuna = import_optuna()
    loaded, recipe = load_scenario(scenario, settings), find_recipe(controller)
    alike = seeds_are_alike(loaded, backend)
    if seeds is None:
        seeds = "101" if alike else "101-103"
    if test_seeds is None:
        test_seeds = "1" if alike else "1-10"
    tuning, testing = split_seeds(seeds, test_seeds)
    if metric not in METRICS:
        raise InputError(f"--metric: found '{metric}'. {suggest(metric, METRICS)}")
    if loaded.output.detail == "totals" and metric in NEEDS_FULL_DETAIL:
        raise InputError(
            f'--metric {metric}: is not measured where output.detail is "totals". Add --set '
            "output.detail=full."
        )
    if trials < 1:
        raise InputError(f"--trials is {trials}; write 1 or more.")
    ranges, planner = _distributions(optuna, recipe, space), Planner(backend)

    def plan(values: dict[str, Any]) -> list[Job]:
        candidate = recipe.with_settings(values)
        return list(planner.add(loaded, candidate, dict.fromkeys(tuning, False)).values())

    for key, own in ranges.items() if progress else ():
        if isinstance(own, optuna.distributions.IntDistribution) and not recipe.declared(key)[0]:
            say(f"{key} takes whole numbers, as its default is one. {own.low}.0 would allow any.")
    plan({})  # bad input shows before a folder is made
    name = f"{slug(loaded.name)}-{slug(recipe.label)}-{slug(backend_name(backend))}-tuning"
    folder = RESULTS / name if out is None else Path(out)
    sign = -1 if METRICS[metric].more_is_better else 1
    sampler = optuna.samplers.TPESampler(seed=0, n_startup_trials=max(2, min(10, trials // 3)))
    search = optuna.create_study(sampler=sampler)
    rows: list[dict[str, Any]] = []
    tried: list[dict[str, Any]] = []
    with Executor(jobs, scheduler, TIMEOUT_S) as executor, open_store(folder, _MARKER) as store:
        for first in range(0, trials, _BATCH_TRIALS):
            asked = [
                search.ask(ranges) if n else None for n in range(first, trials)[:_BATCH_TRIALS]
            ]
            tried += [shortened(trial.params) if trial else {} for trial in asked]
            batch = [plan(values) for values in tried[first:]]
            store.complete(
                list({j.name: j for own in batch for j in own}.values()), executor, False
            )
            for trial, values, own in zip(asked, tried[first:], batch, strict=True):
                value, error = _score(store, own, metric)
                if trial:
                    search.tell(trial, math.inf if math.isnan(value) else sign * value)
                used = {key: recipe.declared(key)[1] for key in ranges} | values
                used = {key: "unset" if v is None else v for key, v in used.items()}
                rows.append({"trial": len(rows) + 1, **used, metric: value, "error": error})
                if progress:
                    label = recipe.with_settings(values).label
                    say(f"Trial {len(rows)}/{trials}: {label}: {error or format(value, '.6g')}")
            write_csv(pd.DataFrame(rows), folder / "trials.csv")
        table = pd.DataFrame(rows)
        if table[metric].isna().all():
            raise RunError(f"no trial gave a value of {metric}. {table.error.iloc[0]}")
        winner = recipe.with_settings(tried[(sign * table[metric]).idxmin()])
        result = {"controller": winner.label, "settings": winner.settings}
        record = result | {"metric": metric, "seeds": tuning, "test_seeds": testing}
        write_whole(folder / _MARKER, json_text(record))
        rivals: dict[str, Any] = {"none": "none", recipe.label: recipe, winner.label: winner}
        test = Study(scenario, rivals, testing, backend, settings or {})
        judged = run_study(test, folder / "test", executor, progress, partial(_warn, metric))
    judged.attrs["warnings"][:0] = cautions_for(metric, judged)
    return result | {"trials": table, "test": judged, "folder": folder}


def cautions_for(metric: str, runs: pd.DataFrame) -> list[str]:
    """A search for the least fuel is drawn to settings that keep traffic out."""
    if metric not in EMISSIONS:
        return []
    waits = runs.reindex(columns=["controller", WAITING]).groupby("controller", sort=False)[WAITING]
    return [f"The settings were tuned for {metric}. {fuel_note(waits.mean())}"]


def _warn(metric: str, page: Page, runs: pd.DataFrame) -> None:
    for line in cautions_for(metric, runs):
        page.add("warning", line)


def _score(store: RunStore, jobs: list[Job], metric: str) -> tuple[float, str]:
    """The mean over the seeds, or NaN and the error: a trial cannot win by failing a hard seed."""
    for job in jobs:
        if job.name in store.errors:
            return math.nan, store.errors[job.name]
    values = pd.Series([store.open(job).summary.get(metric) for job in jobs], dtype=float)
    return float(values.mean(skipna=False)), ""


def import_optuna() -> Any:
    """Optuna, which is an extra. Raises `InputError` if it is missing."""
    try:
        import optuna
    except ImportError:
        raise InputError(
            "tune needs Optuna. In Roadblock's folder, run: pip install '.[tune]'"
        ) from None
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    return optuna


def shortened(values: dict[str, Any]) -> dict[str, Any]:
    """Four digits, so that the winner's label can be typed and is exactly what ran."""
    return {key: float(f"{v:.4g}") if isinstance(v, float) else v for key, v in values.items()}


def _default_space(recipe: Recipe) -> dict[str, str]:
    """The controller's `tuning_ranges`, for the settings that are not given."""
    if isinstance(recipe, TeamRecipe):
        spaces = enumerate(map(_default_space, recipe.source), 1)
        return {f"{number}.{key}": text for number, own in spaces for key, text in own.items()}
    default: dict[str, str] = getattr(recipe.target(), "tuning_ranges", {})
    return {key: text for key, text in default.items() if key not in recipe.settings}


def search_space(recipe: Recipe, more: Mapping[str, str]) -> dict[str, Any]:
    """A built-in controller's default ranges and `more`, for Optuna. There may be none."""
    space = _default_space(recipe) | dict(more)
    return _distributions(import_optuna(), recipe, space) if space else {}


def _distributions(optuna: Any, recipe: Recipe, space: Mapping[str, str] | None) -> dict[str, Any]:
    space = space or _default_space(recipe)
    if not space:
        raise InputError(f"say what to tune in {recipe.label}, as in --param gain=0.1:10.")
    ranges = {}
    for key, text in space.items():
        if key in recipe.settings:
            raise InputError(f"--param {key}: {recipe.label} already sets it. Leave it out there.")
        ranges[key] = _distribution(optuna.distributions, recipe, key, text)
    return ranges


def _distribution(kinds: Any, recipe: Recipe, key: str, text: str) -> Any:
    """One setting's choices ("A,B,C") or range ("LOW:HIGH", "LOW:HIGH:log"), for Optuna."""
    is_range = ":" in text
    values = [parse_value(part) for part in (text.split(":") if is_range else split_list(text))]
    log = is_range and values[-1] == "log"
    if log:
        values.pop()
    for value in values:
        recipe.with_settings({key: value}).build()
    if not is_range:
        return kinds.CategoricalDistribution(values)
    kind = kinds.IntDistribution if _is_whole(recipe, key, values) else kinds.FloatDistribution
    try:
        low, high = values
        return kind(low, high, log=log)
    except (ValueError, TypeError):
        raise InputError(
            f"--param {key}: found {text!r}; write LOW:HIGH with LOW below HIGH, and above 0 "
            "for :log."
        ) from None


def _is_whole(recipe: Recipe, key: str, ends: list[Any]) -> bool:
    """Whether a setting takes whole numbers only: by its annotation, or else by its default."""
    annotation, default = recipe.declared(key)
    if annotation is not None:
        return annotation in (int, "int", int | None, "int | None")
    return all(type(value) is int for value in (default, *ends))
