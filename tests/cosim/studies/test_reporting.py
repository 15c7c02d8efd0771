"""What a study's report says of its settings, its failures and its fuel."""

from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from roadblock.analysis import compare_runs
from roadblock.analysis.reports.explaining import Histories
from roadblock.analysis.reports.methods import methods_paragraph
from roadblock.analysis.reports.pages import Page
from roadblock.analysis.reports.study import Point, describe_study
from roadblock.controllers.registry import controller_names
from roadblock.cosim import compare, load_run
from roadblock.cosim.plugins import descriptions
from roadblock.cosim.studies.planning import seeds_are_alike
from support import figures_in, metered

QUICK = {"backend": "ctm", "jobs": 1, "reference": False, "figures": False, "out": "out"}
STOPS = """import os
def stops(observation, scenario):
    if observation.time_s == 150:
        os._exit(3)
    return [80] * len(observation.platoon_ids)
"""


def test_the_methods_give_the_road_and_the_settings_and_a_failure_its_run_and_time():
    Path("mine.py").write_text(STOPS)
    scenario = metered(900, 3500, begin_s=100, sensors__noise=0.1)
    controllers = {"none": "none", "A_1": "alinea:gain=300", "Mine": "mine.py:stops"}
    runs = compare(scenario, controllers, seeds=7, vary={"demand.scale": [0.8]}, **QUICK)
    methods = Path("out/methods.tex").read_text("utf-8").replace(r"\allowbreak{}", "")
    for words in (
        r"none, A\_1 (alinea with gain = 300), Mine (stops in mine.py)",
        "2 lanes",
        "demand was 2800 veh/h",
        r"on-ramp at 0.3 km (length\_km = 0.3, lanes = 1, demand 900 veh/h)",
        "ramp-meter at 0.3 km",
        "sensors.noise = 0.1",
        "varied demand.scale (0.8)",
        "ran on seed 7,",
    ):
        assert words in methods
    assert runs.attrs["failures"] == [
        "Mine, seed 7, demand.scale = 0.8: the worker process died (exit status 3) at simulated "
        "time 150 s"
    ]


def test_the_methods_give_metanet_the_detectors_and_the_noise():
    detectors = [{"id": "merge", "position_km": 0.5, "period_s": 60}]
    changes = {"metanet__relaxation_s": 20, "demand__noise": 0.05, "demand__arrivals": "poisson"}
    scenario = metered(900, 3500, detectors=detectors, **changes)
    on = {b: methods_paragraph(scenario, b, {}, {"a": "a"}, "1", {}) for b in ("metanet", "sumo")}
    for words in (
        "the second-order model METANET",
        "critical_density_veh_km_lane = 33.5",
        "detector at 0.5 km (id = merge, period_s = 60)",
        "standard deviation of 5% in each minute's flow",
    ):
        assert words in on["metanet"]
    assert on["metanet"].count("relaxation_s = 20") == on["sumo"].count("relaxation_s = 20") == 1
    assert ["Poisson" in text for text in on.values()] == [False, True]


@pytest.mark.parametrize(
    "key", ["demand__noise", "bottlenecks__0__demand__noise", "sensors__noise"]
)
def test_seeds_are_alike_only_on_a_macroscopic_backend_without_noise(key):
    alike = [seeds_are_alike(metered(900, 3500), name) for name in ("ctm", "metanet", "sumo")]
    assert alike == [True, True, False]
    assert not seeds_are_alike(metered(900, 3500, **{key: 0.1}), "metanet")


def test_one_seed_is_called_enough_only_at_the_point_without_noise():
    vary = {"demand.noise": [0, 0.1]}
    runs = compare(metered(900, 3500), ["none", "alinea"], seeds=1, vary=vary, **QUICK)
    leads = [line for line in runs.attrs["verdict"] if line.startswith("One seed")]
    assert ["is enough" in line for line in leads] == [True, False]


def test_a_table_of_fuel_says_what_it_leaves_out_and_counts_all_of_its_cells_as_a_family():
    """Differences of -3, -4 and -5 have p = 0.020, which is not clear as one of three."""
    runs = pd.DataFrame(
        {
            "controller": ["none"] * 3 + ["gate"] * 3,
            "seed": [1, 2, 3] * 2,
            "total_time_veh_h": [100, 101, 102, 101, 100, 103],
            "entry_time_veh_h": [0, 0, 0, 11, 12, 13],
            "fuel_kg": [50, 50, 50, 47, 46, 45],
            "trip_p95_s": [5, 6, 7, 6, 5, 8],
            "hard_brakings": [5, 6, 7, 6, 5, 8],
        }
    ).assign(status="done", warnings="")
    for table, cell in ((runs, "46"), (runs.drop(columns="trip_p95_s"), "46 (better)")):
        page = Page("", Path(), draws=False)
        labels = ["none", "gate"]
        point = Point(
            "", labels, table, compare_runs(table), None, partial(Histories, labels), False
        )
        describe_study(page, [point], [], 1.0)
        (shown,) = (block for block in page.blocks if "Fuel on the road (kg)" in str(block.rows))
        assert shown.rows[-1] == ["Fuel on the road (kg)", "50", cell]
    assert "in veh·h per run: none 0.0, gate 12.0." in shown.text
    assert "burn none" in page.write().read_text("utf-8")
    assert any("gate burns less fuel on the road" in block.text for block in page.blocks)


def test_a_report_opens_with_the_road_the_demand_and_the_controllers():
    scenario = metered(900, 3500, demand__profile=[[0, 2000], [200, 3500], [900, 7000]])
    rivals = {"none": "none", "A": "alinea:gain=300"}
    compare(
        scenario, rivals, seeds=1, vary={"controller.period_s": [20]}, **QUICK | {"figures": True}
    )
    page = Path("out/report.html").read_text("utf-8")
    assert figures_in(Path("out/report.html"))[:3] == ["road", "demand", "speed"]
    opening = page[: page.index('class="lead"')]
    # The run ends at 400 s, two sevenths of the way from 3,500 to 7,000 veh/h.
    for words in ("1 km long, with 2 lanes", "demand is 2,000 to 4,500 veh/h", "(ALINEA)"):
        assert words in opening
    assert "Settings: gain = 300, period_s = varied." in opening
    defaults = opening[opening.index("<details>") : opening.index("</details>")]
    assert "gain" not in defaults and "period_s" not in defaults
    assert "queue_override = true" in defaults
    assert "Delay recovered" not in page


def test_a_report_says_whose_values_it_shows_if_each_seed_draws_its_own():
    draws = [{"keys": ["demand.scale"], "shift": [-0.2, 0.2]}]
    runs = compare(metered(900, 2000, draws=draws), ["none"], seeds="3-4", **QUICK)
    page = Path("out/report.html").read_text("utf-8")
    assert f"demand is {2000 * load_run(runs.folder[0]).scenario.demand.scale:,.0f} veh/h" in page
    assert page.count("those of seed 3, since each seed draws some of its own") == 2


def test_every_built_in_controller_has_plain_words_and_a_combination_those_of_its_members():
    assert set(descriptions._DOES) == set(controller_names())
    about = descriptions.describe("both", "alinea:gain=9 + vsl", "", ["2.gain"])
    assert about.given == "alinea: gain = 9; vsl: gain = varied"
    assert "Ramp metering" in about.does and "Variable speed limits" in about.does
    assert descriptions.describe("m", "gone.py:M", "M in gone.py").does.endswith("M in gone.py.")
