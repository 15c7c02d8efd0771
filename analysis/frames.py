"""The analysis for scripts: DataFrames in, and DataFrames or figures out."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..networks.scenario.schema import Scenario
from .measures.samples import Linker
from .measures.survey import Span, check_boxes, survey_trajectories, window_axis
from .readers import checks
from .readers.layout import TrajectoryFormat
from .readers.sorting import Trajectories, open_trajectories

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def read_trajectories(path: str | Path, how: TrajectoryFormat | None = None) -> pd.DataFrame:
    """Read a trajectory file into a table with the columns of `Run.trajectories`, in SI units.

    The table is held in memory; `analyze` and `edie_fields` stream a file instead.

    Args:
        path: Any trajectory file that `roadblock analyze` reads.
        how: The columns, units and direction of travel, where the files do not state them.

    Returns:
        A row for each vehicle and sample. `attrs["reading"]` says how the file was understood, and
        `attrs["warnings"]` keeps the warnings.

    How a file is read:
        - Times may be numbers, frames, clock times with or without dates, or a video's `01:02.5`.
          The date may have its own column, as text or Excel's serial numbers. A clock without dates
          may pass midnight once. NGSIM's time starts at 0.
        - If only one of the units of time, position and speed is unknown, it is the one with which
          the positions advance as the speeds say, within 3%.
        - SUMO's rows are placed by lane and position, or else by `x` and `y`.
        - Vehicles that go the other way are left out with a warning. If they drive over a quarter
          as far as the rest, you must choose the direction.
        - Pedestrians and cyclists that a column such as `type` or `class` names beside motor
          vehicles are left out, unless you give `--column class=`. A `bike` may be a motorcycle,
          and is kept.
        - Repeated rows count once. A track is not joined across a gap of over five sample periods
          (at least 5 s), or across a jump that no vehicle could make.

    It warns if:
        - The median speed is above 170 km/h, or no vehicle reaches 5 km/h.
        - Positions and speeds differ by over 5%.
        - Times and frame numbers give a rate that no camera has.
        - Vehicles overlap in a lane, or a lane carries over 3,000 veh/h.
        - A column such as `run` or `link` has two values at the same times and positions.
        - Every track starts at 0 in a column called `distance`, which may be an odometer.
        - Positions start again on each edge. `analyze` refuses such a file.

    It refuses a file if:
        - The median speed is above 300 km/h, or positions and speeds differ tenfold.
        - The time stands still while frames advance.
        - A quarter of the rows put a vehicle in two places.
        - A column such as `direction` has several values, but all vehicles move the same way.
          Choose one with `--where`; `--forward` or `--reverse` makes this a warning.

    Example:
        ```python
        from roadblock.analysis import read_trajectories
        from roadblock.cosim import run

        done = run("lane-drop", settings={"duration_s": 120}, figures=False)
        tracks = read_trajectories(done.folder / "trajectories.parquet")
        print(tracks.attrs["reading"])
        ```
    """
    with open_trajectories(Path(path), how or TrajectoryFormat()) as source:
        linker, parts = Linker(source.longest_gap_s), []
        for samples in source.chunks():
            linker.link(samples)
            parts.append(pd.DataFrame(vars(samples)))
    checks.check_links(source.path, linker, source.steps, source.units)
    notes = checks.link_notes(linker, source.units)
    # The rows are true to the file even so, and a script may join the edges itself.
    if found := checks.restarts(linker, len(source.vehicles)):
        notes.append(f"The {found}")
    frame = pd.concat(parts, ignore_index=True)
    frame["vehicle"] = pd.Categorical.from_codes(frame.vehicle, source.vehicles)
    frame["platoon"] = frame.platoon.astype("Int64").mask(frame.platoon == 0)
    return _with_account(frame, source, notes)


def edie_fields(
    trajectories: pd.DataFrame | str | Path,
    *,
    dx_m: float = 100.0,
    dt_s: float = 60.0,
    time_s: Span | None = None,
    position_m: Span | None = None,
    per_lane: bool = False,
    how: TrajectoryFormat | None = None,
) -> pd.DataFrame:
    """Density, flow and speed in boxes of time and space, by Edie's definitions.

    In a box of area A, density is the time that vehicles spend in it over A, flow is the distance
    that they travel in it over A, and speed is flow over density. A vehicle moves in a straight
    line between its samples. Where a window cuts the last box short, A is the part that remains. An
    empty box has no speed.

    Args:
        trajectories: A table or file with the columns time_s, vehicle and position_m, or with
            others that `how` describes.
        dx_m: A box's length in m.
        dt_s: A box's duration in s.
        time_s: The window (from, to) in s. None: all of the data.
        position_m: The window (from, to) in m. None: all of the data.
        per_lane: Whether each lane gets its own rows.
        how: The columns, units and direction of travel, where the files do not state them.

    Returns:
        The columns of `Run.edie`. Warnings and `attrs` are as for `read_trajectories`.

    Example:
        ```python
        from roadblock.analysis import edie_fields
        from roadblock.cosim import run

        done = run("lane-drop", settings={"duration_s": 120}, figures=False)
        print(edie_fields(done.trajectories(), dx_m=500, dt_s=30).head())
        ```
    """
    check_boxes("time_s", time_s, dt_s)
    check_boxes("position_m", position_m, dx_m)
    given = trajectories if isinstance(trajectories, pd.DataFrame) else Path(trajectories)
    with open_trajectories(given, how or TrajectoryFormat()) as source:
        times = window_axis("time_s", time_s, source.time_s, dt_s)
        places = window_axis("position_m", position_m, source.position_m, dx_m)
        survey = survey_trajectories(source, times, places, diagram=False)
    return _with_account(survey.fields.table(per_lane=per_lane), source, survey.notes)


def plot_space_time(
    trajectories: pd.DataFrame | str | Path,
    title: str = "",
    *,
    time_s: Span | None = None,
    position_m: Span | None = None,
    per_lane: bool = True,
    scenario: Scenario | None = None,
    how: TrajectoryFormat | None = None,
) -> "Figure":
    """Draw the space-time diagram: trajectories coloured by speed, and the roadblocks over them.

    Args:
        trajectories: A table or file, as for `edie_fields`.
        title: The figure's title.
        time_s: The window (from, to) in s. None: all of the data.
        position_m: The window (from, to) in m. None: all of the data.
        per_lane: Whether each lane gets its own panel.
        scenario: A scenario whose bottlenecks and actuators are to be marked.
        how: The columns, units and direction of travel, where the files do not state them.

    Example:
        ```python
        from roadblock.analysis import plot_space_time
        from roadblock.cosim import run

        done = run("lane-drop", settings={"duration_s": 120}, figures=False)
        plot_space_time(done.trajectories(), per_lane=False).savefig("space_time.png")
        ```
    """
    from .figures.fields import plot_diagram
    from .figures.marks import marks_of

    given = trajectories if isinstance(trajectories, pd.DataFrame) else Path(trajectories)
    with open_trajectories(given, how or TrajectoryFormat()) as source:
        # One box is enough, since the diagram has pixels of its own.
        axes = [
            window_axis(name, window or (-math.inf, math.inf), data, max(data[1] - data[0], 1))
            for name, window, data in (
                ("time_s", time_s, source.time_s),
                ("position_m", position_m, source.position_m),
            )
        ]
        survey = survey_trajectories(source, axes[0], axes[1], diagram=True)
    for note in source.notes + survey.notes:
        warnings.warn(note, stacklevel=2)
    diagram = survey.diagram()
    assert diagram is not None
    return plot_diagram(diagram, title, marks_of(scenario) if scenario else (), per_lane=per_lane)


def _with_account(frame: pd.DataFrame, source: Trajectories, notes: list[str]) -> pd.DataFrame:
    frame.attrs = {"reading": source.reading, "warnings": source.notes + notes}
    for note in frame.attrs["warnings"]:
        warnings.warn(note, stacklevel=3)
    return frame
