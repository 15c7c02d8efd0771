"""From a scenario to validation.json and its report."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ....analysis.figures.detectors import plot_breakdown, plot_speed_maps, plot_station_diagram
from ....analysis.reports.cautions import RunWarnings, gather_warnings
from ....analysis.reports.pages import Page
from ....analysis.reports.tables import write_whole
from ....networks.scenario.loading import ScenarioLike, load_scenario
from ....networks.scenario.schema import Scenario
from ....networks.scenario.writing import save_scenario
from ...storage.folders import RESULTS, slug
from ...storage.provenance import versions
from ...storage.runfolder import json_text
from ...studies.executors import Executor
from ...studies.folder import open_store
from ...studies.planning import Seeds, parse_seeds
from ...studies.reporting import describe_origin
from ...studies.study import TIMEOUT_S
from ...studies.studyfile import seed_ranges, typed
from .field import Line, judge
from .measuring import Measured, Measurement, doubt_about_drop

_MARKER = "validation.json"
# These runs are overloaded on purpose.
_EXPECTED = ("The queue reached the entry", "Vehicles could not enter", "bottlenecks.")


def validate(
    scenario: ScenarioLike,
    *,
    seeds: Seeds = "1-8",
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Measure how a scenario's uncontrolled traffic jams on SUMO, and judge it by field values.

    The main bottleneck is always on, and the demand is steady. On a generated road the mainline's
    demand varies, and each on-ramp keeps its peak. On an imported network, SUMO's `scale`
    multiplies all demand, from a little before its busiest quarter of an hour, so the demand is
    only as steady as yours. Each 100 m and 20 s counts as a detector reading.

    Args:
        scenario: A built-in scenario's name, the path of a TOML file, or a `Scenario`.
        seeds: The seeds to run at each demand.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        out: The output folder, in which the same call resumes. None: one under `results/`.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        progress: Whether to print the progress on standard error.

    Returns:
        The content of validation.json, with the "folder". Each metric KEY has its 95% interval as
        KEY_interval, and is None if the runs do not give it.

    Keys of the result:
        - `free_speed_km_h`: in light traffic, at 40% of the bottleneck's capacity in the CTM.
        - `discharge_veh_h`: in a jam of 25 minutes at 120% of that capacity. The demand rises up to
          200% if no queue forms, and falls to 105% if the overloaded entry starves the bottleneck.
        - `wave_speed_km_h`, `fast_beside_slow_percent`: in the same runs, as `analyze_detectors`
          measures them, if most seeds give a value. The latter leaves out ramps' lanes, the last
          100 m before a lane ends or is closed, and places whose light traffic drives 70 km/h or
          less.
        - `breakdown`: the share of the seeds that break down within 15 minutes at each flow. A
          breakdown is a queue that stands for 3 minutes and grows by 2% of the 15 minutes' flow, or
          2% of the demand left waiting to enter.
        - `sustained_flow_veh_h`: the pre-breakdown capacity, at which that share is one half. The
          search ends on two demands 1.5% apart, and interpolates.
        - `capacity_drop_percent`: 100 (1 - discharge / pre-breakdown capacity).
        - Intervals are Student's over the seeds. For the last two keys, the standard error comes
          from resampling the seeds.

    Example:
        ```python
        # Takes minutes on SUMO.
        from roadblock.cosim import validate

        found = validate("lane-drop", settings={"drivers.population": "freeway-idm"})
        print(found["capacity_drop_percent"], found["capacity_drop_percent_interval"])
        ```
    """
    given, numbers = load_scenario(scenario, settings), parse_seeds(seeds)
    population = "" if given.drivers.population == "paper" else f"-{given.drivers.population}"
    folder = RESULTS / f"{slug(given.name)}{population}-validation" if out is None else Path(out)
    with Executor(jobs, scheduler, TIMEOUT_S) as executor, open_store(folder, _MARKER) as store:
        measured = Measurement(given, numbers, store, executor, progress).measure()
        lines = judge(measured, given.road.speed_km_h)
        result = _result(given, measured, lines)
        write_whole(folder / _MARKER, json_text(result))
        if isinstance(scenario, Scenario):
            save_scenario(scenario, folder / "given.toml")
        words = ["roadblock", "validate"]
        words.append(str(folder / "given.toml" if isinstance(scenario, Scenario) else scenario))
        for key, value in (settings or {}).items():
            words += ["--set", f"{key}={typed(value)}"]
        words += ["--seeds", seed_ranges(numbers), "--out", str(folder)]
        _report(Page(f"Validation of {given.name}", folder), measured, lines, result, words)
    return result | {"folder": folder}


def _result(given: Scenario, measured: Measured, lines: list[Line]) -> dict[str, Any]:
    result: dict[str, Any] = {"scenario": given.name, "seeds": list(measured.seeds)}
    result["population"] = None if given.network else given.drivers.population
    for key, figure in measured.figures.items():
        result[key] = figure and figure.value
        ends = None if figure is None or figure.low is None else [figure.low, figure.high]
        result[f"{key}_interval"] = ends
    summaries = [run.summary for run in measured.runs]
    broke = measured.broke
    return result | {
        "bottleneck_position_m": measured.position_m,
        "open_lanes": measured.open_lanes,
        "seeds_with_waves": sum(jam.waves is not None for _, jam in measured.jams),
        "breakdown": [{"flow_veh_h": q, "probability": float(broke[q].mean())} for q in broke],
        "runs": len(summaries),
        **{key: sum(s[key] for s in summaries) for key in ("collisions", "teleports")},
        "verdict": [str(line) for line in lines],
        "warnings": _warnings(given, measured),
        "versions": versions(),
    }


def _warnings(given: Scenario, measured: Measured) -> list[str]:
    drop = measured.figures["capacity_drop_percent"]
    warnings = doubt_about_drop(drop.value if drop else None)
    if measured.position_m is None:
        warnings.append(
            "Most seeds had no queue with flowing traffic after it, even at twice the reference "
            "demand. The road has no bottleneck on the stretch, or its entry lets too little in."
        )
    elif measured.figures["sustained_flow_veh_h"] is None:
        warnings.append("The search found no demand that half the seeds carry and half do not.")
    if given.network:
        warnings.append(
            "Your demand was scaled, from its busiest quarter of an hour. The sustained flow is "
            "only as steady as that demand."
        )
    runs = []
    for run in measured.runs:
        unexpected = [text for text in run.summary["warnings"] if not text.startswith(_EXPECTED)]
        runs.append(RunWarnings("none", run.summary["seed"], unexpected))
    return warnings + gather_warnings(runs)


def _report(
    page: Page, measured: Measured, lines: list[Line], result: dict[str, Any], words: list[str]
) -> None:
    page.add("heading", "Verdict")
    page.add("text", "Each row sets the simulated traffic beside the range found on real freeways.")
    header = ["Measure", "Unit", "Simulated (95% interval)", "Field", "Verdict"]
    rows = [[x.benchmark.label, x.benchmark.unit, x.measured, x.field, x.verdict] for x in lines]
    caption = (
        f"From {result['runs']} uncontrolled runs (seeds: {seed_ranges(result['seeds'])}), with "
        f"{result['collisions']} collisions and {result['teleports']} teleports. The sustained "
        "flow is the highest steady demand that half the seeds carry for 15 minutes. Discharge is "
        "the flow out of a queue, and the drop goes from the one to the other. A slow reading is "
        "100 m and 20 s with a through lane below 40 km/h, and a fast lane is above 70 km/h. "
        "'Likely' means that the interval reaches across an end of the field's range."
    )
    page.table("validation", header, rows, caption)
    for warning in result["warnings"]:
        page.add("warning", warning)
    page.add("heading", "The jam")
    title = f"Seed {measured.seeds[0]}"
    caption = "Speed under a steady demand above the bottleneck's capacity."
    page.figure("speed_map", plot_speed_maps({title: measured.jams[0]}), caption)
    caption = f"A point for each 100 m and 20 s of the runs on seed {measured.seeds[0]}."
    page.figure("fundamental_diagram", plot_station_diagram(measured.stations), caption)
    if not measured.broke.empty:
        marks = {
            "Discharge": result["discharge_veh_h"],
            "Sustained": result["sustained_flow_veh_h"],
        }
        figure = plot_breakdown(measured.broke, {k: v for k, v in marks.items() if v})
        caption = "The share of seeds that broke down within 15 minutes, with its 95% interval."
        page.figure("breakdown", figure, caption)
    page.add("heading", "The field's values")
    page.items([f"{line.benchmark.label}: {line.benchmark.source}" for line in lines])
    describe_origin(page, shlex.join(words), result["versions"])
    page.write()
