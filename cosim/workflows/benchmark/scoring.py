"""Getting a figure for every entry, task and seed: from the published table, or from a run."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ....analysis.measures.metrics import HEADLINE
from ....analysis.reports.cautions import RunWarnings
from ....analysis.statistics.leaderboard import BASELINE, USES, YARDSTICK
from ....controllers.team import forming_of, needs_of
from ....networks.scenario.actuators import DEVICE_KINDS
from ....networks.scenario.schema import Scenario
from ...core.progress import say
from ...plugins.recipes import Recipe, find_recipe
from ...storage.provenance import versions
from ...storage.runfolder import Run
from ...studies.executors import Executor
from ...studies.folder import RUNS, RunStore
from ...studies.jobs import Job
from ...studies.planning import Planner
from ...studies.studyfile import seed_ranges
from .published import DECIMALS, FIGURES, KEY, LATER_FIGURES, STAMPS, Key, Published
from .sampling import covering_sample
from .stamps import controller_stamp, scenario_stamp
from .suite import Task, what_runs, yardstick

STALE = "published, stale"
_REPEATABLE = (HEADLINE, "fuel_kg", "hard_brakings", "stops")
_CAUSES = ("the controller's code or settings", "the scenario or its drivers")


class Scoring:
    """Plans the user's runs at once, so that bad input shows before anything is simulated."""

    def __init__(
        self, own: list[Recipe], tasks: list[Task], seeds: list[int], published: Published
    ) -> None:
        self._own, self._published = [recipe.label for recipe in own], published
        self._seeds, board = seeds, published.board
        entries = {label: find_recipe(text, label) for label, text in board.controllers.items()}
        if YARDSTICK in published.labels:
            entries[YARDSTICK] = yardstick()
        entries |= {recipe.label: recipe for recipe in own}
        self._plans = {
            (task.task, task.population, label): what_runs(entry, task, board.gates_veh_h)
            for task in tasks
            for label, entry in entries.items()
        }
        """None where an entry scores as `none`."""
        self._keys: list[Key] = [(*cell, seed) for cell in self._plans for seed in seeds]
        self.acting = [key for key in self._keys if self._plans[key[:3]]]
        """The rows that take a run."""
        self._planner, self._jobs = Planner("sumo"), dict[Key, Job]()
        self._stamps: dict[tuple[str, str, str], tuple[str, str]] = {}
        for key in self.acting:
            if key[2] in self._own:
                self._job(key)
        self.notes: list[str] = []
        self.failures: list[str] = []
        self.warnings: list[RunWarnings] = []

    @property
    def is_published(self) -> bool:
        """Whether the published table has every row that is asked for."""
        return not self._own and all(key in self._published.runs.index for key in self.acting)

    def stamps(self, key: Key) -> tuple[str, str]:
        """The `STAMPS` that a run of a board's entry gets from the present code."""
        if key[:3] not in self._stamps:
            (scenario, recipe), keys = self._plan(key), self._published.board.scenario_keys
            self._stamps[key[:3]] = controller_stamp(recipe), scenario_stamp(scenario, keys)
        return self._stamps[key[:3]]

    def stale(self) -> dict[Key, str]:
        """The published rows that other code or another scenario made, each with the cause."""
        stored = dict(
            zip(self._published.runs.index, self._published.runs[STAMPS].values, strict=True)
        )
        found = {}
        for key in self.acting:
            if key in stored and key[2] not in self._own:
                pairs = zip(_CAUSES, stored[key], self.stamps(key), strict=True)
                changed = [cause for cause, then, now in pairs if then != now]
                if pd.isna(stored[key]).any():
                    found[key] = "they do not say which code made them"
                elif changed:
                    found[key] = f"{' and '.join(changed)} have changed since"
        return found

    def as_published(self) -> pd.DataFrame:
        """The table of runs.csv without simulating. Stale rows are marked, and noted."""
        stale = self.stale()
        self._note_stale(stale, "This installation may score them otherwise.")
        rows = self._published_rows(self.acting)
        return self._table(rows | {key: rows[key] | {"source": STALE} for key in stale}, set())

    def score(
        self, store: RunStore, executor: Executor, fresh: bool, progress: bool
    ) -> pd.DataFrame:
        """The table of runs.csv. With `fresh`, nothing is taken from the published table."""
        if self.is_published and not fresh:
            return self.as_published()
        taken, left_out = ([], set()) if fresh else self._usable()
        if taken and (difference := self.check(taken, store, executor, progress)):
            taken = []
            self.notes.append(
                f"The published runs do not repeat here: {difference}. So the baselines are "
                "simulated too. Compare this board only with others from this installation."
            )
        if progress:
            for note in self.notes:
                say(note)
        rows = self._published_rows(taken)
        missing = [key for key in self.acting if key not in rows and key[2] not in left_out]
        return self._table(rows | self.simulate(missing, store, executor, progress), left_out)

    def simulate(
        self, keys: list[Key], store: RunStore, executor: Executor, progress: bool
    ) -> dict[Key, dict[str, Any]]:
        """These rows of runs.csv, from runs. The store keeps them, and has any earlier ones."""
        store.complete([self._job(key) for key in keys], executor, progress)
        return {key: self._row(key, store) for key in keys}

    def check(
        self,
        keys: list[Key],
        store: RunStore,
        executor: Executor,
        progress: bool,
        size: int | None = None,
    ) -> str:
        """Simulate a sample of these published rows, and describe the first that differs, if any.

        Without a `size`, the sample has every road, population and kind of actuator. Each folder
        and each version of the code draws its own, and keeps it when it resumes.
        """
        times = self._published.runs[HEADLINE].to_dict()
        # A run in which the controller never acted says little about it.
        acted = {k for k in keys if times[k] != times.get((k[0], k[1], BASELINE, k[3]))}
        draw = f"{store.folder.resolve()} {versions()}"
        sample = covering_sample({key: self._traits(key) for key in keys}, acted, draw, size)
        if progress:
            say(f"Repeating {len(sample)} of the published runs:")
        store.complete([self._job(key) for key in sample], executor, progress)
        store.raise_failures()
        for key in sample:
            here, there = store.open(self._job(key)).summary, self._published.runs.loc[key]
            for name in (name for name in _REPEATABLE if pd.notna(there[name])):
                if not math.isclose(here[name], there[name], rel_tol=0, abs_tol=10**-DECIMALS):
                    return (
                        f"{key[2]} on {key[0]}-{key[1]}, seed {key[3]}, has {name} = "
                        f"{here[name]:.9g} on SUMO {here['sumo_version']}, and had "
                        f"{there[name]:.9g} on {self._published.board.sumo_version}"
                    )
        return ""

    def _plan(self, key: Key) -> tuple[Scenario, Recipe]:
        plan = self._plans[key[:3]]
        assert plan
        return plan

    def _job(self, key: Key) -> Job:
        if key not in self._jobs:
            jobs = self._planner.add(*self._plan(key), dict.fromkeys(self._seeds, False))
            self._jobs |= {(*key[:3], seed): job for seed, job in jobs.items()}
        return self._jobs[key]

    def _traits(self, key: Key) -> set[str]:
        """The parts of the simulation that a run uses. `none` and the yardstick count as parts."""
        _, recipe = self._plan(key)
        controller = recipe.build()
        means = set(needs_of(controller) - recipe.does_without)
        if forming_of(controller) is True:  # on demand, there may be none
            means.add("platoons")
        return {key[0], key[1], *(means or {key[2]})}

    def _usable(self) -> tuple[list[Key], set[str]]:
        """The published rows to pair with, and the entries that are left off the board."""
        stale, index = self.stale(), self._published.runs.index
        theirs = [key for key in self.acting if key[2] not in self._own]
        taken = [key for key in theirs if key in index and key not in stale]
        if not self._own:
            self._note_stale(stale, "They are simulated again.")
            return taken, set()
        of_baseline = {key: cause for key, cause in stale.items() if key[2] == BASELINE}
        of_others = {key: cause for key, cause in stale.items() if key[2] != BASELINE}
        self._note_stale(of_baseline, "They are simulated again.")
        self._note_stale(of_others, "They are left off this board.")
        unpublished = {key[2] for key in theirs if key not in index} - {BASELINE}
        if unpublished:
            self.notes.append(
                f"{', '.join(sorted(unpublished))}: not on this board, since they have no "
                f"published runs on every seed asked for ({seed_ranges(self._seeds)}). "
                "--fresh simulates them too."
            )
        left_out = unpublished | {key[2] for key in of_others}
        return [key for key in taken if key[2] not in left_out], left_out

    def _note_stale(self, stale: dict[Key, str], consequence: str) -> None:
        for cause in dict.fromkeys(stale.values()):
            labels = _listed(key[2] for key in stale if stale[key] == cause)
            self.notes.append(
                f"Published runs of {labels} are stale: {cause}. {consequence} --fresh simulates "
                "every entry of the board."
            )

    def _table(self, rows: dict[Key, dict[str, Any]], left_out: set[str]) -> pd.DataFrame:
        table = []
        for key in (key for key in self._keys if key[2] not in left_out):
            idle = rows[key[0], key[1], BASELINE, key[3]] | {"acts": False, "source": BASELINE}
            table.append(dict(zip(KEY, key, strict=True)) | rows.get(key, idle))
        return pd.DataFrame(table)

    def _published_rows(self, keys: list[Key]) -> dict[Key, dict[str, Any]]:
        figures = self._published.runs[[*FIGURES, *LATER_FIGURES]].to_dict("index")
        return {k: figures[k] | {"acts": True, "source": "published", "error": ""} for k in keys}

    def _row(self, key: Key, store: RunStore) -> dict[str, Any]:
        job, task = self._job(key), f"{key[0]}-{key[1]}"
        if error := store.errors.get(job.name):
            self.failures.append(f"{key[2]} on {task}, seed {key[3]}: {error}")
            return {"acts": True, "source": "failed", "error": error}
        run = store.open(job)
        summary: dict[str, Any] = {"informed": False} | run.summary
        self.warnings.append(RunWarnings(key[2], key[3], summary["warnings"], task))
        drained = summary["vehicles_on_road"] + summary["vehicles_waiting"] == 0
        summary |= {"drained": drained} | dict(zip(USES, _commanded(run), strict=True))
        figures = {name: summary.get(name) for name in [*FIGURES, *LATER_FIGURES]}
        # As in the published table, so that equal runs tie.
        figures |= {n: np.round(x, DECIMALS) for n, x in figures.items() if isinstance(x, float)}
        return figures | {"acts": True, "source": f"{RUNS}/{job.name}", "error": ""}


def _commanded(run: Run) -> tuple[bool, bool]:
    """Whether a run's controller gave commands to roadside devices, and to CAVs."""
    kinds = set(run.actuators().dropna(subset="commanded").kind)
    steered = bool(run.platoons().commanded_km_h.notna().any())
    return bool(kinds & set(DEVICE_KINDS)), steered or bool(kinds - set(DEVICE_KINDS))


def _listed(labels: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(labels))
