"""Ten times the road, ten times the duration, 1,000 runs, and 40 million trajectory rows."""

import argparse
import json
import sys
import tomllib
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import ROADBLOCK, interleave, measure

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--parts", default="runs,study,rows")
parser.add_argument("--duration-s", type=int, default=7200, help="of the base run")
options = parser.parse_args()
parts = options.parts.split(",")

# These run in processes of their own, because a child's peak memory starts at its parent's.
MAKE_ROWS = """
import sys, numpy as np, pyarrow as pa, pyarrow.parquet as pq
vehicles, writer = int(sys.argv[2]) // 400, None
for first in range(0, vehicles, 2500):  # vehicle by vehicle, so the reader has to sort
    n, t = np.divmod(np.arange(first * 400, (first + 2500) * 400), 400)
    columns = {"vehicle": n, "time_s": t + n * 2 // 3, "position_m": t * 22.0 + n % 7}
    table = pa.table(columns | {"lane": n % 3})
    writer = writer or pq.ParquetWriter(sys.argv[1], table.schema)
    writer.write_table(table)
writer.close()
"""
STUDY = """
import resource, sys
from roadblock.cosim import compare
settings = {"duration_s": 60, "road.length_km": 1, "bottlenecks": [], "platoons.first_s": 40}
compare("paper", ["none", "hold"], seeds="1-500", settings=settings, out=sys.argv[1])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
print("coordinator:", peak, "MB", file=open(sys.argv[2], "w"))
"""

with TemporaryDirectory() as scratch:
    folder, base = Path(scratch), options.duration_s
    # Each with its expected length. All stay at the peak demand, so that their traffic is alike.
    peak = ["platoons.last_s=unset", "demand.profile=[[0,1900],[1300,5490]]"]
    cases = {
        "base": (1, [f"duration_s={base}"]),
        "10 x road": (8, [f"duration_s={base}", "road.length_km=80"]),
        "10 x duration": (11, [f"duration_s={10 * base}"]),
    }
    run = [ROADBLOCK, "run", "paper", "-cgn-lqr", "--no-figures"]
    commands = {
        name: (length, [*run, *(f"--set={s}" for s in peak + settings), "--out", folder / name])
        for name, (length, settings) in cases.items()
    }
    for name, (seconds, peak_mb) in interleave(commands).items() if "runs" in parts else ():
        summary = json.loads((folder / name / "summary.json").read_text())
        step_s = tomllib.loads((folder / name / "scenario.toml").read_text())["sumo"]["step_s"]
        updates = summary["total_time_veh_h"] * 3600 / step_s
        each = f"{1e6 * seconds / updates:5.2f} us for each of {updates:11,.0f} vehicle updates"
        print(f"{name:<14}{seconds:7.1f} s, {each}, {peak_mb:5.0f} MB", flush=True)
    if "study" in parts:
        seconds, _ = measure(sys.executable, "-c", STUDY, folder / "study", folder / "peak")
        print(f"1,000 runs    {seconds:7.1f} s", (folder / "peak").read_text().strip(), flush=True)
    for rows in (4_000_000, 40_000_000) if "rows" in parts else ():
        file = folder / f"{rows}.parquet"
        measure(sys.executable, "-c", MAKE_ROWS, file, rows)
        seconds, peak_mb = measure(ROADBLOCK, "analyze", file, "--out", file.with_suffix(""))
        print(f"{rows:>10,} rows{seconds:6.1f} s {peak_mb:5.0f} MB", flush=True)
