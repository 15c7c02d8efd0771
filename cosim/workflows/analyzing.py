"""`analyze`: Edie fields, metrics and figures from a run folder or a trajectory file."""

from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.measures.edie import EdieFields
from ...analysis.measures.queues import queue_lengths_km, run_queue_lengths_km
from ...analysis.measures.survey import Span, check_boxes, survey_trajectories, window_axis
from ...analysis.readers.layout import TrajectoryFormat
from ...analysis.readers.sorting import open_trajectories
from ...networks.shared.errors import InputError
from ..storage import runfolder
from ..storage.folders import RESULTS, first_free, slug, staged
from ..storage.surveying import survey_run

MARKER, STATIONS, OTHER_STATIONS = "analysis.json", "stations.csv", "other_stations.csv"
ENTRIES = (
    MARKER,
    runfolder.EDIE,
    runfolder.EDIE_LANES,
    STATIONS,
    OTHER_STATIONS,
    runfolder.FIGURES,
)


def analyze(
    source: str | Path,
    *,
    dx_m: float | None = None,
    dt_s: float | None = None,
    time_s: Span | None = None,
    position_m: Span | None = None,
    how: TrajectoryFormat | None = None,
    out: str | Path | None = None,
    figures: bool = True,
    figure_format: str = "png",
    overwrite: bool = False,
) -> dict[str, Any]:
    """Measure a run or a trajectory file, and write edie.csv, analysis.json and figures.

    Args:
        source: A run folder, or a file that `read_trajectories` reads.
        dx_m: An Edie box's length in m. None: the run's own, or one that suits the file.
        dt_s: An Edie box's duration in s. None: the run's own, or one that suits the file.
        time_s: The window (from, to) in s. None: all of the data.
        position_m: The window (from, to) in m. None: all of the data.
        how: The columns, units and direction of travel, where the files do not state them.
        out: The output folder. None: a new one in the run's folder, or under `results/`.
        figures: Whether to draw figures.
        figure_format: "png", "pdf" or "svg".
        overwrite: Whether to replace an earlier result at `out`.

    Returns:
        The metrics, with "reading" (how the file was understood), "warnings" and "folder".

    Example:
        ```python
        from roadblock.cosim import analyze, run

        done = run("lane-drop", settings={"duration_s": 120}, figures=False)
        print(analyze(done.folder, position_m=(0, 2000), figures=False)["mean_speed_km_h"])
        ```
    """
    path = Path(source)
    runfolder.check_figure_format(figure_format)
    if not path.is_dir():  # whose windows are cut to the run
        check_boxes("time_s", time_s, dt_s)
        check_boxes("position_m", position_m, dx_m)
    run = runfolder.load_run(path) if path.is_dir() else None
    if run and how and how != TrajectoryFormat():
        raise InputError(f"{path}: is a run folder, so it needs no options that describe a file.")
    default = path / "analysis" if run else RESULTS / f"{slug(path.stem)}-analysis"
    folder = first_free(default) if out is None else Path(out)
    with staged(folder, ENTRIES, overwrite) as stage:
        reading: list[str] = []
        notes: list[str] = []
        if run:
            survey = survey_run(run, dx_m, dt_s, time_s, position_m, figures)
        else:
            with open_trajectories(path, how or TrajectoryFormat()) as file:
                dt_s = _box_size(file.time_s, (60, 30, 10, 5, 1)) if dt_s is None else dt_s
                dx_m = _box_size(file.position_m, (100, 50, 20, 10)) if dx_m is None else dx_m
                times = window_axis("time_s", time_s, file.time_s, dt_s)
                places = window_axis("position_m", position_m, file.position_m, dx_m)
                survey = survey_trajectories(file, times, places, diagram=figures)
                reading, notes = file.reading, file.notes
        fields, microscopic = survey.fields, not run or run.summary["microscopic"]
        metrics = {
            "source": str(path),
            **fields.totals(),
            **_queue_lengths(fields, run),
            **(survey.driving.metrics() if microscopic else {}),
            "reading": reading,
            "warnings": notes + (survey.notes if microscopic else []),
        }
        runfolder.write_fields(fields, stage, per_lane=microscopic)
        if diagram := survey.diagram():
            title = runfolder.run_title(run.summary) if run else path.name
            platoons = run.platoons() if run else None
            if platoons is not None:
                platoons = platoons[platoons.time_s.between(fields.time_s.start, fields.time_s.end)]
            scenario = run.scenario if run else None
            runfolder.draw_figures(stage, title, fields, diagram, platoons, scenario, figure_format)
        (stage / MARKER).write_text(runfolder.json_text(metrics), "utf-8")
    return metrics | {"folder": folder}


def _box_size(extent: Span, sizes: tuple[float, ...]) -> float:
    """The first of `sizes` that gives at least ten boxes."""
    return next((size for size in sizes if size * 10 <= extent[1] - extent[0]), sizes[-1])


def _queue_lengths(fields: EdieFields, run: runfolder.Run | None) -> dict[str, float]:
    if run:
        return run_queue_lengths_km(fields, run.scenario)
    return queue_lengths_km(fields, _free_speed(fields))


def _free_speed(fields: EdieFields) -> float:
    """A recording does not say its free speed, so take that of its fastest boxes."""
    speeds = fields.values()["speed_km_h"]
    return float(np.nanquantile(speeds, 0.95)) if np.isfinite(speeds).any() else 0.0
