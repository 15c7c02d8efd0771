import io
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadblock.cosim import compare, run
from roadblock.cosim.workflows.benchmark.published import Published
from roadblock.cosim.workflows.benchmark.suite import load_suite
from roadblock.networks.sumo.binaries import sumo_version
from support import ROOT

BOARD = Published.of(load_suite("bench-1"))


def printed_by(script):
    return subprocess.check_output([sys.executable, ROOT / "examples" / script], text=True)


def table_of(script):
    return pd.read_csv(io.StringIO(printed_by(script)), sep=r"\s+").set_index("controller")


def test_each_example_has_its_test():
    scripts = {path.stem for path in (ROOT / "examples").glob("*.py")}
    assert {f"test_{name}" for name in scripts} <= set(globals())


def test_one_run():
    """Demand rises from 2,400 to 3,900 veh/h in 500 s, and 8 km take about 310 s at 93 km/h."""
    arrivals_s = np.arange(600) + 0.5
    vehicles = np.interp(arrivals_s, [0, 500], [2400, 3900]) / 3600
    expected = vehicles @ np.minimum(600 - arrivals_s, 310) / 3600
    printed = re.fullmatch(r"Total time: (\S+) veh h\n", printed_by("one_run.py"))
    assert float(printed[1]) == pytest.approx(expected, rel=0.05)
    (figure,) = Path("results").glob("*/close_up.pdf")
    assert figure.read_bytes().startswith(b"%PDF")


def test_own_controller():
    speeds = table_of("own_controller.py").mean_speed_km_h
    assert speeds["none"] == pytest.approx(77.5, abs=0.2)  # the paper's
    assert speeds["gn-lqr"] == pytest.approx(94.5, abs=1.5)
    assert 80 < speeds["Gentle"] < 100


def test_learn_a_policy():
    """The paper's road takes 1,019 veh h without control, and 790 without its bottleneck."""
    times = table_of("learn_a_policy.py").total_time_veh_h
    assert times["none"] == pytest.approx(1019, rel=0.005)
    assert 790 < times["learnt"] < (790 + 1019) / 2


def test_example_files():
    done = run(
        ROOT / "examples/from_counts.toml", "pi", settings={"duration_s": 600}, figures=False
    )
    assert done.summary["vehicles_demanded"] == 310 + 355


def test_capacity_rises_with_the_rate_of_cacc_to_that_of_the_time_gap():
    """At 100% it is 3600 v / (v T + L + s0), with v = 60 km/h, T = 0.6 s and L + s0 = 6.5 m."""
    study, brief = ROOT / "examples/cacc_rates.toml", {"duration_s": 420}
    runs = compare(study, seeds=1, settings=brief, figures=False, jobs=1)
    capacity = runs.set_index("cavs.share").bottleneck_outflow_veh_h
    assert capacity.index.tolist() == [0, 0.2, 0.5, 1]
    assert (capacity.diff().dropna() > 0).all()
    assert capacity[1] == pytest.approx(3636, rel=0.01)
    assert runs.collisions.sum() == 0
    assert f"{capacity[1]:,.0f}" in runs.attrs["verdict"][4]
    assert not [line for line in runs.attrs["warnings"] if "changed nothing" in line]


@pytest.mark.skipif(sumo_version() != BOARD.board.sumo_version, reason="other traffic")
def test_the_demo_repeats_the_published_runs_and_explains_its_winner():
    runs = compare(ROOT / "examples/demo.toml", seeds=1, figures=False, jobs=1)
    times = runs.set_index("controller").total_time_veh_h
    assert times.index.tolist() == ["none", "gn-lqr", "absorb"]
    published = pd.read_csv(ROOT / "docs/published/yielding.csv", index_col=[0, 1, 2])
    for name in ("none", "absorb"):
        there = published.total_time_veh_h["moving-jam with freeway-idm", name, 1]
        assert times[name] == pytest.approx(there, abs=1e-4)
    page = (runs.attrs["folder"] / "report.html").read_text("utf-8")
    saved = f"absorb has {times['none'] - times['absorb']:.1f} veh·h less TTS than none"
    assert re.search(rf"{saved} \(.*?\): [\d.]+ veh·h less delay in mainline queues", page)
