"""The benchmark, on a suite of short tasks with a published table of its own."""

import html
import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from roadblock.cosim import bench
from roadblock.cosim.workflows.benchmark import published, suite
from roadblock.networks import InputError
from roadblock.networks.scenario.populations import POPULATIONS, Population
from support import ROOT, metered, signed

BOARD = """sumo_version = "0"
seeds = "1-2"
[controllers]
none = "none"
"alinea (tuned)" = "alinea:set_point_percent=1,gain=2000,period_s=10"
[notes]
"alinea (tuned)" = "It was <b>designed</b> on these tasks."
[gates_veh_h]
on-ramp-paper = 900
"""
MINE = """class Mine:
    def control(self, observation, scenario):
        return [60] * len(observation.platoon_ids)
"""
QUICK = {"tasks": "on-ramp-paper,sign-paper", "jobs": 1}
TUNED = "alinea (tuned)"


def shorten(patch, folder):
    common = {"duration_s": 130, "drain_s": 600, "control__blind": True, "cavs__share": 0.4}
    roads = {"on-ramp": metered(600, **common), "sign": signed(600, **common)}
    patch.setattr(suite.Task, "scenario", property(lambda t: roads.get(t.task, roads["sign"])))
    patch.setattr(suite.Suite, "published_folder", folder)


def publish(*words, tasks=QUICK["tasks"]):
    where = ["--out", str(suite.Suite.published_folder / "work")]
    main = runpy.run_path(ROOT / "scripts/bench_publish.py")["main"]
    main([*where, "--tasks", tasks, "--jobs", "1", "--stages", *words])


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def simulated(folder):
    return [path.parent.name for path in Path(folder).glob("runs/*/summary.json")]


@pytest.fixture(scope="module")
def shipped(tmp_path_factory):
    """A folder in which every entry has been published."""
    folder = tmp_path_factory.mktemp("published")
    with pytest.MonkeyPatch.context() as patch:
        shorten(patch, folder)
        (folder / published.BOARD).write_text(BOARD)
        publish("runs")
    return folder


@pytest.fixture
def table(shipped, monkeypatch, tmp_path):
    shutil.copytree(shipped, tmp_path, dirs_exist_ok=True)
    shorten(monkeypatch, tmp_path)
    monkeypatch.setattr("roadblock.analysis.reports.pages.Page.figure", lambda *_: None)
    Path("mine.py").write_text(MINE)
    return pd.read_csv(published.RUNS, dtype=dict.fromkeys(published.STAMPS, str))


def test_an_entry_without_its_actuator_scores_as_none_without_a_run(table):
    bench(out="work/board", fresh=True, **QUICK)
    whole = pd.read_csv("work/board/runs.csv")
    times = whole.pivot(index=["task", "seed"], columns="controller", values="total_time_veh_h")
    for label in ("alinea (tuned)", "ideal-gate"):
        assert times[label]["sign"].tolist() == times.none["sign"].tolist()
        assert (times[label]["on-ramp"] > times.none["on-ramp"]).all()
    assert whole.source.str.startswith("runs/").sum() == 8


def test_a_newcomer_is_simulated_alone_and_paired_with_the_published_runs(table):
    board = bench(["Mine=mine.py:Mine"], out="out", **QUICK)
    runs = pd.read_csv("out/runs.csv")
    assert set(runs.controller[runs.source.str.startswith("runs/")]) == {"Mine"}
    made = {path: path.stat().st_mtime_ns for path in Path("out").glob("runs/*/summary.json")}
    assert len(made) == 4 + 3  # none, the meter and the gate each repeat one run
    times = runs.pivot_table("total_time_veh_h", "task", "controller")
    mine = board.set_index("controller").saving_percent["Mine"]
    assert mine == pytest.approx((100 * (1 - times.Mine / times.none)).mean())
    assert board.controller.tolist() == ["none", "Mine", "alinea (tuned)", "ideal-gate"]
    assert "Mine is in place 2 of 3" in board.attrs["verdict"][-1]
    assert json.loads(Path("out/bench.json").read_text())["format_version"] == 1
    next(path for path in made if path.parent.name.startswith("Mine")).unlink()
    again = bench(["Mine=mine.py:Mine"], out="out", **QUICK)
    assert again.saving_percent.tolist() == board.saving_percent.tolist()
    assert sum(path.stat().st_mtime_ns != time for path, time in made.items()) == 1


def test_without_controllers_the_board_is_given_with_its_notes_and_nothing_is_simulated(table):
    board = bench(out="out", **QUICK)
    assert simulated("out") == []
    assert not board.stale.any()
    assert board.attrs["notes"][0] == "alinea (tuned): It was <b>designed</b> on these tasks."
    page = Path("out/report.html").read_text("utf-8")
    assert html.escape(board.attrs["notes"][0]) in page
    assert "burn none" in page
    assert "burn none" in board.attrs["notes"][1]


@pytest.mark.parametrize("column", ["total_time_veh_h", "fuel_kg"])
def test_a_changed_simulation_is_noticed_and_the_baselines_are_simulated(table, column):
    table.assign(**{column: table[column] + 1e-4}).to_csv(published.RUNS, index=False)
    board = bench(["none"], out="work/board", **QUICK)
    assert any("The published runs do not repeat here" in w for w in board.attrs["warnings"])
    runs = pd.read_csv("work/board/runs.csv").query("acts").sort_values(published.KEY)
    assert runs[column].tolist() == table[column].tolist()


def test_rows_of_other_settings_are_marked_not_paired_with_and_not_stamped(table):
    edit(published.BOARD, "set_point_percent=1,", "set_point_percent=30,")
    board = bench(out="out", **QUICK)
    assert board.controller[board.stale].tolist() == [TUNED]
    assert "alinea (tuned) are stale: the controller's code" in board.attrs["warnings"][1]
    assert "alinea (tuned) (stale)" in Path("out/report.html").read_text("utf-8")
    assert TUNED not in set(bench(["none"], out="work/board", **QUICK).controller)
    with pytest.raises(SystemExit, match=r"alinea \(tuned\) is not stamped"):
        publish("stamps")
    assert bench(out="out", **QUICK).stale.any()
    publish("runs", "--entries", TUNED, tasks="on-ramp-paper")
    assert not bench(out="out", **QUICK).stale.any()
    new = pd.read_csv(published.RUNS)
    changed = new.total_time_veh_h != table.total_time_veh_h
    assert changed.tolist() == (table.controller == TUNED).tolist()


def test_rows_of_other_drivers_are_stale(table, monkeypatch):
    monkeypatch.setitem(POPULATIONS, "paper", Population(attributes={"lcStrategic": 2}))
    board = bench(out="out", **QUICK)
    assert board.stale.all()
    assert "the scenario or its drivers have changed" in board.attrs["warnings"][1]


def test_rows_that_still_repeat_are_stamped_anew(table):
    before = Path(published.RUNS).read_text()
    table.drop(columns=published.STAMPS).to_csv(published.RUNS, index=False)
    assert bench(out="out", **QUICK).stale.all()
    publish("stamps")
    assert Path(published.RUNS).read_text() == before


def test_a_confirmation_is_published_and_shown_beside_the_board(table):
    team = f"{TUNED}+follower-stopper"
    plan = f'[confirmation]\nseeds = "6"\nentries = ["{team}", "follower-stopper"]\n[notes]'
    slow = 'follower-stopper = "follower-stopper:desired_speed_km_h=70"'
    edit(published.BOARD, "[notes]", f"{slow}\n{plan}")
    publish("confirmation")
    rows = pd.read_csv(published.CONFIRMATION)
    assert set(rows.seed) == {6}
    times = rows.pivot(index="task", columns="controller", values="total_time_veh_h")
    assert times[team]["sign"] == times["follower-stopper"]["sign"] != times.none["sign"]
    assert times[team]["on-ramp"] != times["follower-stopper"]["on-ramp"]
    board = bench(["none"], out="work/board", **QUICK)
    saving = (100 * (1 - times[team] / times.none)).mean()
    assert f"{team} saves {saving:+.1f}%" in " ".join(board.attrs["confirmation"])
    assert "These figures are of sign-paper, on-ramp-paper only." in board.attrs["confirmation"][0]
    assert "Confirmation on fresh seeds" in Path("work/board/report.html").read_text("utf-8")
    rows[:-1].to_csv(published.CONFIRMATION, index=False)
    assert "confirmation" not in bench(["none"], out="work/board", **QUICK).attrs


@pytest.mark.parametrize("seeds", ["2-6", "101"])
def test_a_confirmation_on_seeds_that_were_met_is_refused(table, seeds):
    edit(published.BOARD, "[notes]", f'[confirmation]\nseeds = "{seeds}"\nentries = []\n[notes]')
    with pytest.raises(InputError, match="is for the board or for tuning"):
        bench(out="out", **QUICK)


def test_on_other_seeds_only_none_is_added_and_a_controller_that_fails_is_not_ranked(table):
    def peek(observation, scenario):
        return [scenario.demand.profile[0][1]] * len(observation.platoon_ids)

    board = bench([peek, "alinea+hold"], tasks="sign-paper", seeds=9, out="out", jobs=1)
    assert set(board.controller) == {"none", "alinea+hold", "alinea (tuned)", "ideal-gate"}
    assert "demand is withheld" in board.attrs["failures"][0]
    assert board.attrs["warnings"][0] == "peek is not ranked, since some of its runs failed."


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({"tasks": "lanedrop"}, "Did you mean 'lane-drop'"), ({"controllers": ["none=pi"]}, "has a")],
)
def test_bad_input_is_refused_before_a_folder_is_made(table, arguments, message):
    with pytest.raises(InputError, match=message):
        bench(out="out", **arguments)
    assert not Path("out").exists()


def test_a_controller_that_does_nothing_ties_with_the_published_none(table):
    board = bench({"idle": "none"}, out="out", **QUICK).set_index("controller")
    assert board.saving_percent["idle"] == 0
    assert board["rank"]["idle"] == board["rank"]["none"] == 1


def test_a_smaller_command_warns_of_the_rows_that_it_drops_and_leaves_no_stale_figure(table):
    assert not any("drops" in w for w in bench(out="out", **QUICK).attrs["warnings"])
    Path("out/tables/populations.tex").touch()
    Path("out/tables/mine.tex").touch()
    warnings = bench(out="out", tasks="sign-paper", seeds=1, jobs=1).attrs["warnings"]
    assert warnings[-1].startswith("This command drops 9 of the 12 rows")
    assert {p.name.split("-")[0].split(".")[0] for p in Path("out/tables").iterdir()} == {
        "leaderboard",
        "roads",
        "mine",
    }
