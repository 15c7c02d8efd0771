"""A user's own suite, the search for settings, and scoring once."""

import html
import runpy
from pathlib import Path

import pandas as pd
import pytest

from roadblock.cosim import bench
from roadblock.cosim.studies.executors import Executor
from roadblock.cosim.studies.folder import open_store
from roadblock.cosim.workflows.benchmark.published import Published
from roadblock.cosim.workflows.benchmark.publishing import Publisher
from roadblock.cosim.workflows.benchmark.suite import load_suite
from roadblock.networks import InputError, save_scenario
from support import ROOT, cli, metered, signed

SEARCH = """score_once = true
seeds = "1"
settings = { "output.detail" = "totals", "output.emissions" = false }
[search]
trials = 4
finalists = 2
rounds = [{ seeds = "101", tasks = ["ramp"] }, { seeds = "102", tasks = ["ramp"] }]
ranges = { alinea = { set_point_percent = "0.1:3", gain = "500:900" } }
"""


@pytest.fixture(autouse=True)
def roads(monkeypatch):
    monkeypatch.setattr("roadblock.analysis.reports.pages.Page.figure", lambda *_: None)
    common = {"duration_s": 130, "drain_s": 600, "cavs__share": 0.4}
    Path("my suite").mkdir()
    save_scenario(metered(600, **common), "my suite/ramp-paper.toml")
    save_scenario(signed(600, description="<b>Open</b> road", **common), "my suite/open.toml")


def publish(*words):
    main = runpy.run_path(ROOT / "scripts/bench_publish.py")["main"]
    main(["--suite", "my suite", "--out", "work", "--jobs", "1", "--stages", *words])


def test_a_folder_of_scenarios_is_a_suite_and_its_entries_are_ranked_within_classes():
    entries = {
        "shut": "alinea:set_point_percent=1,gain=2000,period_s=10",
        "open": "alinea",
        "slow": "follower-stopper:desired_speed_km_h=60",
        "both": "alinea + follower-stopper:desired_speed_km_h=40",
    }
    board = bench(entries, suite="my suite", seeds=1, out="out", jobs=1)
    rows = board.set_index("controller")
    assert rows.means.to_dict() == {"none": "", "slow": "CAVs", "both": "both"} | dict.fromkeys(
        ("open", "shut"), "roadside"
    )
    assert rows.class_rank.dropna().to_dict() == {"open": 1, "shut": 2, "slow": 1}
    assert rows.ramp_wait_longest_s["shut"] > 60 > rows.ramp_wait_longest_s["none"]
    assert any(x.startswith("With CAVs only, slow saves most") for x in board.attrs["verdict"])
    assert set(pd.read_csv("out/tasks.csv").task) == {"ramp", "open"}
    page = Path("out/report.html").read_text("utf-8")
    assert "&lt;b&gt;Open&lt;/b&gt; road" in page
    assert "--suite 'my suite'" in html.unescape(page)


def test_the_search_enters_its_best_finalist_and_a_changed_entry_is_not_scored_again():
    Path("my suite/suite.toml").write_text(SEARCH)
    publish("tuning", "--only", "alinea")
    trials = pd.read_csv("my suite/published/trials.csv")
    assert (len(trials), trials.round_2.count()) == (4, 2)
    assert set(trials.dropna().index) == set(trials.round_1.nlargest(2).index)
    assert trials.entry[0] == "alinea"  # on this free road, every lower set point only holds up
    assert trials["mean"][0] == pytest.approx((trials.round_1[0] + trials.round_2[0]) / 2, abs=1e-3)
    publish("runs")
    board = bench(suite="my suite", out="out")
    assert set(board.controller) == {"none", "alinea"}
    assert "Fuel" not in Path("out/report.html").read_text("utf-8")

    file = Path("my suite/published/board.toml")
    file.write_text(file.read_text().replace('alinea = "alinea"', 'alinea = "alinea:gain=9"'))
    with pytest.raises(InputError, match="alinea has changed since it was scored on seed 1"):
        publish("runs", "--entries", "alinea")
    file.write_text(file.read_text() + '[confirmation]\nseeds = "2"\nentries = ["alinea"]\n')
    publish("confirmation")
    notes = bench(suite="my suite", out="out").attrs["notes"]
    assert notes == [
        "alinea: It has changed since this score. The confirmation on seeds 2 is that of the "
        "present controller."
    ]

    with pytest.raises(InputError, match="alinea has changed since it was scored on seed 1"):
        publish("runs", "--entries", "alinea")
    file.write_text(file.read_text() + 'changed = ["alinea"]\n')
    publish("runs", "--entries", "alinea")
    board = bench(suite="my suite", out="out")
    assert not board.stale.any()
    assert board.attrs["notes"] == [
        "alinea: It was changed after a first score on seeds 1. Quote its confirmation on seeds "
        "2, which it had not met."
    ]
    file.write_text(file.read_text().replace("gain=9", "gain=8"))
    for stage, seed in (("runs", 1), ("confirmation", 2)):
        with pytest.raises(InputError, match=f"changed since it was scored on seed {seed}"):
            publish(stage, "--entries", "alinea")


def test_publishing_keeps_the_rows_of_an_entry_that_joined_meanwhile():
    Path("my suite/suite.toml").write_text(SEARCH)
    publish("runs")
    suite = load_suite("my suite")
    earlier = Published.of(suite)
    publish("tuning", "runs", "--only", "hold")
    with Executor(1, None, 60) as executor, open_store(Path("work/board"), "bench.json") as store:
        Publisher(earlier, suite.tasks, store, executor).simulate(["none"])
    assert set(Published.of(suite).runs.index.unique("controller")) == {"none", "hold"}


def test_an_ablation_changes_only_the_settings_that_it_names():
    Path("my suite/published").mkdir()
    Path("my suite/published/board.toml").write_text(
        'sumo_version = ""\nseeds = "1"\ncontrollers = { ours = "adaptive:link=0.5,zone_km=2" }\n'
        'ablation = { seeds = "101", entry = "ours", variants = { bare = "zone_km=0" } }'
    )
    entries = Published.of(load_suite("my suite")).ablation().board.controllers
    assert entries["bare"] == "adaptive:link=0.5,zone_km=0"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('tasks = ["open.toml", "open.toml"]', "both 'open-paper'"),
        ('tasks = ["gone.toml"]', "gone.toml"),
        ("format_version = 2", "Upgrade Roadblock"),
        ("task = []", "unknown key 'task'"),
        (SEARCH.replace('"102"', '"2"'), "seed 2 is for scores"),
        ("seeds = '1'", "has no published board. Name controllers"),
    ],
)
def test_a_bad_suite_is_refused_before_a_folder_is_made(text, message):
    Path("my suite/suite.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        bench(suite="my suite", out="out")
    assert not Path("out").exists()


def test_an_unknown_suite_gets_a_hint():
    done = cli("bench", "--suite", "bench2")
    assert done.returncode != 0
    assert "Did you mean 'bench-2'" in done.stderr
