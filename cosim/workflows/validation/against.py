"""`validate --against`: how well a scenario reproduces the readings of its real road."""

import shlex
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from ....analysis.detectors.reading.files import Paths, as_paths
from ....analysis.measures.survey import Span
from ....analysis.readers.layout import TrajectoryFormat
from ....analysis.reports.cautions import RunWarnings, gather_warnings
from ....analysis.reports.pages import Page
from ....analysis.reports.tables import write_csv, write_whole
from ....networks.scenario.loading import ScenarioLike, load_scenario
from ....networks.scenario.schema import Scenario
from ....networks.scenario.writing import save_scenario
from ....networks.shared.errors import InputError
from ...plugins.recipes import find_recipe
from ...storage.folders import RESULTS, slug
from ...storage.provenance import versions
from ...storage.runfolder import Run, json_text
from ...studies.executors import Executor
from ...studies.folder import GIVEN, RunStore, open_store
from ...studies.planning import Planner, Seeds, parse_seeds, seeds_are_alike
from ...studies.reporting import describe_origin
from ...studies.study import TIMEOUT_S
from ...studies.studyfile import seed_ranges, typed
from .comparison import Comparison, Scores
from .page import describe_agreement
from .readings import load_readings

_MARKER, _TABLE = "against.json", "against.csv"


def validate_against(
    scenario: ScenarioLike,
    detectors: Paths,
    *,
    backend: str | None = None,
    seeds: Seeds = "1-8",
    settings: Mapping[str, Any] | None = None,
    how: TrajectoryFormat | None = None,
    stations: Paths = (),
    loops: str | Path | None = None,
    time_s: Span | None = None,
    position_m: Span | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Run a scenario without control, and compare its detectors with measured ones.

    It writes report.html, against.json and against.csv. That table has a row for each station and
    15 minutes: `time_s` and `position_m` as in the readings, `measured_speed_km_h`,
    `simulated_speed_km_h`, `measured_flow_veh_h` and `simulated_flow_veh_h`. Speeds are harmonic
    means weighted by flow, and simulated values are means over the seeds.

    Args:
        scenario: A scenario with two or more `[[detectors]]`, as for `run`.
        detectors: A file or folder of readings, or a list of them, of one day or several.
        backend: The simulator. None: the one that the scenario was fitted for, or else "sumo".
        seeds: The seeds to run. Only the first is run if every seed gives the same run.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        how: The columns, units and direction of travel, where the files do not state them.
        stations: A table of the stations' ids, positions, types and lanes, or a list of such.
        loops: For the output of SUMO's induction loops: the additional file that defines them.
        time_s: The window (from, to) in s. None: all of the data.
        position_m: The window (from, to) in m. None: all of the data.
        out: The output folder, in which the same call resumes. None: one under `results/`.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        progress: Whether to print the progress on standard error.

    Returns:
        The content of against.json, with the "folder". It has `speed_error_km_h`,
        `free_flow_error_km_h`, `other_days_error_km_h`, `in_fit` and `criteria` of the main day,
        the same for each day under `days`, and the `bottlenecks`.

    Example:
        ```python
        # Needs your own scenario and detector file.
        from roadblock.cosim import validate_against

        result = validate_against("corridor.toml", "monday.csv", seeds="1-3")
        print(result["speed_error_km_h"], result["criteria"]["geh"]["verdict"])
        ```
    """
    given, numbers = load_scenario(scenario, settings), parse_seeds(seeds)
    if len(given.detectors) < 2:
        raise InputError(
            f"{given.name}: has fewer than two [[detectors]] to compare. Add one at each station, "
            "with its position_km and the station's id."
        )
    backend = backend or given.site.fitted_for or "sumo"
    numbers = numbers[:1] if seeds_are_alike(given, backend) else numbers
    readings = load_readings(detectors, how, stations, loops, time_s, position_m)
    comparison = Comparison(given, readings)
    folder = RESULTS / f"{slug(given.name)}-against" if out is None else Path(out)
    with Executor(jobs, scheduler, TIMEOUT_S) as executor, open_store(folder, _MARKER) as store:
        runs = uncontrolled_runs(given, backend, numbers, store, executor, progress)
        scores = comparison.score({seed: run.detectors() for seed, run in runs.items()})
        result = _result(comparison, scores, backend, runs)
        write_csv(_table(scores).round(4), folder / _TABLE)
        write_whole(folder / _MARKER, json_text(result))
        if isinstance(scenario, Scenario):
            save_scenario(scenario, folder / GIVEN)
        source = folder / GIVEN if isinstance(scenario, Scenario) else scenario
        words = ["roadblock", "validate", str(source), "--against", *map(str, as_paths(detectors))]
        words += _reading_words(how or TrajectoryFormat(), stations, loops, time_s, position_m)
        for key, value in (settings or {}).items():
            words += ["--set", f"{key}={typed(value)}"]
        words += ["--backend", backend, "--seeds", seed_ranges(numbers), "--out", str(folder)]
        page = Page(f"{given.name} against its detectors", folder)
        describe_agreement(page, scores, result)
        describe_origin(page, shlex.join(words), result["versions"])
        page.write()
    return result | {"folder": folder}


def for_detectors(scenario: Scenario) -> Scenario:
    """With the same traffic, but without the outputs and the cool-down that do not count."""
    output = scenario.output.model_copy(update={"detail": "totals", "emissions": False})
    return scenario.model_copy(update={"output": output, "drain_s": 0.0})


def uncontrolled_runs(
    scenario: Scenario,
    backend: str,
    seeds: list[int],
    store: RunStore,
    executor: Executor,
    progress: bool,
) -> dict[int, Run]:
    """Each seed's run, for its detectors."""
    lean = for_detectors(scenario)
    planned = Planner(backend).add(lean, find_recipe("none"), dict.fromkeys(seeds, False))
    store.complete(list(planned.values()), executor, progress)
    store.raise_failures()
    return {seed: store.open(job) for seed, job in planned.items()}


def _result(
    comparison: Comparison, scores: Scores, backend: str, runs: dict[int, Run]
) -> dict[str, Any]:
    main, readings = scores.days[0], comparison.readings
    found = [RunWarnings("none", seed, run.summary["warnings"]) for seed, run in runs.items()]
    return {
        "scenario": comparison.scenario.name,
        "source": readings.source,
        "backend": backend,
        "seeds": list(runs),
        "free_speed_km_h": readings.free_km_h,
        **main.summary(),
        "seed_speed_errors_km_h": list(scores.seed_errors_km_h.values()),
        "bottlenecks": [asdict(pair) for pair in scores.bottlenecks],
        "days": [day.summary() for day in scores.days],
        "reading": [*readings.data.reading, comparison.reading()],
        "verdict": [*main.verdict(), *map(str, main.criteria)],
        "warnings": [*readings.warnings, *comparison.warnings(), *gather_warnings(found)],
        "versions": versions(),
    }


def _table(scores: Scores) -> pd.DataFrame:
    """Times and positions are those of the files."""
    simulated, parts = scores.simulated.table(), []
    for score in sorted(scores.days, key=lambda score: score.day.midnight_s):
        measured = score.quarters.table()
        columns = {"time_s": measured.time_s + score.day.midnight_s}
        columns["position_m"] = measured.position_m
        for name in ("speed_km_h", "flow_veh_h"):
            columns |= {f"measured_{name}": measured[name], f"simulated_{name}": simulated[name]}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def _reading_words(
    how: TrajectoryFormat,
    stations: Paths,
    loops: str | Path | None,
    time_s: Span | None,
    position_m: Span | None,
) -> list[str]:
    words = [word for path in as_paths(stations) for word in ("--stations", str(path))]
    for option, pairs in (("--column", how.columns), ("--unit", how.units), ("--where", how.where)):
        words += [word for key, value in pairs.items() for word in (option, f"{key}={value}")]
    values = {
        **{"--loops": loops, "--net": how.net, "--from": how.from_edge, "--to": how.to_edge},
        **{"--decimal": how.decimal, "--date-order": how.date_order},
        "--time-s": time_s and ":".join(map(str, time_s)),
        "--position-m": position_m and ":".join(map(str, position_m)),
    }
    words += [f"{option}={value}" for option, value in values.items() if value]
    switches = {"--reverse": how.reverse, "--forward": how.forward}
    return words + [option for option, is_set in switches.items() if is_set]
