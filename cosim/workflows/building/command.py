"""From detector files to a scenario file, and its drawing."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....analysis.detectors.reading.files import Paths, as_paths
from ....analysis.detectors.stations import Stations
from ....analysis.figures.corridor import plot_road
from ....analysis.figures.style import save
from ....analysis.measures.survey import Span
from ....analysis.readers.layout import TrajectoryFormat
from ....analysis.reports.cautions import RunWarnings, gather_warnings
from ....analysis.reports.tables import write_whole
from ....networks.maps.reading import read_carriageways
from ....networks.scenario.loading import is_built_in, load_scenario
from ....networks.scenario.schema import Scenario
from ....networks.scenario.writing import brief_toml
from ....networks.shared.errors import InputError, suggest
from ...core.progress import say
from ...plugins.recipes import find_recipe
from ...storage.folders import check_new_file
from ...storage.runfolder import json_text
from ...studies.executors import Executor
from ...studies.folder import open_store
from ...studies.planning import Seeds, split_seeds
from ...studies.plans import RunPlan, simulate
from ...studies.study import TIMEOUT_S
from ...studies.studyfile import seed_ranges
from ..validation.against import for_detectors, uncontrolled_runs
from ..validation.comparison import Comparison
from ..validation.matching import match_stations, mean_of, simulated_stations
from ..validation.readings import Readings, load_readings, most_typical
from . import findings
from .aligning import align
from .demand import with_first_demand
from .macro import fit_macroscopic
from .micro import fit_on_sumo
from .road import draft_road
from .survey import Survey, survey_day

_BACKENDS, _MARKER = ("ctm", "metanet", "sumo"), "fit.json"


@dataclass
class _Start:
    """The road that is to be fitted, and what there is to say of it."""

    road: Scenario
    survey: Survey
    describe: Callable[[Scenario], list[str]]
    """The findings, once it is fitted."""
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def build(
    detectors: Paths,
    *,
    road: str | Path | None = None,
    first_station_km: float | None = None,
    backend: str | None = None,
    rounds: int = 7,
    seeds: Seeds = "101-102",
    test_seeds: Seeds = "1-2",
    how: TrajectoryFormat | None = None,
    stations: Paths = (),
    loops: str | Path | None = None,
    time_s: Span | None = None,
    position_m: Span | None = None,
    out: str | Path = "corridor.toml",
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Write a scenario whose uncontrolled traffic reproduces one day of detector readings.

    Args:
        detectors: A file or folder of readings, or a list of them. Of several days, the one nearest
            to their mean is taken.
        road: An OpenStreetMap extract or a SUMO network, which gives the lanes, limits and ramps.
            Or a scenario that `build` wrote, of which only the demand is then fitted anew.
        first_station_km: How far along the map's carriageway the first station lies, in km. None:
            found from the counts.
        backend: What to fit for: "ctm", "metanet" or "sumo". None: "ctm", or the backend of a
            scenario given as `road`.
        rounds: The number of corrections in the fit on SUMO. Its runs stay in the folder NAME-fit
            beside `out`, so the same call resumes.
        seeds: The seeds that each of those rounds simulates.
        test_seeds: The seeds on which the error on SUMO is measured.
        how: The columns, units and direction of travel, where the files do not state them. Its
            `from_edge` and `to_edge` also choose the map's carriageway.
        stations: A table of the stations' ids, positions, types and lanes, or a list of such.
        loops: For the output of SUMO's induction loops: the additional file that defines them.
        time_s: The window (from, to) in s. None: all of the data.
        position_m: The window (from, to) in m. None: all of the data.
        out: The scenario's file. The drawing of the road gets the same name with .png.
        overwrite: Whether to replace those two files.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        progress: Whether to print the progress on standard error.

    Returns:
        The paths "scenario" and "drawing"; the sentences of "reading", "findings", "assumptions",
        "verdict" and "warnings"; and the errors of `validate_against`.

    What it takes from the readings:
        - A detector at each station. Faulty stations take no part in the fit; those of a
          simulator's loops are not screened.
        - The stations' lanes, except a lane that only one station has. Lanes begin and end on the
          left.
        - Each station's free speed: its median while no queue is near. A part of the road that is 4
          km/h slower than the fastest gets a speed zone.
        - A `capacity` bottleneck at each queue's head: at a lane drop or merge if there is one, or
          else halfway between the two stations. Elsewhere a lane's capacity is 5% above the day's
          highest flows.
        - The ramps that have a counted flow and a position. Others are inferred where the flow
          changes by over 4% between groups of stations. Each on-ramp gets a meter with room for
          about 60 cars.
        - Profiles with a point for each 15 minutes, or each 5 in a record of up to two hours.
        - A jam at the start is built up in a warm-up of an hour. Results leave the warm-up out, but
          a controller acts in it.
        - While the last station is in a queue, its speed becomes `downstream.speed_profile`.

    What it takes from a map:
        - A `highway=motorway`, or in a network without road types the fast edges.
        - The lanes that are open to cars. One that comes and goes within 600 m belongs to a ramp.
        - The stations lie where the map's ramps explain 75% of the changes of flow, if only one
          carriageway and one kilometre do. Otherwise the choices are listed.
        - Speeds are the measured ones. Between stations, a lower limit on the map lowers them in
          proportion.
        - A ramp that the counts need and the map lacks is added, with a warning.

    Example:
        ```python
        # Needs your own detector file.
        from roadblock.cosim import build

        built = build("monday.csv", out="monday.toml")
        print(built["speed_error_km_h"], *built["assumptions"])
        ```
    """
    target, how = Path(out), how or TrajectoryFormat()
    is_scenario = road is not None and (is_built_in(str(road)) or Path(road).suffix == ".toml")
    given = load_scenario(road) if road and is_scenario else None
    backend = _choose_backend(backend, given)
    fitting, testing = split_seeds(seeds, test_seeds)
    if rounds < 1:
        raise InputError(f"--rounds is {rounds}; write 1 or more.")
    if first_station_km is not None and (road is None or is_scenario):
        raise InputError("--first-station-km places the stations on a map; give one with --road.")
    inputs = [*as_paths(detectors), *as_paths(stations), *as_paths(road or ())]
    drawing = _check_outputs(target, inputs, overwrite)
    of_files = how if how.net or not road else replace(how, from_edge=None, to_edge=None)
    readings = load_readings(detectors, of_files, stations, loops, time_s, position_m)
    if given:
        start = _known_road(given, readings)
    else:
        start = _new_road(readings, road, how, first_station_km)
    survey = start.survey
    first = with_first_demand(start.road, survey)
    fitted = fit_macroscopic(first, survey, backend.replace("sumo", "ctm"), bool(given), progress)
    named = {"name": target.stem[:200], "site.fitted_for": backend}
    named["description"] = f"Built from the detector readings of {survey.day.name}."
    fitted = load_scenario(fitted, {**named, "demand.notes": findings.entry_notes(survey)})
    if backend == "sumo":
        folder = target.with_name(f"{target.stem}-fit")
        with Executor(jobs, scheduler, TIMEOUT_S) as executor, open_store(folder, _MARKER) as store:

            def read(scenario: Scenario) -> Stations:
                runs = uncontrolled_runs(scenario, "sumo", fitting, store, executor, False)
                return mean_of([_read(scenario, run.detectors(), survey) for run in runs.values()])

            tell = say if progress else lambda _: None
            fitted, errors = fit_on_sumo(fitted, survey, read, rounds, bool(given), tell)
            runs = uncontrolled_runs(fitted, "sumo", testing, store, executor, progress)
            record = {"seeds": fitting, "test_seeds": testing, "round_errors_km_h": errors}
            write_whole(folder / _MARKER, json_text(record))
        tables = {seed: run.detectors() for seed, run in runs.items()}
        noted = [RunWarnings("none", seed, run.summary["warnings"]) for seed, run in runs.items()]
        start.assumptions += findings.driver_assumptions(fitted)
        where = f"On sumo, seeds {seed_ranges(testing)}, which the fit did not use:"
    else:
        done = simulate(RunPlan(for_detectors(fitted), find_recipe("none"), 1, backend))
        tables, noted, where = {1: done.detectors}, [], f"On {backend}:"
    score = Comparison(fitted, replace(readings, days=[survey.day])).score(tables).days[0]
    result = {
        "reading": readings.data.reading,
        "findings": [*findings.describe_day(fitted, readings, survey), *start.describe(fitted)],
        "assumptions": [*start.assumptions, *findings.demand_assumptions(survey)],
        "verdict": [where, *score.verdict(), *map(str, score.criteria)],
        "warnings": [
            *readings.warnings,
            *start.warnings,
            *(gather_warnings(noted) or fitted.demand.notes),
            *findings.fit_warnings(score),
        ],
    }
    _check_outputs(target, inputs, overwrite)  # a fit on SUMO takes a while
    save(plot_road(fitted), drawing)
    write_whole(target, brief_toml(fitted, _remarks(result)))
    return {"scenario": target, "drawing": drawing, "backend": backend} | result | score.summary()


def _choose_backend(asked: str | None, given: Scenario | None) -> str:
    if asked is not None and asked not in _BACKENDS:
        raise InputError(f"build cannot fit for '{asked}'. {suggest(asked, _BACKENDS)}")
    if given is None:
        return asked or "ctm"
    if given.network or given.site.fitted_for is None or given.site.start_m is None:
        raise InputError(
            f"{given.name}: was not written by build. Give --road a map, or one that was."
        )
    if asked not in (None, given.site.fitted_for):
        raise InputError(
            f"{given.name}: was fitted for {given.site.fitted_for}, and --road keeps its "
            f"capacities. Leave out --backend {asked}, or --road."
        )
    return given.site.fitted_for


def _check_outputs(target: Path, inputs: list[Path], overwrite: bool) -> Path:
    """Returns the drawing's path."""
    if target.suffix != ".toml":
        raise InputError(f"--out is {target}; write a file name that ends in .toml.")
    if any(target.resolve() == path.resolve() for path in inputs):
        raise InputError(f"{target}: is one of the inputs. Choose another --out.")
    drawing = target.with_suffix(".png")
    for path in (target, drawing):
        check_new_file(path, overwrite)
    return drawing


def _new_road(
    readings: Readings, road: str | Path | None, how: TrajectoryFormat, first_km: float | None
) -> _Start:
    survey, mapped, placed = survey_day(readings, most_typical(readings.days)), None, []
    if road:
        ways = read_carriageways(Path(road), how.from_edge, how.to_edge)
        mapped, sentence = align(ways, survey, first_km, str(road))
        placed.append(sentence)
    if not (survey.heads or survey.in_queue[:, -1].any()):
        raise InputError(
            f"{readings.source}: shows no jam on {survey.day.name}: no queue lasts 5 minutes, and "
            f"the lowest mean speed is {np.nanmin(survey.stations.speed_km_h):.0f} km/h. "
            "Capacities show only in a jam, so give a day or hours that have one."
        )
    s, ramps = draft_road(readings, survey, mapped)
    return _Start(
        s,
        survey,
        lambda fitted: [*placed, *findings.describe_road(fitted, survey, ramps)],
        findings.road_assumptions(s, readings, survey, ramps, mapped),
        findings.road_warnings(s, survey, ramps, mapped),
    )


def _known_road(given: Scenario, readings: Readings) -> _Start:
    for ramps in (given.on_ramps, given.off_ramps):
        cells = [given.road.cell_ending_at(ramp.end_km) for ramp in ramps]
        if shared := [
            ramp for ramp, cell in zip(ramps, cells, strict=True) if cells.count(cell) > 1
        ]:
            raise InputError(
                f"{given.name}: two like ramps near {shared[0].position_km:g} km share a "
                "cell, so their flows cannot be told apart. Join them, or use shorter cells."
            )
    kept, day = np.array(match_stations(given, readings).stations), most_typical(readings.days)
    matched = replace(readings, station_free_km_h=readings.station_free_km_h[kept])
    start_m = given.site.start_m
    survey = survey_day(matched, replace(day, stations=day.stations.only(kept)), start_m)
    kept_line = f"The road, its ramps and its capacities are those of {given.name}."
    return _Start(given, survey, lambda _: [kept_line])


def _read(scenario: Scenario, table: pd.DataFrame, survey: Survey) -> Stations:
    """A run's detectors at the survey's stations, in its intervals."""
    own_km = np.array([detector.position_km for detector in scenario.detectors])
    nearest = np.abs(survey.places_km[:, None] - own_km).argmin(axis=1)
    ids = np.array(scenario.ids_of(scenario.detectors))[nearest].tolist()
    return simulated_stations(
        table, ids, survey.stations, survey.stations.time_s, survey.interval_s
    )


def _remarks(result: dict[str, Any]) -> list[str]:
    lines = ["Written by roadblock build. What follows holds until you edit the values below."]
    for title in ("findings", "assumptions", "verdict", "warnings"):
        if result[title]:
            lines += [f"{title.capitalize()}:", *(f"- {line}" for line in result[title])]
    return lines
