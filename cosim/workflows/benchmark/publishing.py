"""Writing the published tables: new runs, and new stamps on runs that still repeat."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from tempfile import gettempdir

import pandas as pd
import tomli_w
from filelock import FileLock

from ....analysis.reports.tables import write_whole
from ....analysis.statistics.leaderboard import BASELINE
from ....networks.shared.errors import InputError
from ...core.errors import RunError
from ...core.progress import say
from ...storage.provenance import digest
from ...studies.executors import Executor
from ...studies.folder import RunStore
from ...studies.planning import parse_seeds
from .published import BOARD, COLUMNS, DECIMALS, KEY, RUNS, STAMPS, Board, Key, Published, read_runs
from .scoring import Scoring
from .stamps import scenario_keys
from .suite import Task


def write_board(board: Board, folder: Path) -> None:
    """Replace board.toml."""
    text = tomli_w.dumps(board.model_dump(exclude_none=True))
    write_whole(folder / BOARD, "# Written by scripts/bench_publish.py.\n" + text)


def ready_for_stamps(folder: Path, tasks: list[Task]) -> Published:
    """The published results. The first call notes in board.toml which keys scenarios have."""
    board = Published.read(folder).board
    if not board.scenario_keys:
        keys = scenario_keys(task.scenario for task in tasks)
        write_board(board.model_copy(update={"scenario_keys": keys}), folder)
    return Published.read(folder)


@dataclass(frozen=True)
class Publisher:
    """Changes the rows of some tasks in runs.csv or confirmation.csv. The store makes it resume."""

    table: Published
    tasks: list[Task]
    store: RunStore
    executor: Executor
    score_once: bool = False
    """True: refuse new runs of a changed entry on seeds on which it has been scored."""

    def simulate(self, labels: Collection[str]) -> None:
        """Replace these entries' rows. Each entry is written when all of its runs have finished.

        New rows are paired with those of `none`, so one of these must repeat, unless all are new.
        """
        scoring = self._scoring()
        if self.score_once:
            self._refuse_a_second_score(scoring, labels)
        of_baseline = [key for key in scoring.acting if key[2] == BASELINE]
        if BASELINE not in labels:
            problem = "some are missing"
            if all(key in self.table.runs.index for key in of_baseline):
                problem = scoring.check(of_baseline, self.store, self.executor, True, size=1)
            if problem:
                raise RunError(f"simulate the runs of {BASELINE} too: {problem}.")
        for label in labels:
            keys = [key for key in scoring.acting if key[2] == label]
            say(f"{label}: {len(keys)} runs for {self.table.path.name}")
            rows = scoring.simulate(keys, self.store, self.executor, progress=True)
            if scoring.failures:
                raise RunError(f"{label} is not published: {scoring.failures[0]}")
            new = [
                dict(zip([*KEY, *STAMPS], [*key, *scoring.stamps(key)], strict=True)) | row
                for key, row in rows.items()
            ]
            self._replace(label, pd.DataFrame(new, columns=KEY + COLUMNS).set_index(KEY))

    def stamp(self, labels: Collection[str], sample: int | None) -> list[str]:
        """Stamp these entries' stale rows anew, if a sample of them repeats.

        `sample` is the number of runs per entry; by default, enough for each road and population.
        Returns a line for each entry that does not repeat. Its rows stay stale.
        """
        scoring, refused = self._scoring(), []
        stale = scoring.stale()
        for label in labels:
            keys = [key for key in stale if key[2] == label]
            if not keys:
                continue
            say(f"{label}: {len(keys)} stale rows in {self.table.path.name}")
            if difference := scoring.check(keys, self.store, self.executor, True, sample):
                refused.append(f"{label} is not stamped in {self.table.path.name}: {difference}.")
            else:
                self._restamp({key: scoring.stamps(key) for key in keys})
        return refused

    def _refuse_a_second_score(self, scoring: Scoring, labels: Collection[str]) -> None:
        """Once a confirmation has a changed entry's score, the board may show it beside others."""
        unconfirmed = set(labels) - self._confirmed()
        for key in scoring.stale():
            changed = self.table.runs.at[key, STAMPS[0]] != scoring.stamps(key)[0]
            if changed and key[2] in unconfirmed:
                raise InputError(
                    f"{key[2]} has changed since it was scored on seed {key[3]}. If its results "
                    f"have not, use the stage stamps. Otherwise name it in {BOARD}'s "
                    "[confirmation] as changed, with seeds that it has not met, and run that first."
                )

    def _confirmed(self) -> set[str]:
        """The changed entries whose present code has run on all seeds of the confirmation."""
        plan, table = self.table.board.confirmation, self.table.confirmation()
        if plan is None or table is None or self.table.path.name != RUNS:
            return set()
        scoring = Scoring([], self.tasks, parse_seeds(plan.seeds), table)
        missing = [key for key in scoring.acting if key not in table.runs.index]
        return set(plan.changed) - {key[2] for key in [*missing, *scoring.stale()]}

    def _scoring(self) -> Scoring:
        return Scoring([], self.tasks, parse_seeds(self.table.board.seeds), self.table)

    def _replace(self, label: str, new: pd.DataFrame) -> None:
        cells = {(task.task, task.population, label) for task in self.tasks}
        with self._lock():
            old = read_runs(self.table.path)
            kept = old.loc[[key[:3] not in cells for key in old.index]]
            self._write(pd.concat([rows for rows in (kept, new) if len(rows)] or [new]))

    def _restamp(self, stamps: dict[Key, tuple[str, str]]) -> None:
        with self._lock():
            runs = read_runs(self.table.path)
            runs.loc[list(stamps), STAMPS] = list(stamps.values())
            self._write(runs)

    def _write(self, runs: pd.DataFrame) -> None:
        """Rows of an entry that has left the board are dropped. Another may have joined since."""
        tables = Published.read(self.table.path.parent).tables().values()
        labels = [x for table in tables if table.path == self.table.path for x in table.labels]
        runs = runs.loc[runs.index.get_level_values("controller").isin(labels)]
        runs = runs.infer_objects().sort_index().round(DECIMALS)
        write_whole(self.table.path, runs.to_csv(lineterminator="\n"))

    def _lock(self) -> FileLock:
        """Two commands may publish at once. The lock lies outside the package's data."""
        name = digest(str(self.table.path.resolve()))[:12]
        return FileLock(Path(gettempdir()) / f"roadblock-publishing-{name}.lock")
