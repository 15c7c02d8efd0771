"""The report of a study."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..figures.actuators import plot_actuators
from ..figures.fields import plot_diagrams, plot_marked_heatmaps
from ..figures.marks import Mark
from ..figures.studies import plot_intervals, plot_seeds
from ..figures.style import for_print
from ..measures.metrics import HEADLINE, METRICS
from ..measures.survey import Diagram
from ..statistics.clarity import BETTER, RULE, WORSE
from ..statistics.paired import EMISSIONS, WAITING, judge_together
from ..statistics.verdict import interval, recovered, verdict
from .cautions import fuel_note
from .explaining import Histories, describe_queues, explain
from .pages import Page, Text

_PAPER_METRICS = ("ttt_veh_h", "ttd_veh_km", "mean_speed_km_h")
_FIELDS = {"density": "density_veh_km", "speed": "speed_km_h"}
_POINTS_IN_DETAIL, _MOST_LINES = 6, 50


@dataclass(frozen=True)
class Shown:
    """One seed's runs, by controller. Not all have a diagram, or have used an actuator."""

    seed: int
    edie: dict[str, pd.DataFrame]
    diagrams: dict[str, Diagram]
    actuators: dict[str, pd.DataFrame]
    marks: list[Mark]


@dataclass(frozen=True)
class Point:
    """One point of a study's grid. A study that varies nothing has one, without a title."""

    title: str
    labels: list[str]
    """The controllers, baseline first."""
    runs: pd.DataFrame
    comparison: pd.DataFrame
    shown: Callable[[], Shown]
    """Loads the seed that is shown."""
    histories: Callable[[], Histories]
    seeds_alike: bool
    """Whether every seed gives the same run, unless a controller is random."""

    def verdict(self) -> list[str]:
        """The main finding, then a sentence per controller."""
        return verdict(self.comparison, self.seeds_alike)


def describe_study(
    page: Page, points: list[Point], warnings: list[str], effect_percent: float
) -> None:
    """Add a study's verdicts with their reasons, its warnings, and its tables and figures."""
    runs = pd.concat([point.runs for point in points])
    failed = runs[runs.status != "done"]
    if len(failed):
        page.add(
            "warning",
            f"{len(failed)} of {len(runs)} runs failed; they are listed under Failed runs. Each "
            "comparison uses the seeds on which both controllers finished, which can flatter a "
            "controller that fails when traffic is hard.",
        )
    if len(points) == 1:
        _describe_point(page, points[0], "", warnings, effect_percent, in_detail=True)
    else:
        _describe_warnings(page, warnings)
        for number, point in enumerate(points, 1):
            in_detail = number <= _POINTS_IN_DETAIL
            _describe_point(page, point, f"-{number}", [], effect_percent, in_detail)
    if lines := failures(points):
        page.add("heading", "Failed runs")
        page.items(_first_of(lines))


def _describe_point(
    page: Page,
    point: Point,
    suffix: str,
    warnings: list[str],
    effect_percent: float,
    in_detail: bool,
) -> None:
    """In a grid, a point's parts stand under its own heading."""
    part: Text = "subheading" if suffix else "heading"
    done = point.runs[point.runs.status == "done"]
    page.add("heading", point.title or "Verdict")
    lead, *sentences = point.verdict()
    page.add("lead", lead)
    page.items(sentences)
    if warnings:
        count = "a warning" if len(warnings) == 1 else f"{len(warnings)} warnings"
        page.add("warning", f"Read this verdict with {count} of its runs, under Warnings.")
    if done.empty:
        return
    past = point.histories() if in_detail else Histories(point.labels)
    shown = point.shown() if in_detail and page.draws else None
    pairs = point.comparison[point.comparison.metric == HEADLINE]
    if shown:
        _speed_maps(page, shown, suffix)
    if page.draws and pairs.seeds.any():
        caption = "The mean change in TTS, paired by seed. Left of zero is better."
        page.figure(f"intervals{suffix}", plot_intervals(pairs), caption)
    if page.draws:
        caption = "Grey lines join runs of the same seed, which face the same traffic."
        page.figure(f"seeds{suffix}", plot_seeds(point.runs, point.labels), caption)
    explained = []
    if pairs.seeds.any():
        page.add(part, "Why")
        explained = explain(page, done, point.comparison, past, point.seeds_alike, f"why{suffix}")
    _describe_warnings(page, warnings)
    page.add(part, "Results in detail")
    _tables(page, point, suffix, effect_percent, explained)
    if shown:
        describe_queues(page, done, past, suffix)
        _more_figures(page, shown, suffix)


def _describe_warnings(page: Page, warnings: list[str]) -> None:
    if warnings:
        page.add("heading", "Warnings")
        page.items(_first_of(warnings))


def _p(value: float) -> str:
    return "-" if pd.isna(value) else "< 0.001" if value < 0.001 else f"{value:.3f}"


def _whole(value: float) -> str:
    return "-" if pd.isna(value) else f"{value:,.0f}"


def _tables(
    page: Page, point: Point, suffix: str, effect_percent: float, explained: list[str]
) -> None:
    time, baseline = METRICS[HEADLINE], point.labels[0]
    done = point.runs[point.runs.status == "done"]
    names = [name for name in METRICS if name in done and done[name].notna().any()]
    names = [name for name in names if METRICS[name].shown]
    means = done.groupby("controller")[names].mean().reindex(point.labels)
    spreads = done.groupby("controller")[HEADLINE].std().reindex(point.labels)
    pairs = point.comparison[point.comparison.metric == HEADLINE]
    against = {row.controller: row for row in pairs[pairs.baseline == baseline].itertuples()}

    def cells(label: str, keys: Iterable[str]) -> list[str]:
        return [METRICS[key].format(means.loc[label].get(key)) for key in keys]

    def difference(row: Any) -> list[str]:
        return [time.format(row.difference, signed=True), interval(row), _p(row.p_holm)]

    header = ["Controller", "TTS (veh·h)", "SD", "Change", "95% interval", "p (Holm)", "Seeds"]
    header += ["Delay recovered", *(METRICS[key].title for key in _PAPER_METRICS)]
    rows = [
        [label, *cells(label, [HEADLINE]), time.format(spreads[label])]
        + (difference(against[label]) if label in against else ["-"] * 3)
        + [str((done.controller == label).sum())]
        + [recovered(against[label]) if label in against else "-"]
        + cells(label, _PAPER_METRICS)
        for label in point.labels
    ]
    caption = (
        "The mean total time spent (TTS) over the seeds, its standard deviation (SD), and its "
        f"change against {baseline}, paired by seed. TTS counts every vehicle, also those that "
        "wait to enter."
    )
    if "ttt_veh_h" in names:
        caption += (
            " Total travel time (TTT), total travel distance (TTD) and mean speed cover only the "
            "study section."
        )
    else:
        caption += " These runs recorded only totals, so TTT, TTD and speed were not measured."
    if pairs.delay_recovered.notna().any():
        caption += (
            " Delay recovered is the time saved, as a share of the baseline's delay against the "
            "same seed without the bottleneck."
        )
    page.table(f"results{suffix}", header, rows, caption)

    told = [HEADLINE, *_PAPER_METRICS, *explained]
    _other_metrics(page, point, means.drop(columns=told, errors="ignore"), suffix)

    if len(pairs):
        header = ["Pair", "Change (veh·h)", "95% interval", "p (Holm)", "Verdict", "Seeds won"]
        header += ["Worst seed", f"Seeds to find {effect_percent:g}%"]
        rows = [
            [
                f"{row.controller} against {row.baseline}",
                *difference(row),
                row.verdict,
                f"{row.seeds_won} of {row.seeds}",
                f"{time.format(row.worst_difference, signed=True)} (seed {_whole(row.worst_seed)})",
                _whole(row.seeds_for_effect),
            ]
            for row in pairs.itertuples()
        ]
        caption = (
            f"TTS between all pairs, which are the family. {RULE} Intervals are not "
            "corrected. Seeds to find: for 80% power in a single test."
        )
        page.table(f"pairs{suffix}", header, rows, caption)


def _other_metrics(page: Page, point: Point, means: pd.DataFrame, suffix: str) -> None:
    baseline = point.labels[0]
    # Without roadblocks no command changes.
    names = [name for name in means if not name.startswith("command_") or means[name].any()]
    tests = point.comparison[point.comparison.baseline == baseline]
    no_commands = tests.metric.str.startswith("command_") & tests.baseline_mean.eq(0)
    tests = tests[tests.metric.isin(names) & ~no_commands]
    marks = {
        (row.controller, row.metric): f" ({word})" if word in (BETTER, WORSE) else ""
        for row, word in zip(tests.itertuples(), judge_together(tests), strict=True)
    }
    rows = [
        [_title(name)]
        + [METRICS[name].format(means.at[x, name]) + marks.get((x, name), "") for x in point.labels]
        for name in names
    ]
    caption = (
        f"Means over the seeds. (better) and (worse) mark a clear difference from {baseline}, "
        "after correcting for the number of cells."
    )
    if "ttc_exposure_veh_s" in names:
        caption += " TTC is the time to collision."
    if set(EMISSIONS) & set(names):
        done = point.runs[point.runs.status == "done"].reindex(columns=["controller", WAITING])
        caption += " " + fuel_note(done.groupby("controller")[WAITING].mean().reindex(point.labels))
    page.table(f"metrics{suffix}", ["Metric", *point.labels], rows, caption)
    held = tests[tests.metric.isin(EMISSIONS) & tests.holds_traffic_outside.eq(True)]
    for label in held.controller.unique():
        page.add(
            "warning",
            f"{label} burns less fuel on the road than {baseline}, but keeps traffic waiting to "
            "enter for longer. The fuel of that wait is not counted.",
        )


def _title(name: str) -> str:
    """A table goes into a paper without its caption, so its heading says what fuel covers."""
    metric = METRICS[name]
    return f"{metric.label} on the road ({metric.unit})" if name in EMISSIONS else metric.title


def _speed_maps(page: Page, shown: Shown, suffix: str) -> None:
    """From the trajectories, where every run has them, since those show the roadblocks too."""
    caption = (
        f"Speed over time and place on seed {shown.seed}. Traffic runs upward, and dark is slow: a "
        "dark band that runs down to the right is a jam that moves upstream."
    )
    if _has_trajectories(shown):
        caption += " White has no vehicle, or none of the sample that a study keeps."
        draw = partial(plot_diagrams, shown.diagrams, shown.marks)
        _wide_and_narrow(page, f"space_time{suffix}", draw, caption + _marked(shown))
    elif shown.edie:
        draw = partial(plot_marked_heatmaps, shown.edie, "speed_km_h", shown.marks)
        _wide_and_narrow(page, f"speed{suffix}", draw, caption + _marked(shown))


def _more_figures(page: Page, shown: Shown, suffix: str) -> None:
    if shown.edie or shown.actuators:
        page.add("subheading", f"Traffic on seed {shown.seed}")
    names = ["density", "speed"] if _has_trajectories(shown) else ["density"]
    for name in names if shown.edie else ():
        draw = partial(plot_marked_heatmaps, shown.edie, _FIELDS[name], shown.marks)
        caption = f"The {name} over all lanes, by Edie's definition.{_marked(shown)}"
        _wide_and_narrow(page, name + suffix, draw, caption)
    for number, (label, table) in enumerate(shown.actuators.items(), 1):
        caption = f"What {label} commanded, and what came of it."
        page.figure(f"actuators{suffix}-{number}", plot_actuators(table, label), caption)


def _has_trajectories(shown: Shown) -> bool:
    return bool(shown.diagrams) and len(shown.diagrams) == len(shown.edie)


def _marked(shown: Shown) -> str:
    kinds = {mark.is_actuator for mark in shown.marks}
    words = {
        False: " Dashed lines mark bottlenecks and ramps.",
        True: " Dotted lines mark devices.",
    }
    return "".join(text for kind, text in words.items() if kind in kinds)


def _wide_and_narrow(page: Page, name: str, draw: Callable[[bool], Figure], caption: str) -> None:
    page.figure(name, draw(False), caption, for_print(draw)(True))


def failures(points: list[Point]) -> list[str]:
    """A line for each failed run, with its controller, seed and grid point."""
    return [
        f"{', '.join(filter(None, [run.controller, f'seed {run.seed}', point.title]))}: {run.error}"
        for point in points
        for run in point.runs[point.runs.status != "done"].itertuples()
    ]


def _first_of(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"... and {len(lines) - _MOST_LINES} more in runs.csv."]
