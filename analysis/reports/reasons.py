"""Why two controllers' total times spent (TTS) differ, in words that come from measured values."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..measures.bottleneck import JAM_KM
from ..measures.metrics import HEADLINE, METRICS, Metric
from ..statistics.clarity import clear
from ..statistics.paired import compare_runs
from ..statistics.verdict import clear_against_the_baseline

_MUCH_WORSE, _WORTH_TELLING_S = 0.1, 2.0
# Where no test is possible, a smaller change than this is not named.
_NOTABLE_SHARE = 0.02
_DELAY = "queue_delay_veh_h"
MEASURES = {
    "jam_min": (
        Metric(f"Time with {JAM_KM * 1000:g} m of queue or more", "min"),
        "the road is congested for {} min instead of {}",
    ),
    "queue_max_km": (METRICS["queue_max_km"], "the longest queue is {} km instead of {}"),
    _DELAY: (Metric("Delay in queues", "veh·h"), "the delay in queues is {} veh·h instead of {}"),
    "stops": (METRICS["stops"], "vehicles stop {} times instead of {}"),
    "broken_down_min": (
        Metric("Time broken down", "min"),
        "{place} is broken down for {} min instead of {}",
    ),
    "discharge_veh_h": (
        METRICS["discharge_veh_h"],
        "the queue at {place} discharges {} veh/h instead of {}",
    ),
    "growth_outflow_veh_h": (
        Metric("Outflow while the baseline's queue grows", "veh/h", 0, True),
        "the flow past {place} is {} veh/h instead of {}, over the time in which the queue grows "
        "under {baseline}",
    ),
}
"""What can explain a difference, and how a sentence gives a controller's and the baseline's."""


def compare_measures(done: pd.DataFrame, baseline: str) -> pd.DataFrame:
    """The rows of `compare_runs` against the baseline for those `MEASURES` that are ever above 0.

    All rows are one family, by which the column `is_clear` is judged.
    """
    names = [name for name in MEASURES if name in done and done[name].astype(float).gt(0).any()]
    if not names or baseline not in set(done.controller):
        return pd.DataFrame(columns=["metric", "controller", "is_clear"])
    tests = compare_runs(done, baseline=baseline, metrics=names)
    tests = tests[tests.baseline == baseline]
    return tests.assign(is_clear=clear(tests.p_value))


def reasons(
    done: pd.DataFrame, comparison: pd.DataFrame, tests: pd.DataFrame, place: str, alike: bool
) -> Iterator[tuple[str, list[str]]]:
    """For each controller, best first: where its TTS differs from the baseline's, and what else.

    `tests` is from `compare_measures`, `place` names the main bottleneck, and `alike` says that
    every seed gives the same run.
    """
    pairs = comparison[(comparison.metric == HEADLINE) & (comparison.seeds > 0)]
    pairs = pairs[pairs.baseline == comparison.baseline.iloc[0]]
    certain = clear_against_the_baseline(comparison)
    for pair in pairs.sort_values("difference", kind="stable").itertuples():
        own = tests[tests.controller == pair.controller]
        untested = pair.seeds == 1 or (alike and pair.sd == 0)
        changed = [x for x in own.itertuples() if (_is_notable(x) if untested else x.is_clear)]
        if not (pair.difference or pair.sd > 0):
            yield f"{pair.controller} has the same TTS as {pair.baseline}.", []
        elif untested or pair.controller in certain:
            along = [row for row in changed if _improves(row) == (pair.difference < 0)]
            text = where_the_time_went(done, pair.controller, pair.baseline)
            if pair.seeds == 1 and not alike:
                text += " One seed cannot tell this from chance."
            text += f" {_what_explains(len(own), len(along), untested)}"
            against = [_change(row, place, "but ") for row in changed if row not in along]
            yield text, [*(_change(row, place) for row in along), *against]
        else:
            text = (
                f"{pair.controller}: the difference from {pair.baseline} ({pair.difference:+,.1f} "
                "veh·h) is not clear, so there is no gain or loss to explain."
            )
            text += " These do differ clearly:" if changed else ""
            yield text, [_change(row, place) for row in changed]


def _what_explains(measured: int, along: int, untested: bool) -> str:
    if along:
        return f"What goes with that{'' if untested else ', each change being clear'}:"
    if measured and untested:
        return f"No measure of the queues or the outflow follows it by over {_NOTABLE_SHARE:.0%}."
    if measured:
        return "No measure of the queues or the outflow follows it clearly on these seeds."
    return "No queue on the mainline was measured, so nothing more can be said of its cause."


def _is_notable(row: Any) -> bool:
    metric = MEASURES[row.metric][0]
    shows = metric.format(row.mean) != metric.format(row.baseline_mean)
    return bool(shows and abs(row.difference) > _NOTABLE_SHARE * abs(row.baseline_mean))


def _improves(row: Any) -> bool:
    return bool((row.difference > 0) == MEASURES[row.metric][0].more_is_better)


def _change(row: Any, place: str, start: str = "") -> str:
    metric, words = MEASURES[row.metric]
    values = metric.format(row.mean), metric.format(row.baseline_mean)
    text = start + words.format(*values, place=place, baseline=row.baseline)
    return f"{text[0].upper()}{text[1:]}."


def where_the_time_went(done: pd.DataFrame, label: str, baseline: str) -> str:
    """The difference in TTS on the seeds that both share, in parts that add up to it."""
    ours, theirs = _paired_means(done, label, baseline)
    more = (ours - theirs).dropna()
    total = more[HEADLINE]
    places = {
        _DELAY: "delay in mainline queues",
        "ramp_time_veh_h": "on ramps and other roads",
        "entry_time_veh_h": "waiting to enter",
    }
    parts = {words: more[key] for key, words in places.items() if key in more}
    text = (
        f"{label} has {abs(total):,.1f} veh·h {'less' if total < 0 else 'more'} TTS than "
        f"{baseline} ({total / theirs[HEADLINE]:+.1%})"
    )
    if parts:
        rest = "on the rest of the mainline" if _DELAY in more else "on the mainline"
        parts[rest if "ramp_time_veh_h" in more else "elsewhere"] = total - sum(parts.values())
    ranked = sorted(parts.items(), key=lambda part: -abs(part[1]))
    sizes = [
        f"{abs(x):,.1f} veh·h {'less' if x < 0 else 'more'} {w}" for w, x in ranked if round(x, 1)
    ]
    text += f": {', '.join(sizes)}." if sizes else "."
    if more.get("vehicles_finished", 0) < -0.01 * theirs.get("vehicles_finished", 0):
        text += f" {-more.vehicles_finished / theirs.vehicles_finished:.1%} fewer vehicles finish."
    if _is_much_worse(ours, theirs) and ours.get("platoon_waiting_s", 0) > _WORTH_TELLING_S:
        text += (
            f" To keep abreast, a CAV spent on average {ours.platoon_waiting_s:.0f} s below its "
            "command with an empty lane ahead. Where the road is at capacity, that gap is flow "
            "that it never makes up."
        )
    return text


def explain_losses(done: pd.DataFrame, labels: list[str]) -> list[str]:
    """`where_the_time_went` for each controller with 10% more TTS than the first."""
    return [
        where_the_time_went(done, label, labels[0])
        for label in labels[1:]
        if len(done) and _is_much_worse(*_paired_means(done, label, labels[0]))
    ]


def _paired_means(done: pd.DataFrame, label: str, baseline: str) -> tuple[pd.Series, pd.Series]:
    """On the seeds that both share. A value that one of those runs lacks has no mean."""
    own, base = (done[done.controller == name].set_index("seed") for name in (label, baseline))
    seeds = own.index.intersection(base.index)
    ours, theirs = (t.loc[seeds].mean(numeric_only=True, skipna=False) for t in (own, base))
    return ours, theirs


def _is_much_worse(ours: pd.Series, theirs: pd.Series) -> bool:
    return bool(ours[HEADLINE] > (1 + _MUCH_WORSE) * theirs[HEADLINE] > 0)
