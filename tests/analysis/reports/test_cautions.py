from pathlib import Path

from roadblock.analysis.reports.cautions import RunWarnings, gather_warnings, plain_warning
from roadblock.cosim import compare
from roadblock.cosim.backends.sumo.platoons.diagnostics import FormationDiagnostics
from support import short


def test_warnings_are_gathered_by_kind_and_the_telling_ones_come_first():
    braking, other = "SUMO warned {}: \"Vehicle '{}' brakes.\"", 'SUMO warned 1 time: "Other."'
    runs = [
        RunWarnings("none", 1, [braking.format("1 time", "a")]),
        RunWarnings("none", 2, []),
        RunWarnings("hold", 1, [braking.format("9 times", "b"), "Halted: once, at 1 km."]),
        RunWarnings("hold", 2, ["Halted: 3 times, the longest at 2 km.", other]),
    ]
    assert gather_warnings(runs) == [
        "Halted: once, at 1 km. (This is from seed 1. Seen: hold in 2 of 2 runs.)",
        f"{plain_warning(other)} (This is from seed 2. Seen: hold in 1 of 2 runs.)",
        f"{plain_warning(braking.format('1 time', 'a'))} (This is from none, seed 1. Seen: none in "
        "1 of 2 runs, hold in 1 of 2 runs.)",
    ]


def test_a_roadblocks_faults_are_told_in_plain_words_with_their_values_and_a_remedy():
    watch = FormationDiagnostics(short())
    for watch.time_s in range(100, 145):
        watch.lanes(10, 2200, {1}, [])
        watch.speed(10, 1500, 1, 25, 28)
    watch.not_abreast(60)
    watch.lost(700)
    unformed, slow, passed, lost = map(plain_warning, watch.warnings(due=4))
    assert unformed.startswith("1 of 4 roadblocks did not form: the cars were not abreast after 60")
    assert "for up to 45 s (at 1.50 km and 100 s)" in slow and "roadblock replay" in slow
    assert passed.startswith("Traffic could pass a roadblock for up to 45 s (at 2.20 km and 100 s)")
    assert passed.endswith("raise the penetration rate (cavs.share).")
    assert lost.startswith("1 roadblock broke up early (the first at 0.70 km and 144 s)")


def test_a_warning_stands_once_in_a_report_also_over_a_grid():
    scenario = short(demand__profile=[[0, 700]], bottlenecks=[])
    options = {"backend": "ctm", "jobs": 1, "figures": False, "out": "study"}
    runs = compare(
        scenario, ["none", "gn-lqr"], seeds=1, vary={"demand.scale": [1, 1.1]}, **options
    )
    page = Path("study/report.html").read_text("utf-8")
    (line,) = (line for line in runs.attrs["warnings"] if "halted traffic" in line)
    assert line.startswith("The controller halted traffic with a roadblock, for up to")
    assert "min_speed_km_h=60" in line
    assert line.endswith("(This is from demand.scale = 1.0, seed 1. Seen: gn-lqr in 2 of 2 runs.)")
    assert page.count("halted traffic") == 1
