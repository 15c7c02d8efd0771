"""`replay`: one offline page that plays a run, or two side by side."""

from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.figures.marks import Mark, marks_of
from ...analysis.measures.queues import QUEUED_SHARE
from ...analysis.reports.replay import (
    pack_detectors,
    pack_devices,
    pack_ramps,
    pack_tracks,
    replay_page,
)
from ...analysis.reports.tables import write_whole
from ...networks.scenario.schema import Scenario
from ...networks.shared.errors import InputError
from ..storage import runfolder
from ..storage.folders import check_new_file
from ..storage.runfolder import Run, load_run
from ..storage.surveying import survey_run

_MOST_RUNS = 2


def replay(*runs: Run | str | Path, out: str | Path | None = None, overwrite: bool = False) -> Path:
    """Write one offline page that plays a run, or two side by side.

    Args:
        *runs: One or two run folders, as paths or as `Run`.
        out: The page's file. None: replay.html in the first folder.
        overwrite: Whether to replace an earlier result at `out`.

    Returns:
        The page's path.

    Example:
        ```python
        from roadblock.cosim import replay, run

        print(replay(run("lane-drop", settings={"duration_s": 120}, figures=False)))
        ```
    """
    if not 1 <= len(runs) <= _MOST_RUNS:
        raise InputError(f"replay plays one run or two; found {len(runs)}.")
    opened = [_open(run) for run in runs]
    path = opened[0].folder / "replay.html" if out is None else Path(out)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out {path}: name a file that ends in .html.")
    check_new_file(path, overwrite)
    notes = [note for run in opened for note in _notes(run)]
    if len({(run.summary["scenario"], run.summary["seed"]) for run in opened}) > 1:
        notes.append("These runs differ in their scenario or seed, so they face different traffic.")
    write_whole(path, replay_page([_packed(run) for run in opened], list(dict.fromkeys(notes))))
    return path


def _open(given: Run | str | Path) -> Run:
    if runfolder.is_study_folder(given):
        raise InputError(
            f"{given}: is a study. Make one of its runs whole with: roadblock run {given} -c "
            "CONTROLLER --seed worst"
        )
    return given if isinstance(given, Run) else load_run(given)


def _file(run: Run) -> str:
    whole = (run.folder / runfolder.TRAJECTORIES).exists()
    return runfolder.TRAJECTORIES if whole else runfolder.THINNED


def _notes(run: Run) -> list[str]:
    if not run.summary["microscopic"]:
        return ["A macroscopic run has no vehicles, so its road shows the speed in each cell."]
    if _file(run) == runfolder.THINNED:
        return ["A study's run keeps only a sample of its vehicles, so the road looks emptier."]
    return []


def _packed(run: Run) -> dict[str, Any]:
    s, commands, actuators = run.scenario, run.platoons(), run.actuators()
    diagram = survey_run(run, time_s=(s.begin_s, float("inf")), file=_file(run)).diagram()
    assert diagram is not None
    diagram = diagram.steered(commands)
    rows = pd.read_parquet(run.file(_file(run)))
    rows.loc[~(rows.time_s >= diagram.platoons.time_s.min()), "platoon"] = None
    road_m = (-s.road.upstream_buffer_km * 1000, s.road.length_km * 1000)
    road_m = road_m if run.summary["microscopic"] else (0.0, road_m[1])
    return {
        "title": runfolder.run_title(run.summary),
        "totalTime": run.summary["total_time_veh_h"],
        "microscopic": run.summary["microscopic"],
        "begin": diagram.pixels.time_s.start,
        "end": diagram.pixels.time_s.end,
        "road": road_m,
        "limit": s.road.speed_km_h,
        "marks": [_placed(mark, s) for mark in marks_of(s)],
        "tracks": pack_tracks(rows, road_m),
        "slow": QUEUED_SHARE * s.free_speed_km_h,
        "devices": pack_devices(actuators),
        "ramps": pack_ramps(run.ramps(), actuators, s),
        "detectors": pack_detectors(run.detectors(), s),
        "step": s.control.step_s,
        "diagram": diagram,
    }


def _placed(mark: Mark, s: Scenario) -> list[object]:
    """In metres, and with times that JSON can hold."""
    times_s = max(mark.begin_s, s.begin_s), min(mark.end_s, s.latest_s)
    return [mark.name, mark.is_actuator, mark.from_km * 1000, mark.to_km * 1000, *times_s]
