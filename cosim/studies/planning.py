"""From controllers, seeds and a grid to the list of runs that a study needs."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

from ...networks.scenario.bottlenecks import Capacity, LaneGain, OffRamp, OnRamp
from ...networks.scenario.draws import draws_that_apply
from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Downstream
from ...networks.shared import limits
from ...networks.shared.errors import InputError
from ...networks.sumo.userfiles import Inputs, collect_inputs
from ..backends import MACROSCOPIC, backend_name
from ..core.protocol import BackendFactory
from ..plugins.recipes import ControllerLike, Recipe, find_recipe
from ..storage.folders import slug
from ..storage.provenance import digest, fingerprint, versions
from .jobs import Job, pack
from .plans import RunPlan, check_seed, prepare

Seeds = str | int | Iterable[int]
Controllers = Sequence[ControllerLike] | Mapping[str, ControllerLike]
TUNING_SEEDS = range(101, 200)


def parse_seeds(given: Seeds, option: str = "--seeds") -> list[int]:
    """'1-20', '1,4,7-9', one number, or numbers."""
    seeds: list[Any] = []
    if isinstance(given, str):
        for part in given.split(","):
            match = re.fullmatch(r"\s*(\d{1,12})\s*(?:[-\u2013]\s*(\d{1,12})\s*)?", part)
            span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
            if not 0 < len(span) <= limits.STUDY_RUNS:
                raise InputError(
                    f"{option}: found {part!r}; write seeds such as 1-20 or 1,4,7-9, at most "
                    f"{limits.STUDY_RUNS:,}."
                )
            seeds += span
    else:
        seeds = list(given) if isinstance(given, Iterable) else [given]
    if not seeds:
        raise InputError(f"{option}: there is no seed.")
    return sorted(set(map(check_seed, seeds)))


def split_seeds(fitting: Seeds, testing: Seeds) -> tuple[list[int], list[int]]:
    """Seeds to fit on, and other seeds to judge the fit on."""
    first, second = parse_seeds(fitting), parse_seeds(testing, "--test-seeds")
    if shared := set(first) & set(second):
        raise InputError(f"seed {min(shared)} is in both --seeds and --test-seeds.")
    return first, second


def seeds_are_alike(scenario: Scenario, backend: str | BackendFactory) -> bool:
    """Whether every seed gives the same run, unless the controller is random."""
    demands = [scenario.demand, *(ramp.demand for ramp in scenario.on_ramps)]
    exact = scenario.sensors.perfect and scenario.platoons.compliance == 1 and not scenario.draws
    return backend in MACROSCOPIC and exact and not any(demand.noise for demand in demands)


def find_recipes(controllers: Controllers) -> list[Recipe]:
    """A recipe for each controller. Their labels must differ."""
    if isinstance(controllers, Mapping):
        recipes = [find_recipe(given, label) for label, given in controllers.items()]
    else:
        listed = [controllers] if isinstance(controllers, str) else controllers
        recipes = [find_recipe(given) for given in listed]
    labels = [recipe.label for recipe in recipes]
    if not labels:
        raise InputError("a study needs controllers, as in: -c none -c gn-lqr")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(
                f"the controller '{label}' is given twice. From Python, label them: "
                "controllers={'a': ..., 'b': ...}."
            )
    return recipes


def without_bottlenecks(scenario: Scenario) -> Scenario | None:
    """The same traffic on the open road, if the bottlenecks can be taken away.

    Ramps and added lanes stay. A jam from downstream goes, and no device closes a lane.
    """
    # On a user's network, a capacity only describes what the files have.
    lasting = (OnRamp, OffRamp, Capacity) if scenario.network else (OnRamp, OffRamp, LaneGain)
    kept = tuple(item for item in scenario.bottlenecks if isinstance(item, lasting))
    devices = tuple(item for item in scenario.actuators if not item.lane_taken(None))
    changes = {"bottlenecks": kept, "actuators": devices, "downstream": Downstream()}
    open_road = scenario.model_copy(update=changes)
    if scenario.transmodeler or open_road == scenario:
        return None
    return open_road.model_copy(update={"draws": draws_that_apply(open_road)})


class Planner:
    """Names each run by a digest of all that decides its result, and checks it beforehand."""

    def __init__(self, backend: str | BackendFactory) -> None:
        self.backend = backend
        self.jobs: dict[str, Job] = {}
        self._inputs: dict[str, tuple[Inputs, str]] = {}

    def add(
        self, scenario: Scenario, recipe: Recipe, seeds: Mapping[int, bool], per_lane: bool = False
    ) -> dict[int, Job]:
        """A job for each seed; its value says whether the run keeps full trajectories.

        With `per_lane`, a run keeps its Edie table per lane in either case.
        """
        prepare(scenario, recipe, self.backend)
        inputs, files = self._files(scenario)
        # Paths and names do not decide a result, so a study may be moved with its inputs.
        unplaced = {"description": True, "network": {"sumocfg"}}
        key = digest(
            scenario.model_dump_json(exclude=unplaced),  # type: ignore[arg-type]
            files,
            recipe.label,
            recipe.digest(),
            backend_name(self.backend) + fingerprint(self.backend),
            repr(versions()),
        )
        plan, jobs = RunPlan(scenario, recipe, 0, self.backend, per_lane=per_lane), {}
        for seed, full in seeds.items():
            name = f"{slug(recipe.label)}-seed{seed}-{key[:12]}"
            full = full or (name in self.jobs and self.jobs[name].plan.full)
            job = Job(name, replace(plan, seed=seed, full=full), inputs, versions())
            self.jobs[name] = jobs[seed] = job
        pack(replace(job, inputs=None))
        return jobs

    def _files(self, scenario: Scenario) -> tuple[Inputs | None, str]:
        if scenario.transmodeler and Path(scenario.transmodeler.project).is_file():
            return None, digest(Path(scenario.transmodeler.project).read_bytes())
        if scenario.network is None:
            return None, ""
        path = scenario.network.sumocfg
        if path not in self._inputs:
            inputs = collect_inputs(Path(path))
            self._inputs[path] = inputs, digest(repr(inputs.options), *inputs.files.values())
        return self._inputs[path]


@dataclass(frozen=True)
class Entry:
    """A row of runs.csv."""

    controller: str
    seed: int
    point: dict[str, Any]
    run: str
    reference: str | None


def plan_study(
    planner: Planner,
    scenario: ScenarioLike,
    settings: Mapping[str, Any],
    recipes: list[Recipe],
    seeds: list[int],
    vary: Mapping[str, Sequence[Any]],
    keep: set[int],
    reference: bool,
) -> list[Entry]:
    """Seed by seed, so that a study that is cut short has whole pairs."""
    for key, values in vary.items():
        if isinstance(values, str) or not len(values) or len(set(map(repr, values))) < len(values):
            raise InputError(f"--vary {key}: give a list of different values.")
    size = math.prod(map(len, vary.values())) * len(recipes) * len(seeds)
    if size > limits.STUDY_RUNS:
        raise InputError(f"the study has {size:,} runs; the limit is {limits.STUDY_RUNS:,}.")
    names = {recipe.label: recipe.setting_names() if vary else [] for recipe in recipes}
    of_controller = _controller_keys(vary, names)
    entries = []
    for values in product(*vary.values()):
        point = dict(zip(vary, values, strict=True))
        changed = {key: value for key, value in point.items() if key not in of_controller}
        loaded = load_scenario(scenario, {**settings, **changed})
        if keep and loaded.output.detail == "totals":
            raise InputError(
                '--keep-trajectories: output.detail is "totals", which records none. Leave the '
                "option out, or add --set output.detail=full."
            )
        open_road = without_bottlenecks(loaded) if reference else None
        bases = open_road and planner.add(
            open_road, find_recipe("none"), dict.fromkeys(seeds, False)
        )
        for recipe in recipes:
            own = {n: point[key] for key, n in of_controller.items() if n in names[recipe.label]}
            jobs = planner.add(loaded, recipe.with_settings(own), {s: s in keep for s in seeds})
            entries += [
                Entry(recipe.label, seed, point, job.name, bases[seed].name if bases else None)
                for seed, job in jobs.items()
            ]
    return entries


def _controller_keys(vary: Iterable[str], names: dict[str, list[str]]) -> dict[str, str]:
    """The varied keys that are controllers' settings, with the setting's name."""
    known = {name for own in names.values() for name in own}
    found = {}
    for key in vary:
        name = key.removeprefix("controller.")
        if name in known and key not in Scenario.model_fields:
            found[key] = name
        elif name != key or key.partition(".")[0] not in Scenario.model_fields:
            raise InputError(
                f"--vary: '{key}' is neither a scenario key nor a setting of these controllers "
                f"({', '.join(sorted(known)) or 'they have none'})."
            )
    return found
