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
from ..measures.bottleneck import name_place
from .pages import Page

_JAM_KM, _WAITING_SHARE = 0.3, 0.01


@dataclass(frozen=True)
class Histories:
    """What the finished runs of one grid point hold beyond their summaries, by controller."""

    step_s: float
    bottleneck: dict[str, Series]
    trip_s: dict[str, pd.Series]
    """Pooled over the seeds. A macroscopic run has none."""
    places: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The rows of `bottleneck_table`, pooled over the seeds."""

    ramps: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The rows of `ramp_waits`, pooled over the seeds."""

    @property
    def main_place(self) -> str:
        """The main bottleneck in words."""
        for table in self.places.values():
            for row in table[table.main].itertuples():
                return name_place(row.kind, row.position_km)
        return "the bottleneck"


def explain(
    page: Page, runs: pd.DataFrame, labels: list[str], past: Histories, suffix: str
) -> None:
    """Add the bottleneck over time, the breakdowns, the places of waiting and the trips."""
    page.add("subheading", "Why")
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
    page.items([describe_run(runs, label, labels[0], past) for label in labels])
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
        caption = "Where the total time was spent. The main line includes its buffers."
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


def describe_run(runs: pd.DataFrame, label: str, baseline: str, past: Histories) -> str:
    """A controller's breakdowns and discharge, and where its time differs from the baseline's."""
    own, base = (runs[runs.controller == name].set_index("seed") for name in (label, baseline))
    text = f"Under {label} {past.main_place} {_describe_breakdowns(own)}"
    if label in past.places:
        others = past.places[label][~past.places[label].main]
        for (position_km, kind), rows in others.groupby(["position_km", "kind"]):
            text += f"; {name_place(kind, position_km)} {_describe_breakdowns(rows)}"
    if label == baseline or not set(PLACES) <= set(runs):
        return f"{text}."
    main, ramps, entry = (own[list(PLACES)] - base[list(PLACES)]).mean().round(1) + 0.0
    return (
        f"{text}. Against {baseline}, its time changes by {main:+,.1f} veh·h on the main line, "
        f"{ramps:+,.1f} on ramps and other roads, and {entry:+,.1f} at the entry."
    )


def _describe_breakdowns(rows: pd.DataFrame) -> str:
    broken = rows[rows.breakdown_s.notna()]
    text = f"breaks down in {len(broken)} of {len(rows)} runs"
    if len(broken):
        text += (
            f", on average at {broken.breakdown_s.mean() / 60:.0f} min, and then discharges "
            f"{broken.discharge_veh_h.mean():,.0f} veh/h"
        )
    return text


def warn_of_cut_off_delay(runs: pd.DataFrame) -> list[str]:
    """A caution if finished runs end in a jam."""
    if runs.empty:
        return []
    waiting = runs.vehicles_waiting > _WAITING_SHARE * runs.vehicles_demanded
    left = runs.vehicles_on_road + runs.vehicles_waiting >= 1
    is_jammed = left & (waiting | (runs.queue_at_end_km >= _JAM_KM))
    jammed = is_jammed.groupby(runs.controller, sort=False)
    counts = [f"{name} in {own.sum()} of {len(own)} runs" for name, own in jammed if own.any()]
    cautions = []
    if counts:
        cautions.append(
            f"Runs end in a jam: {', '.join(counts)}. The delay after the end is cut off, which "
            "shrinks real differences and flatters whatever puts delay off. Let the road drain, as "
            "with --set drain_s=3600."
        )
    if unknown := (left & ~is_jammed & runs.queue_at_end_km.isna()).sum():
        cautions.append(
            f"{unknown} of {len(runs)} runs end with vehicles on the road, and totals alone do not "
            "tell whether in a jam. Let the road drain, as with --set drain_s=3600."
        )
    return cautions
