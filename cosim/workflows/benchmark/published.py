"""The results that ship with Roadblock, with which a newcomer's runs are paired."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

import pandas as pd
from pydantic import model_validator

from ....analysis.measures.metrics import HEADLINE
from ....analysis.statistics.leaderboard import BASELINE, RAMP_WAIT, USES, YARDSTICK
from ....analysis.statistics.paired import WAITING
from ....networks.files.text import read_toml
from ....networks.scenario.loading import check_format, validate
from ....networks.scenario.sections import Section
from ...plugins.recipes import find_recipe
from ...studies.planning import TUNING_SEEDS, parse_seeds
from .suite import Suite

BOARD, RUNS, CONFIRMATION = "board.toml", "runs.csv", "confirmation.csv"
ABLATION, TRIALS = "ablation.csv", "trials.csv"
KEY = ["task", "population", "controller", "seed"]
Key = tuple[str, str, str, int]
"""A task, a population, an entry's label and a seed."""
FIGURES = [
    *(HEADLINE, "fuel_kg", "hard_brakings", "stops", "controller_time_s"),
    *("collisions", "teleports", "informed", "drained"),
]
STAMPS = ["controller_stamp", "scenario_stamp"]
LATER_FIGURES = [WAITING, RAMP_WAIT, *USES]
"""Rows that were published before these were kept have NaN for them."""
COLUMNS = [*FIGURES, *LATER_FIGURES, *STAMPS]
DECIMALS = 6


class Confirmation(Section):
    """Entries that are scored once more, on seeds that none of them has met."""

    format_version: Literal[1] = 1
    """Of confirmation.csv, which has the columns of runs.csv."""
    seeds: str
    entries: list[str]
    """Labels of the board. Several that are joined by + are a combined controller."""
    changed: list[str] = []  # noqa: RUF012
    """Those of them that changed after a score on the board's seeds. This one counts for them."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if others := set(self.changed) - set(self.entries):
            raise ValueError(f"'{min(others)}' is under changed, but not among the entries")
        return self


class Ablation(Section):
    """Variants of an entry that each lack one of its rules. They run on tuning seeds."""

    format_version: Literal[1] = 1
    """Of ablation.csv, which has the columns of runs.csv."""
    seeds: str
    entry: str
    """A label of the board."""
    variants: dict[str, str]
    """By a variant's name: the settings that it changes."""


class Board(Section):
    """The keys of board.toml."""

    format_version: Literal[1] = 1
    sumo_version: str
    seeds: str
    controllers: dict[str, str]
    """What each label on the board stands for."""
    notes: dict[str, str] = {}  # noqa: RUF012
    """What a reader must know about an entry's score, by its label."""
    confirmation: Confirmation | None = None
    ablation: Ablation | None = None
    yardstick: bool = True
    """false: the board has the yardstick only once it has a gate."""
    gates_veh_h: dict[str, float] = {}  # noqa: RUF012
    """The yardstick's rate on each task where a gate saves time."""
    scenario_keys: dict[str, str] = {}  # noqa: RUF012
    """The keys that scenarios had when the suite was first stamped."""

    def text_of(self, label: str) -> str:
        """What a label stands for, also one of labels that are joined by +."""
        members = [label] if label in self.controllers else label.split("+")
        for member in members:
            if member not in self.controllers:
                raise ValueError(f"'{member}' is not among the controllers")
        return " + ".join(self.controllers[member] for member in members)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for label in [*self.notes, *(self.confirmation.entries if self.confirmation else [])]:
            self.text_of(label)
        if self.confirmation:
            used = {*parse_seeds(self.seeds), *TUNING_SEEDS}
            if met := used.intersection(parse_seeds(self.confirmation.seeds)):
                raise ValueError(
                    f"seed {min(met)} is for the board or for tuning; confirm on others"
                )
        return self


@dataclass(frozen=True)
class Published:
    """The entries of a board, and their runs."""

    board: Board
    runs: pd.DataFrame
    """Indexed by `KEY`, with `COLUMNS`. An entry that scores as `none` has no row."""
    path: Path
    """The file of the runs."""

    @classmethod
    def read(cls, folder: Path) -> "Published":
        """Open board.toml and runs.csv."""
        data = read_toml(folder / BOARD)
        check_format(data.get("format_version", 1), folder / BOARD)
        board = validate(Board, data, str(folder / BOARD))
        return cls(board, read_runs(folder / RUNS), folder / RUNS)

    @classmethod
    def empty(cls, seeds: str) -> "Published":
        """A board that has only `none`, and no runs."""
        board = Board(
            sumo_version="", seeds=seeds, controllers={BASELINE: BASELINE}, yardstick=False
        )
        return cls(board, read_runs(None), Path(RUNS))

    @classmethod
    def of(cls, suite: Suite) -> "Published":
        """A suite's board, which is empty if it has published none."""
        if (suite.published_folder / BOARD).exists():
            return cls.read(suite.published_folder)
        return cls.empty(suite.file.seeds)

    def ablation(self) -> "Published | None":
        """The ablation as a board of its own, which has `none` and the whole entry too."""
        plan = self.board.ablation
        if plan is None:
            return None
        whole = find_recipe(self.board.text_of(plan.entry))
        entries = {BASELINE: BASELINE, plan.entry: str(whole.text)}
        for name, text in plan.variants.items():
            settings = whole.settings | find_recipe(f"{whole.source}:{text}").settings
            pairs = (f"{key}={json.dumps(value)}" for key, value in settings.items())
            entries[name] = f"{whole.source}:{','.join(pairs)}"
        return self._part(ABLATION, plan.seeds, entries)

    def confirmation(self) -> "Published | None":
        """The confirmation as a board of its own, which has `none` and no yardstick."""
        plan = self.board.confirmation
        if plan is None:
            return None
        entries = {label: self.board.text_of(label) for label in [BASELINE, *plan.entries]}
        return self._part(CONFIRMATION, plan.seeds, entries)

    def tables(self) -> dict[str, "Published"]:
        """The board as "runs", and its "confirmation" and "ablation" where it has them."""
        found = {"runs": self, "confirmation": self.confirmation(), "ablation": self.ablation()}
        return {name: table for name, table in found.items() if table}

    def _part(self, file: str, seeds: str, entries: dict[str, str]) -> "Published":
        board = self.board.model_copy(update={"seeds": seeds, "controllers": entries})
        path = self.path.with_name(file)
        return Published(board, read_runs(path), path)

    @property
    def labels(self) -> list[str]:
        """The entries. Only the main board has the yardstick."""
        is_shown = self.path.name == RUNS and (self.board.yardstick or self.board.gates_veh_h)
        return [*self.board.controllers, *([YARDSTICK] if is_shown else [])]


def read_runs(path: Path | None) -> pd.DataFrame:
    """A table of published runs, indexed by `KEY`. It is empty if the file is missing."""
    runs = pd.DataFrame(columns=KEY)
    if path and path.exists():
        runs = pd.read_csv(path, dtype=dict.fromkeys(STAMPS, str))
    runs = runs.set_index(KEY).reindex(columns=COLUMNS).round(DECIMALS)
    return runs.astype(dict.fromkeys(STAMPS, object))
