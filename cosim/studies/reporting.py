"""A study folder's tables and report, from its runs."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...analysis.reports.cautions import RunWarnings, gather_warnings, warn_of_cut_off_delay
from ...analysis.reports.latex import breakable
from ...analysis.reports.methods import methods_paragraph
from ...analysis.reports.pages import Page, clear_outputs
from ...analysis.reports.reasons import explain_losses
from ...analysis.reports.setting import TTS, describe_controllers, describe_setting
from ...analysis.reports.study import Point, describe_study, failures
from ...analysis.reports.sweeps import describe_means, describe_sweep
from ...analysis.reports.tables import write_csv, write_whole
from ...analysis.statistics.paired import compare_runs, controllers_in_order
from ...analysis.statistics.robustness import across_populations, populations_without_a_jam
from ..plugins.descriptions import describe
from ..storage.runfolder import load_run
from .design import describe_second_looks, describe_stages
from .evidence import (
    controllers_without_effect,
    histories,
    keys_without_effect,
    run_warnings,
    shown_seed,
    with_breakdowns,
)
from .folder import INDEX, load_study, write_runs
from .planning import seeds_are_alike
from .studyfile import Definition, seed_ranges

Extension = Callable[[Page, pd.DataFrame], None]
# What a report writes, so that one with fewer grid points leaves nothing stale behind.
_OWN = {
    "figures": (
        *("intervals", "seeds", "density", "speed", "space_time", "actuators", "bottleneck"),
        *("breakdowns", "places", "trips", "effect", "map", "means", "road", "demand"),
    ),
    "tables": ("results", "metrics", "pairs", "means", "why", "ramps"),
}


def write_report(
    folder: Path,
    index: dict[str, Any],
    extend: Extension | None,
    notices: Sequence[str] = (),
    figures: bool = True,
) -> pd.DataFrame:
    """Write the tables, figures and page, and return the runs.

    `extend` adds to the page, and `notices` say what has happened to the study's earlier rows.
    """
    runs, keys = with_breakdowns(load_study(folder)), index["varied"]
    labels = controllers_in_order(runs, index["baseline"])
    comparison = compare_runs(
        runs, baseline=labels[0], by=keys, effect_percent=index["effect_percent"]
    )
    write_runs(runs, folder)
    write_csv(comparison, folder / "comparison.csv")
    clear_outputs(folder, _OWN)
    points, losses, cut_off = [], [], []
    warned: list[RunWarnings] = []
    for values, group in runs.groupby(keys, sort=False) if keys else [((), runs)]:
        title = ", ".join(f"{key} = {value}" for key, value in zip(keys, values, strict=True))
        own = comparison[(comparison[keys] == pd.Series(values, keys, object)).all(axis=1)]
        done = group[group.status == "done"]
        loaders = partial(shown_seed, done, labels), partial(histories, done, labels)
        losses += [f"{title}: {x}" if title else x for x in explain_losses(done, labels)]
        cut_off += [title] if warn_of_cut_off_delay(done) else []
        warned += run_warnings(done, title)
        scenarios = [load_run(path).scenario for path in done.folder[:1]]
        alike = any(seeds_are_alike(scenario, index["backend"]) for scenario in scenarios)
        points.append(Point(title, labels, group, own, *loaders, alike))
    cautions = warn_of_cut_off_delay(runs[runs.status == "done"])
    if 0 < len(cut_off) < len(points):
        cautions[-1] += f" This concerns {'; '.join(cut_off)}."
    cautions += gather_warnings(warned)
    definition = Definition.read(index["definition"], folder / INDEX)
    page = Page(
        f"Freeway control study: {index['scenario']} on {index['backend']}", folder, figures
    )
    drawn = _describe_opening(page, points, index, definition)
    second_looks = [
        f"{line} For a result to publish, start a study with --precision on other seeds."
        for line in describe_second_looks(index)
    ]
    notices = [*notices, *second_looks, *keys_without_effect(runs, keys, index["backend"])]
    notices += controllers_without_effect(runs, keys, index["backend"])
    for notice in notices:
        page.add("warning", notice)
    for line in describe_stages(index):
        page.add("text", line)
    robustness = across_populations(comparison, keys, labels[0])
    if robustness:
        page.add("heading", "Across the populations of drivers")
        page.add("lead", robustness[0])
        page.items(robustness[1:])
    unequal = populations_without_a_jam(runs, labels[0])
    for line in unequal:
        page.add("warning", line)
    describe_sweep(page, comparison, keys, labels[0])
    means = describe_means(page, runs, keys) if len(labels) == 1 else []
    describe_study(page, points, cautions, index["effect_percent"])
    for error in index["reference_errors"]:
        page.add("warning", f"A run without the bottleneck failed: {error}")
    if extend:
        extend(page, runs)
    _describe_methods(page, runs, labels, index, drawn)
    describe_origin(page, definition.command(), index["versions"])
    if unnamed := [label for label, text in definition.controllers.items() if not text]:
        page.add("text", from_python_note(unnamed))
    page.write()
    verdicts = [line for p in points for line in (p.title, *p.verdict()) if line]
    runs.attrs["verdict"] = [*(means or verdicts), *robustness, *describe_stages(index)]
    runs.attrs["warnings"] = [*notices, *losses, *cautions, *unequal]
    runs.attrs["failures"] = [*failures(points), *index["reference_errors"]]
    return runs


def from_python_note(labels: list[str]) -> str:
    """Says that a command cannot name these controllers."""
    return (
        f"The command leaves out {', '.join(labels)}: an object from Python has no name on the "
        "command line. Put it in a file, and add -c FILE.py:Name."
    )


def _describe_opening(
    page: Page, points: list[Point], index: dict[str, Any], definition: Definition
) -> str:
    """Add the setting and the controllers. Returns the seed that is described, if seeds draw."""
    point = next((p for p in points if (p.runs.status == "done").any()), None)
    if point is None:
        return ""
    done = point.runs[point.runs.status == "done"]
    own = done[done.controller == done.controller.iloc[0]]
    first, *others = (load_run(path).scenario for path in own.folder[:2])
    # Each run's scenario may name its own copy of a network.
    differ = any(dict(first, network=None) != dict(other, network=None) for other in others)
    drawn = f"seed {own.seed.iloc[0]}, since each seed draws some of its own" if differ else ""
    varied = point.title and f"the grid's point {point.title}"
    seeds = seed_ranges(sorted(set(point.runs.seed)))
    describe_setting(
        page, first, index["backend"], seeds, " and ".join(filter(None, [varied, drawn]))
    )
    texts, described = definition.controllers, index["controllers"]
    abouts = [describe(x, texts.get(x), described.get(x, x), index["varied"]) for x in point.labels]
    describe_controllers(page, abouts)
    page.add("text", TTS)
    return drawn


def _describe_methods(
    page: Page, runs: pd.DataFrame, labels: list[str], index: dict[str, Any], drawn: str
) -> None:
    done = runs[runs.status == "done"]
    if done.empty:
        return
    scenario, seeds = load_run(done.folder.iloc[0]).scenario, sorted(set(runs.seed))
    text = methods_paragraph(
        scenario,
        index["backend"],
        index["versions"],
        {label: index["controllers"].get(label, label) for label in labels},
        seed_ranges(seeds),
        {key: list(dict.fromkeys(runs[key].tolist())) for key in index["varied"]},
    )
    text = " ".join([text, *describe_stages(index), *describe_second_looks(index)])
    if drawn:
        text += f" The values are those of {drawn}."
    if len(done) < len(runs):
        text += f" {len(runs) - len(done)} of {len(runs)} runs failed; their pairs are left out."
    page.add("heading", "Methods")
    page.add("text", text)
    write_whole(page.folder / "methods.tex", breakable(text) + "\n")


def describe_origin(page: Page, command: str, versions: dict[str, str]) -> None:
    """Add the command and the versions that produced a report."""
    page.add("heading", "To repeat this")
    page.add("code", command)
    page.add("text", ", ".join(f"{name} {version}" for name, version in versions.items()))
