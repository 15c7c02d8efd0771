"""The study folder: runs that are whole or absent, and the index of the last command."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from ...analysis.measures.metrics import HEADLINE
from ...analysis.reports.tables import write_csv, write_whole
from ...analysis.statistics.paired import STAGE
from ...networks.shared.errors import InputError
from ..core.errors import RunError
from ..core.progress import progress_bar, say
from ..storage import runfolder
from ..storage.folders import make_folder
from ..storage.runfolder import Run, json_text, load_run, read_marker
from .executors import Executor
from .jobs import Job, Outcome

INDEX, RUNS, _LOCK = runfolder.STUDY, "runs", ".lock"
GIVEN = "given.toml"
"""The study's own copy of a scenario that came from Python."""
_NOT_COLUMNS = (
    "format_version",
    "scenario",
    "controller",
    "backend",
    "microscopic",
    "seed",
    "detail",
)


class RunStore:
    """A study's run folders, and the errors of the runs that failed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder / RUNS
        self.errors: dict[str, str] = {}

    def has(self, job: Job) -> bool:
        """Whether the job's folder is there, whole."""
        try:
            run = self.open(job)
        except InputError:
            return False
        needed = [runfolder.SCENARIO, runfolder.PLATOONS]
        if not run.totals_only:
            is_thinned = not (job.plan.full or (run.folder / runfolder.TRAJECTORIES).exists())
            needed += [runfolder.THINNED if is_thinned else runfolder.TRAJECTORIES]
            needed += [runfolder.EDIE, runfolder.CELLS]
            needed += [runfolder.EDIE_LANES] if job.plan.per_lane else []
        return all((run.folder / name).exists() for name in needed)

    def complete(self, jobs: Sequence[Job], executor: Executor, progress: bool) -> None:
        """Run the jobs whose folders are missing. Failures go into `errors`."""
        missing = sorted((job for job in jobs if not self.has(job)), key=lambda job: job.plan.seed)
        if progress and len(missing) < len(jobs):
            say(f"{len(jobs) - len(missing)} of {len(jobs)} runs are already done.")
        with progress_bar("Runs", len(missing), progress) as advance:
            for job, outcome in executor.map(missing, advance):
                if outcome.error:
                    self.errors[job.name] = outcome.error
                else:
                    self._store(job.name, outcome)

    def open(self, job: Job) -> Run:
        """The job's run folder."""
        return load_run(self.folder / job.name)

    def raise_failures(self) -> None:
        """For a command that needs all of its runs."""
        for name, error in self.errors.items():
            raise RunError(f"the run {name} failed: {error}")

    def _store(self, name: str, outcome: Outcome) -> None:
        partial, target = self.folder / ".partial", self.folder / name
        shutil.rmtree(partial, ignore_errors=True)
        for relative, content in outcome.files.items():
            if ".." in Path(relative).parts or Path(relative).is_absolute():
                raise RuntimeError(f"a worker sent a file outside its run folder: {relative}")
            (partial / relative).parent.mkdir(parents=True, exist_ok=True)
            (partial / relative).write_bytes(content)
        if target.exists():
            # A thinner or damaged copy. Anything else in it, such as an analysis, is the user's.
            (target / runfolder.SUMMARY).unlink(missing_ok=True)
            shutil.copytree(partial, target, dirs_exist_ok=True)
            shutil.rmtree(partial)
        else:
            partial.rename(target)


@contextmanager
def open_store(folder: Path, marker: str = INDEX) -> Iterator[RunStore]:
    """Take a folder of runs for this command alone. A second command waits for the first."""
    make_folder(folder)
    if not (folder / marker).exists() and any(p.name[0] != "." for p in folder.iterdir()):
        raise InputError(f"{folder}: is not empty, and has no {marker}. Choose another --out.")
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say(f"Another command is using {folder}; waiting for it.")
        lock.acquire()
    try:
        if (folder / marker).exists():
            read_marker(folder / marker, "study")
        else:
            write_whole(folder / marker, json_text({"runs": []}))
        (folder / RUNS).mkdir(exist_ok=True)
        yield RunStore(folder)
    finally:
        lock.release()


def load_study(folder: str | Path) -> pd.DataFrame:
    """Read a study's table of runs.

    Args:
        folder: The folder that `compare` wrote.

    Returns:
        The table of runs.csv, with labels exactly as they were given. It has a row for each run:
        `controller`, `seed`, the varied keys, the summary's metrics, `reference_time_veh_h`,
        `design_stage` if a precision was set, `status`, `error`, `warnings`, and `folder`, which is
        the run's full path for `load_run`.

    Example:
        ```python
        from roadblock.cosim import compare, load_run, load_study

        compare("hegyi-2005", ["none"], backend="metanet", seeds=1, figures=False, out="plain")
        print(load_run(load_study("plain").folder[0]).ramps().queue_veh.max())
        ```
    """
    folder = Path(folder)
    rows = [_row(folder, entry) for entry in read_marker(folder / INDEX, "study")["runs"]]
    if not rows:
        raise InputError(f"{folder}: the study has not finished. Repeat its command to resume it.")
    table = pd.DataFrame(rows)
    last = ["status", "error", "warnings", "folder"]
    table = table[[name for name in table if name not in last] + last]
    empty = [name for name in table if table[name].isna().all()]
    table = table.astype(dict.fromkeys(empty, float))
    table.attrs["folder"] = folder
    return table


def write_runs(runs: pd.DataFrame, folder: Path) -> None:
    """Write runs.csv. Its paths count from the study's folder, which may then be moved."""
    inside = runs.folder.map(lambda path: path and f"{RUNS}/{Path(path).name}")
    write_csv(runs.assign(folder=inside), folder / "runs.csv")


def _row(folder: Path, entry: dict[str, Any]) -> dict[str, Any]:
    def summary(name: str) -> dict[str, Any]:
        return load_run(folder / RUNS / name).summary

    point = {
        k: v if isinstance(v, int | float | str) else str(v) for k, v in entry["point"].items()
    }
    row = {"controller": entry["controller"], "seed": entry["seed"], **point, HEADLINE: None}
    if STAGE in entry:
        row[STAGE] = entry[STAGE]
    if entry["error"]:
        return row | {"status": "failed", "error": entry["error"], "warnings": "", "folder": ""}
    figures = {k: v for k, v in summary(entry["run"]).items() if k not in _NOT_COLUMNS}
    del figures["versions"]
    row |= figures | {"warnings": " ".join(figures["warnings"])}
    row["reference_time_veh_h"] = entry["reference"] and summary(entry["reference"])[HEADLINE]
    return row | {
        "status": "done",
        "error": "",
        "folder": str((folder / RUNS / entry["run"]).resolve()),
    }
