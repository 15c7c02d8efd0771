"""A suite's tasks, and what each entry on the board runs on them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, field_validator

from ....analysis.statistics.leaderboard import BASELINE, YARDSTICK
from ....controllers.team import needs_of
from ....networks.files.text import read_toml, split_list
from ....networks.scenario.actuators import RAMP_METER, SPEED_SIGN
from ....networks.scenario.loading import (
    BUILT_IN,
    SUITE_FILE,
    check_format,
    find_scenario,
    load_scenario,
    validate,
)
from ....networks.scenario.schema import Scenario
from ....networks.scenario.sections import Section
from ....networks.shared.errors import InputError, suggest
from ...plugins.recipes import Recipe, TeamRecipe, find_recipe
from ...studies.planning import TUNING_SEEDS, parse_seeds

DEFAULT_SUITE = "bench-1"


class Round(Section):
    """The runs by which a search judges a trial."""

    seeds: str
    tasks: list[str]

    @field_validator("seeds")
    @classmethod
    def _check_seeds(cls, seeds: str) -> str:
        for seed in sorted(set(parse_seeds(seeds)) - set(TUNING_SEEDS)):
            raise ValueError(f"seed {seed} is for scores; search on seeds 101 to 199")
        return seeds


class Search(Section):
    """How the settings of every published entry were found."""

    trials: int = Field(ge=1)
    """The first has the controller's defaults. All run the first round."""
    rounds: list[Round] = Field(min_length=1)
    finalists: int = Field(3, ge=1)
    """The best so many trials run the other rounds too, and the best mean over all wins."""
    ranges: dict[str, dict[str, str]] = {}  # noqa: RUF012
    """By controller: ranges that join or replace its own `tuning_ranges`."""
    untuned: list[str] = []  # noqa: RUF012
    """Controllers that keep their defaults."""


class SuiteFile(Section):
    """The keys of suite.toml."""

    format_version: Literal[1] = 1
    description: str = ""
    tasks: list[str] = []  # noqa: RUF012
    """Scenario files, counted from this one, or built-in scenarios. Unset: the folder's files."""
    seeds: str = "1-8"
    """The seeds of a score, unless the suite has a published board."""
    settings: dict[str, Any] = {}  # noqa: RUF012
    """Dotted keys that are set in every task, as by --set."""
    score_once: bool = False
    """true: an entry that has changed cannot be published again on seeds that it has met."""
    search: Search | None = None


@dataclass(frozen=True)
class Task:
    """One of a suite's roads with one population of drivers."""

    task: str
    population: str
    source: str | Path
    settings: Mapping[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """As in lane-drop-paper."""
        return f"{self.task}-{self.population}"

    @cached_property
    def scenario(self) -> Scenario:
        """What is simulated."""
        return load_scenario(self.source, self.settings)


@dataclass(frozen=True)
class Suite:
    """A folder of scenario files, with an optional suite.toml and published results."""

    name: str
    folder: Path
    file: SuiteFile
    tasks: list[Task]

    @property
    def published_folder(self) -> Path:
        """Where its board is, if it has one."""
        return self.folder / "published"

    def choose(self, given: str | Iterable[str] | None) -> list[Task]:
        """The tasks with one of these names: a road's, a population's, or both. None: all."""
        if given is None:
            return self.tasks
        names = split_list(given) if isinstance(given, str) else list(given)
        names = [name.removeprefix(f"{self.name}/") for name in names]
        own = [(task.task, task.population, task.name) for task in self.tasks]
        known = list(dict.fromkeys(name for kind in zip(*own, strict=True) for name in kind))
        for name in names or [""]:
            if name not in known:
                raise InputError(f"--tasks: '{name}' is no task. {suggest(name, known)}")
        return [task for task, its in zip(self.tasks, own, strict=True) if set(its) & set(names)]


def load_suite(given: str | Path = DEFAULT_SUITE) -> Suite:
    """A built-in suite, or a user's folder or suite file. Raises `InputError`."""
    built_in = sorted(path.parent.name for path in BUILT_IN.glob(f"*/{SUITE_FILE}"))
    path = BUILT_IN / str(given) if given in built_in else Path(given).expanduser()
    if not str(given) or not path.exists():
        raise InputError(
            f"--suite: '{given}' is no suite. {suggest(str(given), built_in)} Your own is a "
            "folder of scenario files."
        )
    folder, path = (path, path / SUITE_FILE) if path.is_dir() else (path.parent, path)
    data = read_toml(path) if path.exists() else {}
    check_format(data.get("format_version", 1), path)
    file = validate(SuiteFile, data, str(path))
    sources = [find_scenario(name, folder) for name in file.tasks]
    sources = sources or sorted(own for own in folder.glob("*.toml") if own != path)
    if not sources:
        raise InputError(f"--suite: {folder} has no scenario file. Put your tasks there.")
    tasks = [_task(source, file.settings) for source in sources]
    names = [task.name for task in tasks]
    for task in (task for task in tasks if names.count(task.name) > 1):
        raise InputError(f"--suite: two tasks of {folder} are both '{task.name}'. Rename one.")
    name = folder.resolve().name if path.name == SUITE_FILE else path.stem
    return Suite(name, folder, file, tasks)


def _task(source: Path, settings: Mapping[str, Any]) -> Task:
    """Files that differ only in a final -POPULATION are one road with different drivers."""
    scenario = load_scenario(source, settings)
    population = "imported" if scenario.network else scenario.drivers.population
    return Task(source.stem.removesuffix(f"-{population}"), population, source, settings)


def what_runs(
    entry: Recipe, task: Task, gates_veh_h: Mapping[str, float]
) -> tuple[Scenario, Recipe] | None:
    """The scenario and controller behind an entry on a task. None where it scores as `none`."""
    if entry.label == YARDSTICK:
        rate_veh_h = gates_veh_h.get(task.name)
        if rate_veh_h is None:
            return None
        return load_scenario(task.scenario, {"gate_veh_h": rate_veh_h}), entry
    fitted = _fitted(entry, task.scenario)
    return (task.scenario, fitted) if fitted else None


def yardstick() -> Recipe:
    """The entry that holds the arrivals at a gate, and controls nothing on the road."""
    return find_recipe(BASELINE, YARDSTICK)


def _fitted(recipe: Recipe, scenario: Scenario) -> Recipe | None:
    """A controller without the devices that a road lacks, or None if it needs only those."""
    if isinstance(recipe, TeamRecipe):
        members = tuple(filter(None, (_fitted(member, scenario) for member in recipe.source)))
        lacking = frozenset[str]().union(*(member.does_without for member in members))
        return replace(recipe, source=members, does_without=lacking) if members else None
    needs = needs_of(recipe.build())
    lacking = needs & ({RAMP_METER, SPEED_SIGN} - {item.kind for item in scenario.actuators})
    return None if needs and lacking == needs else replace(recipe, does_without=lacking)
