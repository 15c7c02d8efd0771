"""`analyze --detectors`: the bottleneck, discharge and waves that detector stations show."""

import datetime
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.detectors.jams import Jam
from ...analysis.detectors.lanes import compare_lanes
from ...analysis.detectors.queues import Bottleneck, find_bottlenecks
from ...analysis.detectors.reading.data import DetectorData, SideStation
from ...analysis.detectors.reading.files import Paths, as_paths, read_detectors, source_name
from ...analysis.detectors.screening import days_of, screen
from ...analysis.detectors.stations import Stations, free_speed_km_h
from ...analysis.detectors.warnings import (
    COARSE_PERIOD_S,
    jam_warnings,
    station_warnings,
    zone_warnings,
)
from ...analysis.detectors.waves import Waves, find_waves
from ...analysis.detectors.zones import free_speeds_km_h, slow_places
from ...analysis.measures.survey import Span
from ...analysis.readers.layout import TrajectoryFormat
from ...analysis.reports.tables import write_numbers
from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError
from ...networks.tables.clock import DAY_S
from ..core.detectors import COLUMNS
from ..storage import runfolder
from ..storage.folders import RESULTS, first_free, slug, staged
from .analyzing import ENTRIES, MARKER, OTHER_STATIONS, STATIONS

_OF_BOTTLENECK = (
    *("bottleneck_position_m", "bottleneck_active_s"),
    *("discharge_veh_h", "discharge_position_m", "discharge_lanes"),
)


@dataclass(frozen=True)
class _Findings:
    """The content of analysis.json, and what the tables and figures show."""

    result: dict[str, Any]
    everything: Stations
    sound: Stations
    others: list[SideStation]
    bottlenecks: list[Bottleneck]
    waves: Waves | None
    day_names: dict[int, str]


def analyze_detectors(
    source: Paths,
    *,
    how: TrajectoryFormat | None = None,
    stations: Paths = (),
    loops: str | Path | None = None,
    time_s: Span | None = None,
    position_m: Span | None = None,
    out: str | Path | None = None,
    figures: bool = True,
    figure_format: str = "png",
    overwrite: bool = False,
) -> dict[str, Any]:
    """Find the bottlenecks, discharge rates and wave speed in one road's detector readings.

    It writes analysis.json, the mainline's readings as stations.csv, the others as
    other_stations.csv, a speed map and the fundamental diagram. Of several days, the map shows the
    one on which the main bottleneck is active longest.

    Args:
        source: A file or folder of readings, or a list of them.
        how: The columns, units and direction of travel, where the files do not state them.
        stations: A table of the stations' ids, positions, types and lanes, or a list of such.
        loops: For the output of SUMO's induction loops: the additional file that defines them.
        time_s: The window (from, to) in s. Dated times count from the midnight before the first.
            None: all of the data.
        position_m: The window (from, to) in m. None: all of the data.
        out: The output folder. None: a new one under `results/`.
        figures: Whether to draw figures.
        figure_format: "png", "pdf" or "svg".
        overwrite: Whether to replace an earlier result at `out`.

    Returns:
        The content of analysis.json, with the "folder".

    Keys of the result:
        - `free_speed_km_h`: the median of the speeds within a fifth of the fastest, in the whole
          file whatever the window.
        - `bottleneck_position_m`, `bottleneck_active_s`: the place that lies longest between a
          queue and flowing traffic, in spells of 5 minutes or more, on the file's own axis.
        - `discharge_veh_h`: the mean mainline flow at the first flowing station past it, in those
          spells. `discharge_position_m` and `discharge_lanes` describe that station. You are warned
          if both stations beside it count 12% more or less.
        - `bottlenecks`: those five keys for every bottleneck, the longest active first.
        - `wave_speed_km_h`, `wave_correlation`: the speed, positive upstream, at which the swings
          of speed in the queue match best between stations 0.4 to 3.5 km apart. If over 15% of the
          slow readings lie outside a lasting queue, as in separate moving jams, the rise in speed
          at the jams' heads is matched instead. It is null below a correlation of 0.3.
        - `fast_beside_slow_percent`: of the 30 s readings with a lane below 40 km/h, the percentage
          with another lane above 70 km/h. It is null without speeds by lane or without a slow
          reading.
        - `faulty_stations`: those that are left out. They are mostly missing or flagged, have a
          dead lane, count nothing, drop out, or repeat one reading for half an hour. Or they differ
          from both neighbours: by 22% less flow, 80% more, 25% more with over 2,400 veh/h a lane
          for an hour, or speeds over 25% off in free traffic. A run's own stations may differ from
          their neighbours.
        - `days`: for over 24 hours of readings, each `day` with its own `bottlenecks` and
          `faulty_stations`.
        - `other_stations`: each ramp or HOV station's number, `kind`, `name`, `position_m` and
          `lanes`.

    Stations and lanes:
        - Ramp and HOV stations are told by a column of types (`ML`, `OR`, `FR`, `HV`, `on-ramp`), a
          name such as `Onramp 3`, or a file such as `onramp_flow.csv`. A station of an unknown type
          is kept off the mainline too, with a warning; `--column kind=` ignores the types. A lane
          called `HOV` is added to its station's lanes, with a warning.
        - A second table of stations may map the rows' names to ids.
        - Of SUMO's loops, those of one lane for different `vTypes` are added, and a second loop for
          the same vehicles is left out.
        - Counts must all have one interval. Clock times without a date are taken as one day's.
        - A station has a flow only while each of its lanes has one. Its speed is their harmonic
          mean, weighted by flow. A lane or row of totals is left out.

    Readings that count as missing:
        - Negative or impossible values, and marks such as 255 and 9999: counts that are far above
          all others, or far commoner than those near them.
        - Rows or lanes with `% Observed` below 100, `coverage` below 95%, or a flag in a column
          such as `valid`, `imputed` or `status`. `--column quality=` keeps them. Codes that do not
          explain themselves only give a warning.
        - A lane without a reading or a vehicle, always or for 5 to 15 busy minutes, if its station
          counts less than the nearest ones that have the lane. Otherwise the lane has ended or is
          closed. An outer lane that is always empty may have left at an exit, so its station's flow
          is kept with a warning, unless the `lanes` of a table of stations settle it; `--column
          lanes=` ignores those.
        - A lane that repeats one reading for half an hour.
        - A lane that counts nobody between readings of 8 or more vehicles above 70 km/h, while the
          other lanes are busy, if that happens in over 2% of such readings.
        - Zeros of a whole station do count, since a signal or closure gives true ones. If they are
          over 1% of the intervals that give a discharge, a warning gives the flow without them. In
          SUMO's output and a run's own detectors.csv, an empty lane is taken as empty.

    Lesser bottlenecks:
        - A station does not count as flowing between two queues that are less than 30 minutes apart
          there.
        - In each spell, the head must stay at one station for 5 minutes longer than a wave of 15
          km/h takes from the next: 7 minutes if they are 500 m apart. Five minutes suffice if the
          next station has no queue within 30 minutes.
        - The main bottleneck is kept with a warning if it fails these tests. Intervals of 15
          minutes hide the waves, so there a lesser bottleneck of one or two intervals may be one.

    Speeds by lane:
        - A lane that counts no vehicle or gives the speed 0 has no speed, unless it is at least 50%
          occupied: then it stands. If that lasts 5 minutes, its detector is taken as dead.
        - Left out are a lane's spells of one speed for half an hour, faulty stations, those that
          give all lanes the same speed, and lanes above 70 km/h in under 2% of the file, as on a
          ramp. A faster ramp's lane counts, unless you delete it from the file.
        - Intervals below 20 s are joined into about 30 s. Those above 60 s are measured as they
          are, with a warning, because averaging lowers `fast_beside_slow_percent`.

    Example:
        ```python
        from roadblock.cosim import analyze_detectors, run

        done = run("examples/two_merges.toml", backend="ctm", figures=False)
        found = analyze_detectors(done.folder / "detectors.csv", figures=False)
        print(found["bottleneck_position_m"], found["discharge_veh_h"])
        ```
    """
    paths, how = as_paths(source), how or TrajectoryFormat()
    name = source_name(paths)
    runfolder.check_figure_format(figure_format)
    title = paths[0].resolve() if paths[0].is_dir() else paths[0]
    folder = first_free(RESULTS / f"{slug(title.stem)}-detectors") if out is None else Path(out)
    with staged(folder, ENTRIES, overwrite) as stage:
        found = _measure(
            read_detectors(paths, how, stations=stations, loops=loops),
            how,
            time_s,
            position_m,
            name,
            are_of_a_run(paths, how),
        )
        write_numbers(found.everything.table(), stage / STATIONS)
        if found.others:
            write_numbers(_side_table(found), stage / OTHER_STATIONS)
        if figures:
            _draw(stage, source_name([Path(title.name), *paths[1:]]), found, figure_format)
        (stage / MARKER).write_text(runfolder.json_text(found.result), "utf-8")
    return found.result | {"folder": folder}


def _measure(
    data: DetectorData,
    how: TrajectoryFormat,
    time_s: Span | None,
    position_m: Span | None,
    name: str,
    simulated: bool,
) -> _Findings:
    whole = everything = data.mainline
    if time_s or position_m:
        everything = within(whole, time_s, position_m, name)
    if how.reverse:
        whole, everything = whole.reversed(), everything.reversed()
    causes = "".join(f" {warning}" for warning in data.warnings)
    if not np.isfinite(whole.speed_km_h).any():
        raise InputError(f"{name}: no reading has both vehicles and their speed.{causes}")
    # A window can lie inside a queue, so free speeds and direction come from the whole file.
    free_km_h = free_speed_km_h(whole)
    slow = slow_places(whole, free_km_h)
    screened = screen(everything, free_km_h, data.unmeasured, simulated)
    sound = screened.stations
    if not len(sound.position_m):
        first = next(iter(screened.faulty.values()))
        raise InputError(f"{name}: every station is faulty; at the first, {first}.{causes}")
    fast_beside_slow, about_lanes = compare_lanes(data, sound)
    data = replace(data, by_lane={})  # frees a month's lanes, before the waves need the memory
    free = free_speeds_km_h(sound, free_km_h, slow)
    bottlenecks, waves = find_bottlenecks(sound, free), find_waves(sound, free)
    all_waves = waves
    if time_s or position_m:
        all_waves = find_waves(whole, free_speeds_km_h(whole, free_km_h, slow))
    about_direction = [] if simulated else check_direction(all_waves, whole.period_s, how, name)
    if waves and waves.speed_km_h < 0:
        waves = None
    jam = Jam(bottlenecks[0] if bottlenecks else None, waves)
    day_names = {day: day_name(data.first_day, day) for day in screened.faulty_by_day}
    others = _sides_within(data, everything, position_m)
    result = {
        "source": name,
        "free_speed_km_h": free_km_h,
        **(_figures_of(sound, jam.bottleneck) if jam.bottleneck else dict.fromkeys(_OF_BOTTLENECK)),
        "wave_speed_km_h": waves.speed_km_h if waves else None,
        "wave_correlation": waves.correlation if waves else None,
        "fast_beside_slow_percent": fast_beside_slow,
        "bottlenecks": [_figures_of(sound, bottleneck) for bottleneck in bottlenecks],
        "days": [
            {"day": day_names[day]} | _of_day(own, free, screened.faulty_by_day[day])
            for day, own in days_of(sound).items()
            if day in day_names
        ],
        "faulty_stations": _fault_rows(screened.faulty),
        "other_stations": [{"station": n} | vars(side.site) for n, side in enumerate(others)],
        "reading": [*data.reading, _describe(everything)],
        "warnings": [
            *data.warnings,
            *station_warnings(screened, data.names, day_names),
            *jam_warnings(sound, jam, bottlenecks, free_km_h),
            *zone_warnings(sound, slow, bottlenecks),
            *about_lanes,
            *about_direction,
        ],
    }
    return _Findings(result, everything, sound, others, bottlenecks, waves, day_names)


def are_of_a_run(paths: list[Path], how: TrajectoryFormat) -> bool:
    """Whether all are a run's detectors.csv, whose loops do not fail and whose positions rise."""
    header = ",".join(COLUMNS).encode()
    for path in paths:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            if file.readline(len(header) + 2).rstrip() != header:
                return False
    if how.reverse:
        raise InputError(
            f"{source_name(paths)}: is of a run, whose positions always rise. Leave out --reverse."
        )
    return True


def within(stations: Stations, time_s: Span | None, position_m: Span | None, name: str) -> Stations:
    """The readings in a window. Raises `InputError` if it has too few."""
    low_m, high_m = sorted(position_m or (-np.inf, np.inf))
    kept = stations.during(*(time_s or (-np.inf, np.inf)))
    kept = kept.only((stations.position_m >= low_m) & (stations.position_m <= high_m))
    if len(kept.time_s) < 2 or not len(kept.position_m):
        raise InputError(
            f"{name}: has too few readings in the window. They run from {stations.time_s[0]:,.0f} "
            f"to {stations.time_s[-1]:,.0f} s, and from {stations.position_m.min():,.0f} to "
            f"{stations.position_m.max():,.0f} m."
        )
    return kept


def _sides_within(data: DetectorData, kept: Stations, position_m: Span | None) -> list[SideStation]:
    """The ramp and HOV stations in the window. One without a position may be anywhere."""
    low_m, high_m = sorted(position_m or (-np.inf, np.inf))
    rows = np.isin(data.mainline.time_s, kept.time_s)
    return [
        SideStation(s.site, s.flow_veh_h[rows], s.speed_km_h[rows], s.occupancy_percent[rows])
        for s in data.others
        if s.site.position_m is None or low_m <= s.site.position_m <= high_m
    ]


def _side_table(found: _Findings) -> pd.DataFrame:
    """A row per station and interval. `station` is its number in analysis.json."""
    time_s = found.everything.time_s
    columns = {
        "time_s": np.tile(time_s, len(found.others)),
        "station": np.arange(len(found.others)).repeat(len(time_s)),
    }
    for name in ("flow_veh_h", "speed_km_h", "occupancy_percent"):
        columns[name] = np.concatenate([getattr(side, name) for side in found.others])
    return pd.DataFrame(columns)


def check_direction(
    waves: Waves | None, period_s: float, how: TrajectoryFormat, name: str
) -> list[str]:
    """Refuse waves that run downstream. At long intervals, a direction that is given prevails."""
    if not waves or waves.speed_km_h > 0:
        return []
    toward, fix = ("larger", "Leave out") if how.reverse else ("smaller", "Set")
    found = f"waves in its queues show that traffic runs toward {toward} positions. {fix} --reverse"
    if period_s <= COARSE_PERIOD_S:
        raise InputError(f"{name}: the {found}.")
    doubt = f"if it does, since intervals of {period_s:g} s can show waves running the wrong way"
    if how.reverse or how.forward:
        return [f"The {found} only {doubt}."]
    raise InputError(f"{name}: the {found} only {doubt}. Otherwise set --forward.")


def _figures_of(stations: Stations, b: Bottleneck) -> dict[str, float | None]:
    lanes = float(stations.lanes[b.station])
    values = (
        b.position_m,
        float(b.active.sum() * stations.period_s),
        b.discharge_veh_h,
        float(stations.position_m[b.station]),
        lanes if np.isfinite(lanes) else None,
    )
    return dict(zip(_OF_BOTTLENECK, values, strict=True))


def _of_day(stations: Stations, free_km_h: Floats, faulty: dict[float, str]) -> dict[str, object]:
    is_sound = ~np.isin(stations.position_m, list(faulty))
    sound = stations.only(is_sound)
    bottlenecks = [_figures_of(sound, b) for b in find_bottlenecks(sound, free_km_h[is_sound])]
    return {"bottlenecks": bottlenecks, "faulty_stations": _fault_rows(faulty)}


def _fault_rows(faulty: dict[float, str]) -> list[dict[str, object]]:
    return [{"position_m": x, "fault": why} for x, why in faulty.items()]


def day_name(first_day: datetime.date | None, day: int) -> str:
    """The date of a day that is numbered from 0, or without a first date, as in "day 2"."""
    return str(first_day + datetime.timedelta(day)) if first_day else f"day {day + 1}"


def _describe(stations: Stations) -> str:
    first_km, last_km = stations.position_m[[0, -1]] / 1000
    return (
        f"{len(stations.position_m)} stations, with traffic from {first_km:,.2f} to {last_km:,.2f} "
        f"km, over {len(stations.time_s):,} intervals of {stations.period_s:g} s."
    )


def _draw(folder: Path, title: str, found: _Findings, kind: str) -> None:
    from ...analysis.figures.detectors import plot_speed_maps, plot_station_diagram
    from ...analysis.figures.style import save

    figures = folder / runfolder.FIGURES
    figures.mkdir()
    diagram = plot_station_diagram({title: [found.sound]}, title)
    save(diagram, figures / f"fundamental_diagram.{kind}")
    stations, bottlenecks = found.sound, found.bottlenecks
    if days := days_of(stations):  # one map of them all would show no queue
        active_s = stations.time_s[bottlenecks[0].active] if bottlenecks else np.zeros(0)
        day = max(days, key=lambda day: np.isin(days[day].time_s, active_s).sum())
        rows = np.isin(stations.time_s, days[day].time_s)
        bottlenecks = [replace(b, active=b.active[rows]) for b in bottlenecks]
        stations = replace(days[day], time_s=days[day].time_s - day * DAY_S)
        title = f"{found.day_names[day]}, of {title}"
    bottlenecks = [bottleneck for bottleneck in bottlenecks if bottleneck.active.any()]
    jam = Jam(bottlenecks[0] if bottlenecks else None, found.waves)
    faulty_m = [station["position_m"] for station in found.result["faulty_stations"]]
    speed_map = plot_speed_maps({title: (stations, jam)}, faulty_m, bottlenecks[1:])
    save(speed_map, figures / f"speed_map.{kind}")
