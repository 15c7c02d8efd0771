"""What a report reads from a study's run folders, beyond their summaries."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...analysis.figures.marks import marks_of
from ...analysis.measures.bottleneck import (
    bottleneck_series,
    bottleneck_table,
    breakdown_figures,
    congestion_figures,
)
from ...analysis.measures.metrics import METRICS
from ...analysis.measures.queues import queue_delay_veh_h
from ...analysis.measures.ramps import ramp_waits
from ...analysis.reports.cautions import RunWarnings
from ...analysis.reports.explaining import Histories
from ...analysis.reports.study import Shown
from ...networks.shared.errors import InputError
from ..backends import MACROSCOPIC
from ..storage import runfolder
from ..storage.runfolder import Run, load_run
from ..storage.surveying import survey_run

# The figures over time are means, which more seeds than this would not change to the eye.
_MOST_SEEDS = 100
# A meter can move a wait to its ramp and leave the first of these as it is.
_TOTALS = ("total_time_veh_h", "ttt_veh_h", "ramp_time_veh_h", "fuel_kg")


def with_breakdowns(runs: pd.DataFrame) -> pd.DataFrame:
    """A study's table, with the figures of the bottleneck also for runs that did not store them."""
    names = ["breakdown_s", "discharge_veh_h", "queue_at_end_km"]
    for name in names:
        if name not in runs:
            runs.insert(runs.columns.get_loc("status"), name, float("nan"))
    for row in runs[(runs.status == "done") & runs.queue_at_end_km.isna()].itertuples():
        run = load_run(row.folder)
        if run.totals_only:
            continue
        series = _series(run)
        figures = breakdown_figures(series, run.scenario.control.step_s)
        values = pd.Series([*figures.values(), series.queue_km.iloc[-1]], names, float)
        runs.loc[row.Index, names] = values
    return runs


def run_warnings(done: pd.DataFrame, point: str) -> Iterator[RunWarnings]:
    """The warnings of each finished run at one point of the grid, as a list."""
    for run in done.itertuples():
        listed = load_run(run.folder).summary["warnings"] if run.warnings else []
        yield RunWarnings(run.controller, run.seed, listed, point)


def keys_without_effect(runs: pd.DataFrame, keys: list[str], backend: str) -> list[str]:
    """A line for each varied key that changed no metric of some controllers, with any known cause.

    That is so if every seed gave the same metrics at all of the key's values, whatever the other
    keys were. A controller that lacks a varied setting has one run for all values, and is left out.
    """
    done, lines = runs[runs.status == "done"], []
    for key in keys:
        by_cause: dict[str, list[str]] = {}
        for label, own in done.groupby("controller", sort=False):
            if _same_at_all_values(own, [other for other in keys if other != key]):
                by_cause.setdefault(_cause(key, own, backend), []).append(str(label))
        if by_cause:
            parts = [f"{', '.join(labels)}{cause}" for cause, labels in by_cause.items()]
            lines.append(
                f"Varying {key} changed nothing under {'; nor under '.join(parts)}. Each seed gave "
                "the same results at all of its values."
            )
    return lines


def _same_at_all_values(own: pd.DataFrame, other_keys: list[str]) -> bool:
    metrics = [name for name in METRICS if name in own and name != "controller_time_s"]
    groups = [rows for _, rows in own.groupby(["seed", *other_keys], dropna=False)]
    groups = [rows for rows in groups if rows.folder.nunique() > 1]
    return bool(groups) and all(len(rows[metrics].drop_duplicates()) == 1 for rows in groups)


def _cause(key: str, own: pd.DataFrame, backend: str) -> str:
    """Why a key cannot matter to one controller's runs, as a clause; or nothing."""
    table, uncontrolled = key.partition(".")[0], own.controller.iloc[0] == "none"
    if backend in MACROSCOPIC and table in ("drivers", "cavs", "sumo"):
        return ", since a macroscopic model has no single vehicles"
    if table == "cavs":
        cavs = [load_run(path).scenario.cavs for path in own.folder[own.seed == own.seed.iloc[0]]]
        if key == "cavs.share" and not any(x.following_keys for x in cavs):
            return (
                ", since a CAV without a command drives like anyone else unless cavs.model or "
                "cavs.time_gap_s is set"
            )
        if key != "cavs.share" and not any(x.share for x in cavs):
            return ", since there are no CAVs unless cavs.share is above 0"
    if uncontrolled and table in MACROSCOPIC and table != backend:
        return f", since on the backend {backend} only controllers and estimators use that model"
    for_control = ("platoons", "sensors", "actuators", "detectors")
    if uncontrolled and (table in for_control or key == "cavs.decel_m_s2"):
        return ", which reads no sensor and gives no command"
    return ""


def controllers_without_effect(runs: pd.DataFrame, keys: list[str], backend: str) -> list[str]:
    """A line for the controllers whose every run equals that of `none`, with a likely cause."""
    done = runs[runs.status == "done"]
    plain = done[done.controller == "none"]
    pairs = done[done.controller != "none"].merge(plain, on=["seed", *keys], suffixes=("", "_none"))
    idle = [str(x) for x, own in pairs.groupby("controller", sort=False) if _same_totals(own)]
    if not idle:
        return []
    line = (
        f"{', '.join(idle)} had no effect: every run has the same totals as that of none. "
        "Check whether the road jams, and whether the commands ever hold anyone back."
    )
    folders = done[done.controller.isin(idle)].groupby("controller").folder.first()
    if backend == "ctm" and any(_commands_a_meter(load_run(folder)) for folder in folders):
        line += (
            " On the CTM a merge's queue can stand wholly before the merge, where a detector at or "
            "after it never sees it. If the road jams, let the meter read a detector before its "
            "ramp, or use the sumo backend."
        )
    return [line]


def _same_totals(pairs: pd.DataFrame) -> bool:
    names = [name for name in _TOTALS if name in pairs]
    ours, theirs = pairs[names], pairs[[f"{name}_none" for name in names]]
    return np.allclose(ours.to_numpy(float), theirs.to_numpy(float), rtol=1e-9, equal_nan=True)


def _commands_a_meter(run: Run) -> bool:
    used = run.actuators()
    return bool(used.commanded[used.id.isin(run.scenario.ids_of(run.scenario.meters))].count())


def histories(done: pd.DataFrame, labels: list[str]) -> Histories:
    """The queues over time and the trips of one grid point's finished runs."""
    scenario = load_run(done.folder.iloc[0]).scenario
    found, measures = Histories(labels, scenario.control.step_s), []
    series: dict[tuple[str, int], pd.DataFrame] = {}
    for label in labels:
        runs = [load_run(folder) for folder in done.folder[done.controller == label][:_MOST_SEEDS]]
        if not runs:
            continue
        if not runs[0].totals_only:
            places = []
            for run in runs:
                s, cells, edie, seed = run.scenario, run.cells(), run.edie(), run.summary["seed"]
                own = series[label, seed] = bottleneck_series(s, cells, edie)
                places.append(bottleneck_table(s, cells, edie))
                delay_veh_h = queue_delay_veh_h(s, edie, run.summary.get("end_s", s.end_s))
                measures.append(
                    {"controller": label, "seed": seed, "queue_delay_veh_h": delay_veh_h}
                    | congestion_figures(own, series.get((labels[0], seed)), s.control.step_s)
                )
            found.bottleneck[label] = [own for (name, _), own in series.items() if name == label]
            found.places[label] = pd.concat(places)
        found.ramps[label] = pd.concat([ramp_waits(run.ramps(), scenario) for run in runs])
        trips = pd.concat([run.trips() for run in runs])
        trips = trips[trips.wanted_s >= scenario.measured_from_s].dropna()
        if len(trips):
            found.trip_s[label] = trips.finished_s - trips.wanted_s
    return replace(found, measures=pd.DataFrame(measures))


def shown_seed(done: pd.DataFrame, labels: list[str]) -> Shown:
    """The first seed on which most controllers finished: not one picked for its looks."""
    seed = done.groupby("seed").size().idxmax()
    folders = done[done.seed == seed].set_index("controller").folder
    scenario = load_run(folders.iloc[0]).scenario
    shown = Shown(int(seed), {}, {}, {}, marks_of(scenario))
    for label in (label for label in labels if label in folders):
        run = load_run(folders[label])
        if len(used := run.actuators()):
            shown.actuators[label] = used
        if run.totals_only:
            continue
        edie = shown.edie[label] = run.edie()
        if run.summary["backend"] == "ctm":
            edie["speed_km_h"] = edie.speed_km_h.clip(upper=scenario.free_speed_km_h)
        if not run.summary["microscopic"]:
            continue
        thinned = (run.folder / runfolder.THINNED).exists()
        file = runfolder.THINNED if thinned else runfolder.TRAJECTORIES
        with suppress(InputError):  # an empty road has no diagram
            diagram = survey_run(run, file=file).diagram()
            assert diagram is not None
            shown.diagrams[label] = diagram.merged().steered(run.platoons())
    return shown


def _series(run: Run) -> pd.DataFrame:
    return bottleneck_series(run.scenario, run.cells(), run.edie())
