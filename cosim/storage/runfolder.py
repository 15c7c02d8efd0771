"""The run folder: writing it, and opening it again."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.measures.bottleneck import bottleneck_table
from ...analysis.measures.edie import EdieFields
from ...analysis.measures.survey import Diagram
from ...analysis.reports.tables import write_numbers
from ...networks.scenario.loading import check_format, is_built_in, load_scenario
from ...networks.scenario.schema import Scenario
from ...networks.shared.errors import InputError
from ..core.acting.log import actuator_table
from ..core.detectors import COLUMNS as DETECTOR_COLUMNS
from ..core.protocol import TRIP_COLUMNS
from ..core.results import RAMP_COLUMNS

FORMAT_VERSION = 1
SUMMARY, SCENARIO, STUDY = "summary.json", "scenario.toml", "study.json"
TRAJECTORIES, THINNED = "trajectories.parquet", "trajectories_thinned.parquet"
EDIE, EDIE_LANES, CELLS, PLATOONS = "edie.csv", "edie_lanes.csv", "cells.csv", "platoons.csv"
ACTUATORS, TRIPS, FIGURES = "actuators.csv", "trips.csv", "figures"
DETECTORS, RAMPS = "detectors.csv", "ramps.csv"
RUN_IN_FULL = "Run it again with --set output.detail=full, which gives the same traffic."
_OF_FULL_RUNS = (TRAJECTORIES, THINNED, EDIE, EDIE_LANES, CELLS)
ENTRIES = (
    SUMMARY,
    SCENARIO,
    TRAJECTORIES,
    THINNED,
    EDIE,
    EDIE_LANES,
    CELLS,
    PLATOONS,
    ACTUATORS,
    TRIPS,
    DETECTORS,
    RAMPS,
    FIGURES,
    "sumo",
)


@dataclass(frozen=True)
class Run:
    """A run folder. Each method reads one of its tables.

    Example:
        ```python
        from roadblock.cosim import run

        done = run("corridor", "alinea", backend="ctm", figures=False)
        print(done.summary["total_time_veh_h"])
        print(done.ramps().groupby("ramp").queue_veh.max())
        ```
    """

    folder: Path
    """Where its files are."""
    summary: dict[str, Any]
    """The content of summary.json: the metrics, the warnings and the versions."""

    @property
    def scenario(self) -> Scenario:
        """The scenario as it was run, with every setting applied."""
        return load_scenario(self.file(SCENARIO))

    @property
    def totals_only(self) -> bool:
        """Whether output.detail was "totals", so that it has no trajectories, boxes or cells."""
        return self.summary.get("detail") == "totals"

    def trajectories(self) -> pd.DataFrame:
        """trajectories.parquet: a row for each vehicle and sample.

        The columns are `time_s`, `vehicle`, `position_m`, `lane`, `speed_m_s` and `platoon`, which
        is null for other traffic and while a yielding roadblock is loose. It covers the buffers but
        not the ramps. On a macroscopic model it holds only the roadblocks.
        """
        return pd.read_parquet(self.file(TRAJECTORIES)).astype({"platoon": "Int32"})

    def edie(self, *, per_lane: bool = False) -> pd.DataFrame:
        """edie.csv: the traffic in each box of time and space.

        The columns are `time_s` and `position_m` of a box's lower corner, `density_veh_km`,
        `flow_veh_h` and `speed_km_h`. On the CTM a step has the density at its end and the flow
        during it, so the speed of a cell that is emptying is capped at the free speed.

        Args:
            per_lane: True reads edie_lanes.csv, which also has the column `lane`.
        """
        return pd.read_csv(self.file(EDIE_LANES if per_lane else EDIE))

    def cells(self) -> pd.DataFrame:
        """cells.csv: each cell's true density at each control step, and its outflow in it."""
        return pd.read_csv(self.file(CELLS))

    def bottlenecks(self) -> pd.DataFrame:
        """A row for each bottleneck, upstream first, from the cells and the Edie boxes.

        It has the `kind` and `position_km`, whether it is the summary's `main` one, its first
        `breakdown_s`, its `discharge_veh_h`, and for how long it was broken down, `broken_down_s`.
        """
        return bottleneck_table(self.scenario, self.cells(), self.edie())

    def platoons(self) -> pd.DataFrame:
        """platoons.csv: each roadblock's position and speeds at each control step.

        `commanded_km_h` is its command, and `realised_km_h` its mean speed over the next step, or
        in its last row its speed then. `wall` is 1 if it held its lanes when it got that command.
        """
        return pd.read_csv(self.file(PLATOONS))

    def actuators(self) -> pd.DataFrame:
        """actuators.csv: a row for each other actuator and control step. Empty if none was used.

        `actuator` is a device's number among its kind from 0, a vehicle's name or a roadblock's
        number, and `id` is a device's id. `commanded` is empty while the command is None. By
        `kind`, `commanded` and `realised` are:

        - `ramp-meter`: the rate in veh/h, and the flow past the signal, or on an imported network
          the flow that joins. It also has `queue_veh`.
        - `speed-sign`: the limit in km/h, and the mean speed under the whole sign. It also has
          `shown_km_h`.
        - `lane-control`: 1 to open and 0 to close, and 1 if it was open.
        - `cav`: the mean command in km/h, and the mean speed that followed. `position_m` is where
          it got its first command of the step.
        - `platoon`, once for each request: the lanes asked for, and the most that it held abreast.
        """
        if not (self.folder / ACTUATORS).exists():
            return actuator_table()
        empty = actuator_table()
        table = _read_csv(
            self.folder / ACTUATORS, {"actuator": str, "id": str}, empty.select_dtypes(float)
        )
        return table.reindex(columns=empty.columns, fill_value="").astype(empty.dtypes)

    def detectors(self) -> pd.DataFrame:
        """detectors.csv: the true readings of each loop detector, lane and period.

        The columns are `time_s` (a period's start), `detector`, `position_m`, `lane`, `flow_veh_h`,
        `speed_km_h` and `occupancy_percent`. `analyze --detectors` and `build` read the file if its
        detectors share one period and lie on the mainline.
        """
        return self._table(DETECTORS, DETECTOR_COLUMNS)

    def ramps(self) -> pd.DataFrame:
        """ramps.csv: a row for each on-ramp and control step.

        The columns are `time_s` (the step's start), `ramp`, its `flow_veh_h` and `demand_veh_h` in
        that step, and its `queue_veh` after it.
        """
        return self._table(RAMPS, RAMP_COLUMNS)

    def trips(self) -> pd.DataFrame:
        """trips.csv: a row for each vehicle that entered, on SUMO.

        The columns are `wanted_s`, `entered_s`, `finished_s`, `origin` and `exit`. The last two are
        a ramp's id, "entry" or "end" for the mainline, or "other". Both are empty for a trip off
        the corridor.
        """
        return self._table(TRIPS, TRIP_COLUMNS)

    def _table(self, name: str, columns: Mapping[str, type]) -> pd.DataFrame:
        """It is empty if the run lacks the file, and so is a column of text that the file lacks."""
        table = pd.DataFrame()
        if (self.folder / name).exists():
            texts = {column: str for column, kind in columns.items() if kind is str}
            table = _read_csv(self.folder / name, texts, set(columns) - set(texts))
        return table.reindex(columns=list(columns), fill_value="").astype(columns)

    def file(self, name: str) -> Path:
        """The path of one of the folder's files. A missing one raises `InputError`.

        Args:
            name: The file's name, such as "edie.csv".
        """
        if not (self.folder / name).is_file():
            message = f"{self.folder}: has no {name}."
            if self.totals_only and name in _OF_FULL_RUNS:
                message += f" It recorded only totals. {RUN_IN_FULL}"
            elif (self.folder / THINNED).exists():
                message += " A study keeps it only with --keep-trajectories."
            raise InputError(message)
        return self.folder / name


def _read_csv(path: Path, texts: Mapping[str, type], numbers: Iterable[str]) -> pd.DataFrame:
    """An id such as NA stays text."""
    blank = {column: [""] for column in numbers}
    return pd.read_csv(path, dtype=dict(texts), keep_default_na=False, na_values=blank)


def read_marker(path: Path, kind: str) -> dict[str, Any]:
    """The JSON file that makes a folder a run or a study, if this release can read it."""
    try:
        content = json.loads(path.read_text("utf-8-sig"))
        version = content["format_version"]
    except OSError:
        raise InputError(f"{path.parent}: is not a {kind} folder: it has no {path.name}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: is damaged, or was not written by Roadblock.") from None
    check_format(version, path)
    return dict(content)


def is_study_folder(source: object) -> bool:
    """Whether it names a study's folder. A built-in scenario's name never does."""
    named = isinstance(source, Path) or (isinstance(source, str) and not is_built_in(source))
    return named and os.path.isfile(Path(str(source), STUDY))  # noqa: PTH113


def load_run(folder: str | Path) -> Run:
    """Open a run folder, also one that an earlier release wrote.

    Args:
        folder: The folder that holds summary.json.

    Example:
        ```python
        from roadblock.cosim import load_run, run

        run("hegyi-2005", backend="metanet", figures=False, out="saved")
        print(load_run("saved").summary["total_time_veh_h"])
        ```
    """
    return Run(Path(folder), read_marker(Path(folder) / SUMMARY, "run"))


def json_text(content: dict[str, Any]) -> str:
    """With the format version. What JSON cannot hold, such as a path or infinity, becomes text."""
    plain = json.loads(json.dumps(content, default=str), parse_constant=str)
    return json.dumps({"format_version": FORMAT_VERSION} | plain, indent=2) + "\n"


def write_fields(fields: EdieFields, folder: Path, per_lane: bool) -> None:
    """Write edie.csv, and with `per_lane` also edie_lanes.csv."""
    write_numbers(fields.table(), folder / EDIE)
    if per_lane:
        write_numbers(fields.table(per_lane=True), folder / EDIE_LANES)


def draw_figures(
    folder: Path,
    title: str,
    fields: EdieFields,
    diagram: Diagram,
    platoons: pd.DataFrame | None,
    scenario: Scenario | None,
    kind: str,
) -> None:
    """Draw a run's figures into the folder's figures/, as files of the format `kind`."""
    from ...analysis.figures import curves
    from ...analysis.figures import fields as plots
    from ...analysis.figures.marks import marks_of
    from ...analysis.figures.style import save

    def keep(name: str, figure: Any) -> None:
        save(figure, folder / FIGURES / f"{name}.{kind}")

    (folder / FIGURES).mkdir()
    edie, several_lanes = fields.table(), len(fields.lanes) > 1
    diagram = diagram if platoons is None else diagram.steered(platoons)
    marks = marks_of(scenario) if scenario else []
    keep("space_time", plots.plot_diagram(diagram, title, marks, per_lane=several_lanes))
    keep("edie", plots.plot_edie(edie, title))
    if several_lanes:
        keep("edie_lanes", plots.plot_edie(fields.table(per_lane=True), title))
    keep("fundamental_diagram", plots.plot_fundamental_diagram(edie, title))
    if platoons is not None and platoons.commanded_km_h.notna().any():
        keep("platoon_speeds", curves.plot_platoon_speeds(platoons, title))


def draw_actuators(folder: Path, title: str, actuators: pd.DataFrame, kind: str) -> None:
    """Add the figure of `Run.actuators()` to the folder's figures/, unless that is empty."""
    if len(actuators):
        from ...analysis.figures.actuators import plot_actuators
        from ...analysis.figures.style import save

        (folder / FIGURES).mkdir(exist_ok=True)
        save(plot_actuators(actuators, title), folder / FIGURES / f"actuators.{kind}")


def check_figure_format(figure_format: str) -> None:
    """Refuse a format that cannot be drawn, before any work is done."""
    if figure_format not in ("png", "pdf", "svg"):
        raise InputError(f"the figure format is '{figure_format}'; write png, pdf or svg.")


def run_title(summary: dict[str, Any]) -> str:
    """A run's scenario, controller, backend and seed in one line."""
    return "{scenario}: {controller} on {backend}, seed {seed}".format(**summary)
