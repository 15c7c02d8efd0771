"""The calibration report of `validate --against`."""

from typing import Any

import numpy as np

from ....analysis.agreement.bottlenecks import Head
from ....analysis.agreement.criteria import GEH_LIMIT
from ....analysis.agreement.errors import geh, hourly_flows
from ....analysis.figures.agreement import plot_flows_beside, plot_speeds_beside, plot_travel_times
from ....analysis.reports.pages import Page
from ...studies.studyfile import seed_ranges
from .comparison import Scores


def describe_agreement(page: Page, scores: Scores, result: dict[str, Any]) -> None:
    """Fill the page. `result` is the content of against.json."""
    main = scores.days[0]
    for line in main.verdict():
        page.add("lead", line)
    rows = [[c.label, c.found, c.wanted, c.verdict] for c in main.criteria]
    caption = (
        f"Uncontrolled runs on {result['backend']}, as a mean over the seeds "
        f"({seed_ranges(result['seeds'])}). The criteria are those of FHWA's Traffic Analysis "
        "Toolbox III and the UK's TAG M3.1. Those on the days' spread need three days."
    )
    page.table("criteria", ["Criterion", "Found", "Wanted", "Verdict"], rows, caption)
    for warning in result["warnings"]:
        page.add("warning", warning)
    _speeds(page, scores)
    _bottlenecks(page, scores)
    _flows(page, scores)
    page.add("heading", "Travel times")
    others = [score.quarters for score in scores.days[1:]]
    caption = "From the first station to the last, for a vehicle that drives the 15-minute speeds."
    page.figure("travel_times", plot_travel_times(main.quarters, scores.simulated, others), caption)
    page.add("heading", "What was read")
    page.items(result["reading"])


def _speeds(page: Page, scores: Scores) -> None:
    page.add("heading", "Speeds")
    caption = f"At the stations, in intervals of {scores.map_period_s:g} s. Traffic runs upward."
    page.figure("speed_maps", plot_speeds_beside(scores.maps, scores.map_period_s), caption)
    rows = []
    for day in scores.days:
        errors = day.error_km_h, day.free_flow_error_km_h, day.other_days_error_km_h
        passed = sum(criterion.verdict == "pass" for criterion in day.criteria)
        rows.append(
            [day.day.name, day.in_fit, *map(_number, errors), f"{passed} of {len(day.criteria)}"]
        )
    header = ["Day", "In the fit", "Simulated", "Free flow", "Another day", "Criteria passed"]
    caption = (
        "Mean absolute error of 15-minute speeds in km/h: of the simulation, of guessing the free "
        "speed everywhere, and of taking another day's readings. Every day meets the same runs."
    )
    if len(scores.seed_errors_km_h) > 1:
        singly = ", ".join(map(_number, scores.seed_errors_km_h.values()))
        caption += f" On the first day, the single seeds are off by {singly}."
    page.table("speeds", header, rows, caption)


def _bottlenecks(page: Page, scores: Scores) -> None:
    def cells(head: Head | None) -> list[str]:
        if head is None:
            return ["none", "-", "-"]
        place_km, minutes = head.position_m / 1000, head.active_s / 60
        return [f"{place_km:,.2f}", f"{minutes:.0f}", f"{head.discharge_veh_h:,.0f}"]

    page.add("heading", "Bottlenecks")
    if not scores.bottlenecks:
        page.add("text", "Neither the readings nor the runs have a queue's head that stays.")
        return
    seeds = len(scores.seed_errors_km_h)
    rows = [
        [*cells(pair.measured), *cells(pair.simulated), f"{pair.runs} of {seeds}"]
        for pair in scores.bottlenecks
    ]
    each = ["at (km)", "active (min)", "discharge (veh/h)"]
    header = [*(f"{side}: {x}" for side in ("Measured", "Simulated") for x in each), "Seeds"]
    caption = "Places where a queue's head stays for 5 minutes. Those within 1 km share a row."
    page.table("bottlenecks", header, rows, caption)


def _flows(page: Page, scores: Scores) -> None:
    page.add("heading", "Flows")
    measured = scores.days[0].quarters
    counted, modelled = hourly_flows(measured, scores.simulated)
    if not np.isfinite(counted).any():
        page.add("text", "Hourly flows need half an hour of readings.")
        return
    caption = "Left: each station's mean. Right: a point for each station and hour."
    page.figure("flows", plot_flows_beside(measured, scores.simulated), caption)
    rows = []
    for place_m, real, own in zip(measured.position_m, counted.T, modelled.T, strict=True):
        known = np.isfinite(real)
        if known.any():
            values = geh(real[known], own[known])
            flows = [f"{flow[known].mean():,.0f}" for flow in (real, own)]
            close = f"{(values < GEH_LIMIT).sum()} of {len(values)}"
            rows.append([f"{place_m / 1000:,.2f}", *flows, f"{values.max():.1f}", close])
    header = ["Station (km)", "Measured (veh/h)", "Simulated (veh/h)", "Worst GEH", "Hours below 5"]
    page.table("flows", header, rows, "GEH = sqrt(2 (m - s)² / (m + s)), of hourly flows m and s.")


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
