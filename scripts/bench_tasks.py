"""Write the tasks of bench-1, from what `validate` finds their roads to sustain without control.

A released suite never changes. This script shows where its numbers came from.
"""

import argparse
from pathlib import Path
from typing import Any

import tomli_w

from roadblock.cosim import validate
from roadblock.networks import Scenario

SUITE = Path(__file__).resolve().parents[1] / "networks" / "builtin" / "bench-1"
POPULATIONS, SEEDS = ("paper", "field-idm", "field-eidm"), "101-104"
# Shares of the sustained flow. The paper's own peak is about 105% of what its sign sustains.
PEAK, SHOULDER, LIGHT = 1.05, 0.6, 0.6
RAMP_VEH_H = 900
# The least share at which platoons form whole, by examples/cav_shares.toml.
CAV_SHARE = 0.4

ROAD = {
    "length_km": 3,
    "cell_length_km": 0.3,
    "upstream_buffer_km": 0.5,
    "downstream_buffer_km": 0.1,
}
BOTTLENECKS: dict[str, dict[str, Any]] = {
    "sign": {"kind": "sign", "position_km": 1.9},
    "lane-drop": {"kind": "lane-drop", "position_km": 2.4},
    "on-ramp": {"kind": "on-ramp", "position_km": 2.1, "demand": {"profile": [[0, RAMP_VEH_H]]}},
    "incident": {
        "kind": "closure",
        "position_km": 2.4,
        "length_km": 0.1,
        "lane": 0,
        "begin_s": 300,
        "end_s": 1500,
    },
}
DESCRIPTIONS = {
    "sign": "The paper's sign sends 30% of the inner lane's vehicles out of it.",
    "lane-drop": "Three lanes narrow to two.",
    "on-ramp": "A busy on-ramp joins three lanes.",
    "incident": "The outer lane is blocked for 20 minutes, without notice.",
    "light": "The on-ramp in light traffic, where the right thing is to do nothing.",
}
SIGN = {
    "kind": "speed-sign",
    "position_km": 1.2,
    "length_km": 0.6,
    "step_km_h": 10,
    "max_change_km_h": 20,
}
# The ramp holds the whole excess of a peak, so that no controller gains by overfilling it.
METER = {"kind": "ramp-meter", "position_km": 2.1, "storage_veh": 200}


def sustained_veh_h(road: str, population: str, options: argparse.Namespace) -> int:
    """The highest steady flow past the bottleneck that half the tuning seeds carry."""
    tables = {"name": f"{road}-road", "road": ROAD, "drivers": {"population": population}}
    scenario = Scenario.model_validate(tables | {"bottlenecks": [BOTTLENECKS[road]]})
    found = validate(
        scenario, seeds=SEEDS, out=options.out / f"{road}-{population}", jobs=options.jobs
    )
    print(f"{road}, {population}:", *found["verdict"], *found["warnings"], sep="\n    ", flush=True)
    return int(round(found["sustained_flow_veh_h"], -1))


def profile(peak_veh_h: float) -> list[list[int]]:
    """A peak of 20 minutes between two shoulders."""
    high, low = round(peak_veh_h), round(peak_veh_h * SHOULDER / PEAK)
    return [[120, low], [240, high], [1440, high], [1560, low]]


def task_file(task: str, road: str, population: str, sustained: int) -> str:
    """One task as a scenario file."""
    share = LIGHT if task == "light" else PEAK
    bottleneck = BOTTLENECKS[road] | {"capacity_veh_h": sustained}
    ramp_veh_h = RAMP_VEH_H * share / PEAK if road == "on-ramp" else 0
    if ramp_veh_h:
        bottleneck["demand"] = {"profile": profile(ramp_veh_h)}
    tables = {
        "format_version": 1,
        "name": f"bench-1/{task}-{population}",
        "description": DESCRIPTIONS[task],
        "duration_s": 1560,
        "drain_s": 1800,
        "road": ROAD,
        "drivers": {"population": population},
        "demand": {"profile": profile(share * sustained - ramp_veh_h)},
        "bottlenecks": [bottleneck],
        "actuators": [SIGN, METER] if ramp_veh_h else [SIGN],
        "platoons": {"first_s": 120},
        "cavs": {"share": CAV_SHARE},
        "control": {"blind": True},
    }
    return "# Written by scripts/bench_tasks.py. A released task never changes.\n" + tomli_w.dumps(
        tables
    )


def main() -> None:
    """Validate each road, and write its tasks."""
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--roads", nargs="+", default=list(BOTTLENECKS), choices=list(BOTTLENECKS))
    add("--populations", nargs="+", default=POPULATIONS, choices=POPULATIONS)
    add("--out", type=Path, default=Path("results/tasks"), help="where the runs are kept")
    add("--suite", type=Path, default=SUITE, help="where the tasks are written")
    add("--jobs", type=int)
    options = parser.parse_args()
    options.suite.mkdir(parents=True, exist_ok=True)
    for road in options.roads:
        for population in options.populations:
            sustained = sustained_veh_h(road, population, options)
            for task in (road, "light") if road == "on-ramp" else (road,):
                text = task_file(task, road, population, sustained)
                (options.suite / f"{task}-{population}.toml").write_text(text, "utf-8")


if __name__ == "__main__":
    main()
