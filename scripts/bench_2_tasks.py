"""Write the tasks of bench-2, with demands from uncontrolled runs on the tuning seeds.

A released suite never changes. This script shows where its numbers came from.
"""

import argparse
import json
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from roadblock.cosim import compare, load_run
from roadblock.networks import Scenario

SUITE = Path(__file__).resolve().parents[1] / "networks" / "builtin" / "bench-2"
POPULATIONS, SEEDS = ("freeway-idm", "freeway-eidm"), "101-104"
# Without control, trips take this many times as long as in light traffic: the travel time index.
INDEX = 1.4
# Before and after the peak, and at the peak of `light`, the demand is this share of the peak.
SHOULDER = 0.6
# The search for that peak starts at these flows at the entry, and goes in steps of this share.
FIRST_VEH_H = {"corridor": 3300, "moving-jam": 3900, "merge": 5700, "lane-drop": 4400}
FIRST_VEH_H |= {"lane-change": 5900, "incident": 4500}
STEP = 0.03
PEAK_SHIFT, TIME_SHIFT_S, PLACE_SHIFT_KM = 0.025, 90, 0.3
SPACING_KM, PERIOD_S = 0.5, 20

Table = dict[str, Any]
ROAD = {
    "length_km": 4,
    "cell_length_km": 0.25,
    "upstream_buffer_km": 0.4,
    "downstream_buffer_km": 0.1,
}


def on_ramp(name: str, km: float, flow_veh_h: float, **more: float) -> Table:
    """A ramp of 600 m. One lane of it holds 49 vehicles before its meter."""
    demand = {"profile": [[0, flow_veh_h]]}
    place = {"kind": "on-ramp", "id": name, "position_km": km}
    return place | {"demand": demand, "ramp_km": 0.6} | more


def off_ramp(km: float) -> Table:
    """An exit for 15% of the traffic."""
    return {"kind": "off-ramp", "position_km": km, "share": 0.15}


ROADS: dict[str, Table] = {
    "corridor": {
        "road": ROAD | {"lanes": 2, "length_km": 5.5},
        "bottlenecks": [
            *(on_ramp("west", 1.2, 500), off_ramp(2.0), on_ramp("centre", 2.7, 600)),
            *(off_ramp(3.8), on_ramp("east", 4.7, 900)),
        ],
    },
    "moving-jam": {
        "road": ROAD | {"lanes": 2, "length_km": 8},
        "bottlenecks": [
            {"kind": "speed-zone", "position_km": 7.0, "length_km": 0.1, "speed_km_h": 5}
            | {"id": "event", "begin_s": 600, "end_s": 660}
        ],
    },
    "merge": {"road": ROAD, "bottlenecks": [on_ramp("ramp", 3.2, 900, lanes=2)]},
    "lane-drop": {"road": ROAD, "bottlenecks": [{"kind": "lane-drop", "position_km": 3.5}]},
    "lane-change": {"road": ROAD, "bottlenecks": [{"kind": "sign", "position_km": 3.0}]},
    "incident": {
        "road": ROAD,
        "bottlenecks": [
            {"kind": "closure", "position_km": 3.3, "length_km": 0.1}
            | {"id": "event", "begin_s": 390, "end_s": 1290}
        ],
    },
}
DESCRIPTIONS = {
    "corridor": "Three metered ramps. The queue from the last one blocks the exits before it.",
    "moving-jam": "Traffic crawls for a minute, which leaves a jam that runs upstream.",
    "merge": "A busy, metered on-ramp joins three lanes.",
    "lane-drop": "Three lanes narrow to two.",
    "lane-change": "The paper's sign sends 30% of the inner lane's vehicles out of it.",
    "incident": "The inner lane is blocked for 15 minutes, without notice.",
    "light": "The merge in light traffic, where the right thing is to do nothing.",
}
# Where a road's speed limit starts, and the loop at which its bottleneck's queue first shows.
LIMITS_KM = {
    "corridor": (3.1, 4.6),
    "merge": (2.0, 3.1),
    "lane-drop": (1.8, 3.1),
    "lane-change": (1.8, 3.1),
    "incident": (1.6, 3.1),
}


def profile(peak_veh_h: float) -> Table:
    """A peak of 20 minutes between two shoulders."""
    high, low = round(peak_veh_h), round(peak_veh_h * SHOULDER)
    return {"profile": [[120, low], [240, high], [1440, high], [1560, low]]}


def loop_id(km: float) -> str:
    """As in km3.1."""
    return f"km{km:.1f}"


def devices(road: str) -> list[Table]:
    """A meter on each ramp, and a speed limit before the bottleneck, or else all along the road."""
    rules = {"length_km": SPACING_KM, "step_km_h": 10, "max_change_km_h": 20}
    places = [(n * SPACING_KM, n * SPACING_KM + 1.1) for n in range(14)]
    signs = [
        {"kind": "speed-sign", "position_km": km, "detector": loop_id(read_km)} | rules
        for km, read_km in ([LIMITS_KM[road]] if road in LIMITS_KM else places)
    ]
    meters = [
        {"kind": "ramp-meter", "id": f"{item['id']}-meter", "position_km": item["position_km"]}
        | {"detector": loop_id(item["position_km"] - 0.1), "flush": True}
        for item in ROADS[road]["bottlenecks"]
        if item["kind"] == "on-ramp"
    ]
    return meters + signs


def draws(bottlenecks: list[Table]) -> list[Table]:
    """The peak's height, and the time and place of an event."""
    ramps = [f"bottlenecks.{x['id']}.demand.scale" for x in bottlenecks if x["kind"] == "on-ramp"]
    shifts = [(["demand.scale", *ramps], PEAK_SHIFT)]
    if bottlenecks[0].get("id") == "event":
        shifts += [(["bottlenecks.event.begin_s", "bottlenecks.event.end_s"], TIME_SHIFT_S)]
        shifts += [(["bottlenecks.event.position_km"], PLACE_SHIFT_KM)]
    return [{"keys": keys, "shift": [-most, most]} for keys, most in shifts]


def task_tables(task: str, road: str, population: str, level: float) -> Table:
    """One task, with all demands at `level` times those with which the search starts."""
    items = [dict(item) for item in ROADS[road]["bottlenecks"]]
    for item in (item for item in items if item["kind"] == "on-ramp"):
        item["demand"] = profile(level * item["demand"]["profile"][0][1])
    length_km = ROADS[road]["road"]["length_km"]
    loops_km = [round(0.1 + n * SPACING_KM, 1) for n in range(round(length_km / SPACING_KM))]
    return {
        "format_version": 1,
        "name": f"bench-2/{task}-{population}",
        "description": DESCRIPTIONS[task],
        "duration_s": 1560,
        "drain_s": 1800,
        "road": ROADS[road]["road"],
        "drivers": {"population": population},
        "demand": profile(level * FIRST_VEH_H[road]),
        "bottlenecks": items,
        "draws": draws(items),
        "actuators": devices(road),
        "detectors": [{"id": loop_id(x), "position_km": x, "period_s": PERIOD_S} for x in loops_km],
        "platoons": {"formation": "yielding", "first_s": 120},
        "cavs": {"share": 0.2},
        "control": {"blind": True},
        "sensors": {"source": "detectors"},
    }


def measure(
    road: str, population: str, level: float, options: argparse.Namespace, seeds: str = SEEDS
) -> tuple[float, float]:
    """Without control: the mean hours of a trip, and the best 5 minutes' flow at the last loop.

    Only the first 20 minutes count for that flow, since an incident may be over after them.
    """
    runs = compare(
        Scenario.model_validate(task_tables(road, road, population, level)),
        ["none"],
        seeds=seeds,
        settings={"output.detail": "totals", "output.emissions": False},
        reference=False,
        figures=False,
        out=options.out / f"{road}-{population}-{level:.2f}",
        jobs=options.jobs,
    )
    best_veh_h = []
    for folder in runs.folder:
        loops = load_run(folder).detectors().query("time_s < 1200")
        last = loops[loops.position_m == loops.position_m.max()].groupby("time_s").flow_veh_h.sum()
        best_veh_h.append(last.rolling(300 // PERIOD_S).mean().max())
    return runs.total_time_veh_h.sum() / runs.vehicles_demanded.sum(), fmean(best_veh_h)


def peak_level(road: str, population: str, options: argparse.Namespace) -> tuple[float, float]:
    """The level with the wanted `INDEX`, between the steps on its two sides, and the capacity."""
    free_h, _ = measure(road, population, SHOULDER, options, "101")
    indices: dict[float, float] = {}
    level = 1.0
    while level not in indices:
        trip_h, capacity_veh_h = measure(road, population, level, options)
        indices[level] = trip_h / free_h
        print(f"{road}, {population}: index {indices[level]:.2f} at {level:.2f}", flush=True)
        level = round(level + (STEP if indices[level] < INDEX else -STEP), 2)
    low, high = sorted(list(indices)[-2:])
    return float(np.interp(INDEX, [indices[low], indices[high]], [low, high])), capacity_veh_h


def toml(value: Any) -> str:
    """A value on one line, or a list of tables with a line for each."""
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml(own)}" for key, own in value.items()) + " }"
    if isinstance(value, list) and isinstance(value[0], dict):
        return "[\n" + "".join(f"    {toml(item)},\n" for item in value) + "]"
    return json.dumps(value)


def main() -> None:
    """Measure each road, and write its tasks."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--roads", nargs="+", default=list(ROADS), choices=list(ROADS))
    add("--out", type=Path, default=Path("results/tasks"), help="where the runs are kept")
    add("--suite", type=Path, default=SUITE, help="where the tasks are written")
    add("--jobs", type=int)
    options = parser.parse_args()
    options.suite.mkdir(parents=True, exist_ok=True)
    for road in options.roads:
        for population in POPULATIONS:
            level, capacity_veh_h = peak_level(road, population, options)
            levels = {road: level} | ({"light": SHOULDER * level} if road == "merge" else {})
            for task, own in levels.items():
                tables = task_tables(task, road, population, own)
                if road != "moving-jam":
                    tables["bottlenecks"][-1]["capacity_veh_h"] = int(round(capacity_veh_h, -1))
                lines = ["# Written by scripts/bench_2_tasks.py. A released task never changes."]
                lines += [f"{key} = {toml(value)}" for key, value in tables.items()]
                path = options.suite / f"{task}-{population}.toml"
                path.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    main()
