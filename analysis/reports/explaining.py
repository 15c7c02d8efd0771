"""The part of a study's report that says why the controllers differ."""

from dataclasses import dataclass, field

import pandas as pd

from ..figures.explaining import (
    PLACES,
    Series,
    plot_bottleneck,
    plot_breakdowns,
    plot_places,
    plot_trips,
)
from ..figures.marks import name_kind
from ..measures.bottleneck import name_place
from ..measures.queues import QUEUED_SHARE
from .pages import Page
from .reasons import MEASURES, compare_measures, reasons


@dataclass(frozen=True)
class Histories:
    """What the finished runs of one grid point hold beyond their summaries, by controller."""

    labels: list[str]
    """The controllers, baseline first."""
    step_s: float = 0.0
    bottleneck: dict[str, Series] = field(default_factory=dict)
    trip_s: dict[str, pd.Series] = field(default_factory=dict)
    """Pooled over the seeds. A macroscopic run has none."""
    places: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The rows of `bottleneck_table`, pooled over the seeds."""
    ramps: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The rows of `ramp_waits`, pooled over the seeds."""
    measures: pd.DataFrame = field(default_factory=pd.DataFrame)
    """By `controller` and `seed`, those of the `MEASURES` that a summary lacks."""

    @property
    def main_place(self) -> str:
        """The main bottleneck in words."""
        for table in self.places.values():
            for row in table[table.main].itertuples():
                return name_place(name_kind(row.kind), row.position_km)
        return "the road's end" if self.places else "the bottleneck"


def explain(
    page: Page,
    done: pd.DataFrame,
    comparison: pd.DataFrame,
    past: Histories,
    alike: bool,
    name: str,
) -> list[str]:
    """Add each controller's `reasons`, and the table `name` of measures. Returns their keys."""
    labels = past.labels
    if len(past.measures):
        done = done.merge(past.measures, "left", ["controller", "seed"])
    tests = compare_measures(done, labels[0])
    for text, changes in reasons(done, comparison, tests, past.main_place, alike):
        page.add("text", text)
        page.items(changes)
    if tests.empty:
        return []
    marks = {
        (row.metric, row.controller): " (more)" if row.difference > 0 else " (less)"
        for row in tests[tests.is_clear].itertuples()
    }
    means = done.groupby("controller")[list(tests.metric.unique())].mean().reindex(labels)
    rows = [
        [MEASURES[key][0].title]
        + [MEASURES[key][0].format(means.at[x, key]) + marks.get((key, x), "") for x in labels]
        for key in means
    ]
    caption = (
        f"Means over the seeds. (more) and (less) mark a clear difference from {labels[0]}, the "
        "baseline, after correcting for the number of cells. A queue is traffic below "
        f"{QUEUED_SHARE:.0%} of the free speed, also where a controller slows it on purpose."
    )
    if "growth_outflow_veh_h" in means or "discharge_veh_h" in means:
        caption += f" Flows are measured at {past.main_place}."
    if "discharge_veh_h" in means:
        caption += " The discharge rate is from the runs in which it broke down."
    if 0 < len(past.measures) < len(done):
        caption += f" Times, delay and outflow are from {len(past.measures)} of {len(done)} runs."
    page.table(name, ["Measure", *labels], rows, caption)
    return list(means)


def describe_queues(page: Page, runs: pd.DataFrame, past: Histories, suffix: str) -> None:
    """Add the bottleneck over time, the breakdowns, the places of waiting and the trips."""
    labels = past.labels
    page.add("subheading", "Queues and trips")
    if past.bottleneck:
        _explain_jams(page, runs, [x for x in labels if x in past.bottleneck], past, suffix)
    else:
        page.add("text", 'Breakdowns and queues on the mainline need output.detail = "full".')
    _ramp_table(page, labels, past, suffix)
    if past.trip_s:
        caption = (
            "The finished trips of all seeds: the median, the middle half, and the 5th to the 95th "
            "percentile. Trips from and to ramps are shorter."
        )
        page.figure(f"trips{suffix}", plot_trips(past.trip_s), caption)


def _explain_jams(
    page: Page, runs: pd.DataFrame, labels: list[str], past: Histories, suffix: str
) -> None:
    if any(table.breakdown_s.notna().any() for table in past.places.values()):
        page.items([_describe_places(runs, label, past) for label in labels])
    for number, label in enumerate(labels[1:] or labels, 1):
        pair = {name: past.bottleneck[name] for name in (labels[0], label)}
        caption = (
            f"{past.main_place.capitalize()} under {' and '.join(pair)}: means over the seeds, "
            "with 95% intervals. The outflow is a mean over two minutes. Where one slanted "
            "cumulative curve lies above the other, more vehicles have got through, and the area "
            "between them is the time saved."
        )
        page.figure(f"bottleneck{suffix}-{number}", plot_bottleneck(pair, past.step_s), caption)
    if runs.breakdown_s.notna().any():
        caption = (
            f"A dot per seed. A breakdown is a queue at {past.main_place} for three minutes. The "
            "right edge counts the seeds that never broke down."
        )
        page.figure(f"breakdowns{suffix}", plot_breakdowns(runs, labels), caption)
    if set(PLACES) <= set(runs):
        caption = "Where the TTS was spent. The mainline includes the approach and the exit."
        page.figure(f"places{suffix}", plot_places(runs, labels), caption)


def _ramp_table(page: Page, labels: list[str], past: Histories, suffix: str) -> None:
    known = {label: past.ramps[label].dropna() for label in labels if label in past.ramps}
    rows = [
        [str(ramp), label, *(f"{value:,.0f}" for value in own.mean())]
        for label, table in known.items()
        for ramp, own in table.groupby("ramp", sort=False)
    ]
    if rows:
        order = list(dict.fromkeys(row[0] for row in rows))
        header = ["On-ramp", "Controller", "Vehicles", "Longest queue (veh)", "Mean wait (s)"]
        header += ["Longest wait (s)"]
        caption = (
            "Means over the seeds. A ramp's queue has those who wait to enter it, and its mean "
            "wait is the time spent in that queue over all the vehicles that came."
        )
        page.table(f"ramps{suffix}", header, sorted(rows, key=lambda x: order.index(x[0])), caption)


def _describe_places(runs: pd.DataFrame, label: str, past: Histories) -> str:
    text = f"Under {label} {past.main_place} {_describe_breakdowns(runs[runs.controller == label])}"
    others = past.places[label][~past.places[label].main]
    for (position_km, kind), rows in others.groupby(["position_km", "kind"]):
        text += f"; {name_place(name_kind(kind), position_km)} {_describe_breakdowns(rows)}"
    return f"{text}."


def _describe_breakdowns(rows: pd.DataFrame) -> str:
    broken = rows[rows.breakdown_s.notna()]
    text = f"breaks down in {len(broken)} of {len(rows)} runs"
    if len(broken):
        text += (
            f", on average at {broken.breakdown_s.mean() / 60:.0f} min, and then discharges "
            f"{broken.discharge_veh_h.mean():,.0f} veh/h"
        )
    return text
