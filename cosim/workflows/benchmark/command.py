"""From controllers to leaderboard.csv and its report."""

import shlex
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ....analysis.reports.cautions import gather_warnings
from ....analysis.reports.leaderboard import (
    board_fuel_note,
    board_verdict,
    confirmation_verdict,
    describe_board,
    describe_confirmation,
    describe_entries,
    describe_suite,
    describe_tasks,
)
from ....analysis.reports.pages import Page, clear_outputs
from ....analysis.reports.tables import write_csv, write_whole
from ....analysis.statistics.leaderboard import BASELINE, YARDSTICK, leaderboard, task_table
from ....networks.scenario.schema import Scenario
from ....networks.shared.errors import InputError
from ...core.errors import RunError
from ...plugins.descriptions import describe
from ...plugins.recipes import Recipe
from ...storage.folders import RESULTS, slug
from ...storage.provenance import versions
from ...storage.runfolder import json_text
from ...studies.executors import Executor
from ...studies.folder import open_store
from ...studies.planning import Controllers, Seeds, find_recipes, parse_seeds
from ...studies.reporting import describe_origin, from_python_note
from ...studies.study import TIMEOUT_S
from ...studies.studyfile import controller_options, seed_ranges
from . import published
from .published import Published
from .scoring import STALE, Scoring
from .suite import DEFAULT_SUITE, Task, load_suite

_MARKER = "bench.json"
_CONFIRMATION = "confirmation.csv"
_MOST_FAILURES = 20
_OWN = {
    "figures": ("leaderboard", "tasks", "road"),
    "tables": ("leaderboard", "roads", "populations", "confirmation"),
}


def bench(
    controllers: Controllers | None = None,
    *,
    suite: str | Path = DEFAULT_SUITE,
    tasks: str | Iterable[str] | None = None,
    seeds: Seeds | None = None,
    fresh: bool = False,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Score controllers on a suite of tasks, and return the table of leaderboard.csv.

    An entry's score is the share of the total time spent (TTS) without control that it saves,
    averaged over the tasks. Only `controllers` are simulated. They are paired with the suite's
    published runs, but not with stale ones, which other code made. If a sample of those does not
    repeat here, all are simulated. A controller with a failed run is not ranked.

    ```python
    # Takes a minute or more.
    from roadblock.cosim import bench

    board = bench(["mine.py:Mine"], suite="bench-2", tasks="merge", seeds="101-103")
    print(*board.attrs["verdict"])
    ```

    Args:
        controllers: As for `compare`. Without any, the published board is given as it is.
        suite: "bench-1", "bench-2", or your own folder of scenario files, or its suite.toml.
        tasks: Names of roads, of populations, or of both, as in "merge-freeway-idm". Unset: all.
        seeds: As in "1-8". Unset: the published ones.
        fresh: True simulates the published entries too.
        out: The folder to write. The same call resumes in it. Unset: results/ and the suite's name.
        jobs: The number of runs at once. Unset: one for each core.
        scheduler: The address of a Dask scheduler that is to do the runs.
        progress: True prints how far it is.

    Returns:
        A row for each entry. Its `attrs` hold "folder", "verdict", "notes", "warnings" and
        "failures", and "confirmation" with the verdict on fresh seeds, if one is published.
    """
    loaded = load_suite(suite)
    shipped = Published.of(loaded)
    own, chosen = _own(controllers, shipped), loaded.choose(tasks)
    if not own and shipped.runs.empty:
        raise InputError(f"{loaded.name} has no published board. Name controllers, as in -c vsl.")
    numbers = parse_seeds(shipped.board.seeds if seeds is None else seeds)
    scoring = Scoring(own, chosen, numbers, shipped)
    folder = RESULTS / slug(loaded.name) if out is None else Path(out)
    words = ["roadblock", "bench", *controller_options(own), "--seeds", seed_ranges(numbers)]
    if suite != DEFAULT_SUITE:
        words += ["--suite", str(suite)]
    if tasks is not None:
        words += ["--tasks", ",".join(task.name for task in chosen)]
    command = shlex.join([*words, *(["--fresh"] if fresh else []), "--out", str(folder)])
    with Executor(jobs, scheduler, TIMEOUT_S) as executor, open_store(folder, _MARKER) as store:
        runs = scoring.score(store, executor, fresh, progress)
        dropped = _dropped_rows(folder / "runs.csv", runs)
        write_csv(runs, folder / "runs.csv")
        failed = set(runs.controller[runs.source == "failed"])
        if BASELINE in failed:
            raise RunError(f"there is nothing to score against: {scoring.failures[0]}")
        runs = runs[~runs.controller.isin(failed)].infer_objects()
        board, by_task = _board(runs), task_table(runs)
        write_csv(board, folder / "leaderboard.csv")
        write_csv(by_task, folder / "tasks.csv")
        verdict = board_verdict(board, [recipe.label for recipe in own])
        warnings = [f"{label} is not ranked, since some of its runs failed." for label in failed]
        warnings += [*_doubts(runs, tasks is not None, numbers), *scoring.notes]
        confirmed, problems = _confirmation(shipped, chosen)
        part = ", ".join(task.name for task in chosen) if len(chosen) < len(loaded.tasks) else ""
        warnings += [*problems, *dropped]
        notes = _notes(shipped, board)
        (folder / _CONFIRMATION).unlink(missing_ok=True)
        if confirmed is not None:
            write_csv(confirmed, folder / _CONFIRMATION)
        record = {"suite": loaded.name, "tasks": [task.name for task in chosen], "seeds": numbers}
        record |= {"verdict": verdict, "warnings": warnings, "failures": scoring.failures}
        record["notes"] = notes
        write_whole(
            folder / _MARKER, json_text(record | {"command": command, "versions": versions()})
        )
        clear_outputs(folder, _OWN)
        page = Page(f"The benchmark {loaded.name}", folder)
        page.add("lead", verdict[0])
        page.items(verdict[1:])
        for warning in [*notes, *warnings]:
            page.add("warning", warning)
        describe_board(page, board)
        if confirmed is not None:
            describe_confirmation(page, confirmed, confirmed.attrs["seeds"], part)
        describe_suite(page, loaded.file.description, _roads(chosen), seed_ranges(numbers))
        describe_tasks(page, board, by_task, runs)
        _describe_runs(page, scoring, shipped, own, board)
        describe_origin(page, command, versions())
        page.write()
    board.attrs = {"folder": folder, "verdict": verdict, "warnings": warnings}
    board.attrs |= {"failures": scoring.failures, "notes": notes}
    if fuel := board_fuel_note(board):
        board.attrs["notes"] = [*notes, fuel]
    if confirmed is not None:
        board.attrs["confirmation"] = confirmation_verdict(
            confirmed, confirmed.attrs["seeds"], part
        )
    return board


def _board(runs: pd.DataFrame) -> pd.DataFrame:
    board = leaderboard(runs)
    return board.assign(stale=board.controller.isin(runs.controller[runs.source == STALE]))


def _notes(shipped: Published, board: pd.DataFrame) -> list[str]:
    notes, plan = shipped.board.notes, shipped.board.confirmation
    lines = [f"{label}: {notes[label]}" for label in board.controller if label in notes]
    for label, is_stale in zip(board.controller, board.stale, strict=True):
        if plan and is_stale and label in plan.entries:
            lines.append(
                f"{label}: It has changed since this score. The confirmation on seeds "
                f"{plan.seeds} is that of the present controller."
            )
        elif plan and label in plan.changed:
            lines.append(
                f"{label}: It was changed after a first score on seeds {shipped.board.seeds}. "
                f"Quote its confirmation on seeds {plan.seeds}, which it had not met."
            )
    return lines


def _roads(tasks: list[Task]) -> dict[str, Scenario]:
    roads: dict[str, Scenario] = {}
    for task in tasks:
        roads.setdefault(task.task, task.scenario)
    return roads


def _confirmation(shipped: Published, tasks: list[Task]) -> tuple[pd.DataFrame | None, list[str]]:
    """The leaderboard of the published confirmation on these tasks, if any, and its warnings."""
    table = shipped.confirmation()
    if table is None or table.runs.empty:
        return None, []
    scoring = Scoring([], tasks, parse_seeds(table.board.seeds), table)
    if not scoring.is_published:
        return None, ["The confirmation on fresh seeds is not shown, since some runs are missing."]
    runs = scoring.as_published().infer_objects()
    board = _board(runs)
    board.attrs["seeds"] = table.board.seeds
    return board, [f"In the confirmation: {line}" for line in scoring.notes + _faulty_runs(runs)]


def _own(controllers: Controllers | None, shipped: Published) -> list[Recipe]:
    """The user's entries. One with the label of the board's must be that very controller."""
    if isinstance(controllers, list | tuple):
        controllers = [given for given in controllers if given != YARDSTICK]  # it is always there
    recipes = find_recipes(controllers) if controllers else []
    for recipe in recipes:
        theirs = shipped.board.controllers.get(recipe.label, recipe.text)
        if recipe.label == YARDSTICK or theirs != recipe.text:
            raise InputError(f"the board already has a '{recipe.label}'. Give yours another label.")
    return recipes


def _dropped_rows(path: Path, runs: pd.DataFrame) -> list[str]:
    """A warning if the table of an earlier command has rows that this one's lacks."""
    try:
        earlier = pd.read_csv(path, usecols=published.KEY, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        return []
    old, new = (set(map(tuple, t[published.KEY].astype(str).to_numpy())) for t in (earlier, runs))
    if old <= new:
        return []
    return [
        f"This command drops {len(old - new)} of the {len(old)} rows that the folder's tables had. "
        "Their runs are kept, so the earlier command brings them back. --out keeps both."
    ]


def _doubts(runs: pd.DataFrame, some_tasks: bool, seeds: list[int]) -> list[str]:
    doubts = []
    if some_tasks or len(seeds) < 5:
        doubts.append("A score to cite covers all tasks, on five seeds or more. This one does not.")
    return doubts + _faulty_runs(runs)


def _faulty_runs(runs: pd.DataFrame) -> list[str]:
    doubts, used = [], runs[runs.acts]
    for what, rows in (
        ("did not drain, so their delay is cut off", used[~used.drained.astype(bool)]),
        ("had collisions or teleports", used[used.collisions + used.teleports > 0]),
    ):
        counts = [f"{n} of {label}" for label, n in rows.controller.value_counts().items()]
        if counts:
            doubts.append(f"Some runs {what}: {', '.join(counts)}.")
    return doubts


def _describe_runs(
    page: Page, scoring: Scoring, shipped: Published, own: list[Recipe], board: pd.DataFrame
) -> None:
    texts = shipped.board.controllers | {recipe.label: recipe.text for recipe in own}
    labels = [label for label in board.controller if label in texts]
    describe_entries(page, [describe(x, texts[x], texts[x] or x) for x in labels], board)
    if not scoring.warnings:
        sumo = shipped.board.sumo_version
        page.add("text", f"All runs are the published ones, from SUMO {sumo}. None ran here.")
    if scoring.failures:
        page.add("heading", "Failed runs")
        page.items(scoring.failures[:_MOST_FAILURES])
    if gathered := gather_warnings(scoring.warnings):
        page.add("heading", "Warnings of the runs that were simulated here")
        page.items(gathered)
    if objects := [recipe.label for recipe in own if not recipe.text]:
        page.add("text", from_python_note(objects))
