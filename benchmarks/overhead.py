"""What Roadblock costs on top of plain SUMO, interleaved on the paper's case.

The floor is plain SUMO with no outputs on the run's own files. It has no sign and no platoons,
so it has no jam, and moves fewer vehicles than the runs that are compared with it.
"""

import argparse
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from measuring import ROADBLOCK, measure

from roadblock.cosim import load_run
from roadblock.networks.binaries import sumo_program

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--duration-s", type=int, default=7200)
parser.add_argument("--repeats", type=int, default=3)
parser.add_argument("--parts", default="figures,polling,study,jobs")
options = parser.parse_args()
parts, paper = options.parts.split(","), ["paper", "--set", f"duration_s={options.duration_s}"]
SIX = [f"-c{name}" for name in ("none", "hold", "gn-lqr", "gn-lqrp:horizon=10", "pi", "adaptive")]

with TemporaryDirectory() as scratch:
    out = Path(scratch) / "run"
    run = [ROADBLOCK, "run", *paper, "-c", "gn-lqr", "--overwrite", "--out", out]
    floor = [sumo_program("sumo"), "-c", out / "sumo" / "run.sumocfg", "--no-warnings"]
    times, peaks = {}, {}

    def take(name, *command):
        seconds, peak = measure(*command)
        times.setdefault(name, []).append(seconds)
        peaks[name] = max(peak, peaks.get(name, 0))
        return seconds

    for _ in range(options.repeats):
        take("help", ROADBLOCK, "--help")
        take("run", *run, "--no-figures")
        take("floor", *floor)
    if "figures" in parts:
        # Set against the run's own clock, which stops before the figures, to cancel its noise.
        before = times["run"][-1] - load_run(out).summary["wall_time_s"]
        whole = take("run with figures", *run)
        print(f"figures add {whole - load_run(out).summary['wall_time_s'] - before:.1f} s")
    if "polling" in parts:
        take("polling", sys.executable, Path(__file__).with_name("polling.py"), floor[2])
    if "study" in parts:
        study = [ROADBLOCK, "compare", *paper, *SIX, "--seeds", 1, "--no-reference"]
        one = take("study, 1 job", *study, "--jobs", 1, "--out", out.with_name("one"))
        times["study, per run"], peaks["study, per run"] = [one / len(SIX)], peaks["study, 1 job"]
        take("floor", *floor)
        if "jobs" in parts:
            two = take("study, 2 jobs", *study, "--jobs", 2, "--out", out.with_name("two"))
            with ThreadPoolExecutor(2) as pool:
                together = max(pool.map(lambda _: measure(*floor)[0], range(2)))
            bare = 2 * median(times["floor"]) / together
            print(f"2 jobs are {one / two:.2f} times as fast as 1; two bare SUMOs, {bare:.2f}")
    for name, values in times.items():
        ratio = median(values) / median(times["floor"])
        each = " ".join(f"{value:.2f}" for value in values)
        print(f"{name:<18}{ratio:6.2f} x floor {peaks[name]:6.0f} MB   seconds: {each}")
