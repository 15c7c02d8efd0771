import os
import shlex
import signal
import subprocess
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from scipy import stats

from roadblock.cosim import compare, load_run, load_study, run
from roadblock.cosim.studies import planning
from roadblock.networks import InputError, save_scenario
from support import ROADBLOCK, cli, figures_in, short, tiny

# With a helper module, in a file whose name is also one of Roadblock's folders.
CONTROLLER = """\
import os, time
from pathlib import Path
from analysis import SPEED

class Mine:
    def control(self, observation, scenario):
        gate = Path(os.environ.get("GATE", "none"))
        if observation.time_s == 120 and gate.exists():
            (gate / str(os.getpid())).touch()
            while gate.exists():
                time.sleep(0.05)
        return [SPEED] * len(observation.platoon_ids)
"""
FAULTS = """\
import os, signal, time, psutil

def faulty(observation, scenario, how):
    if observation.time_s == 110:
        if how == "raise": raise ValueError("<b>oops</b>")
        if how == "nan": return [float("nan")]
        if how == "kill": os.kill(os.getpid(), signal.SIGKILL)
        if how == "crash": psutil.Process().children()[0].kill()
        if how == "hang":
            open("sumo.pid", "w").write(str(psutil.Process().children()[0].pid))
            time.sleep(600)
    return [80] * len(observation.platoon_ids)
"""
STUDY = [
    "compare",
    "s.toml",
    "-c",
    "none",
    "-c",
    "controllers.py:Mine",
    "--seeds",
    "1-3",
    "--no-reference",
]
BARE = [*STUDY, "--no-figures"]


def lay_out(folder):
    save_scenario(tiny(duration_s=200), folder / "s.toml")
    (folder / "controllers.py").write_text(CONTROLLER)
    (folder / "analysis.py").write_text("SPEED = 60\n")


def results(folder):
    return pd.read_csv(Path(folder) / "runs.csv").drop(columns=["controller_time_s", "wall_time_s"])


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return value


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def one_job(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one job")
    lay_out(folder)
    done = cli(*STUDY, "--jobs", 1, "--out", "out", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "out"


def test_the_study_folder(one_job):
    runs = results(one_job)
    assert runs[["controller", "seed"]].to_numpy().tolist() == [
        [c, s] for c in ("none", "controllers.py:Mine") for s in (1, 2, 3)
    ]
    comparison = pd.read_csv(one_job / "comparison.csv").iloc[0]
    assert (comparison.metric, comparison.verdict) == ("total_time_veh_h", "worse")
    page = (one_job / "report.html").read_text()
    shown = ["road", "demand", "space_time", "intervals", "seeds", "bottleneck-1", "places"]
    shown += ["trips", "density", "speed"]
    assert figures_in(one_job / "report.html") == shown
    none, mine = runs.total_time_veh_h.to_numpy().reshape(2, 3)
    test = stats.ttest_rel(mine, none)
    assert (comparison.difference, comparison.ci_low, comparison.ci_high) == pytest.approx(
        ((mine - none).mean(), *test.confidence_interval())
    )
    assert "http" not in page.replace("data:image/png;base64,", "\0").partition("\0")[0]
    assert shlex.join(["roadblock", *STUDY[:-1]]) in page
    assert (one_job / "figures/intervals.pdf").exists()
    assert (one_job / "tables/results.tex").exists()
    with pytest.raises(InputError, match="--keep-trajectories"):
        load_run(one_job / runs.folder[0]).trajectories()


def test_two_commands_on_one_folder_with_two_jobs(one_job, tmp_path):
    lay_out(tmp_path)
    commands = [subprocess.Popen([ROADBLOCK, *BARE, "--jobs", "2", "--out", "out"]) for _ in "12"]
    assert [command.wait(400) for command in commands] == [0, 0]
    pd.testing.assert_frame_equal(results("out"), results(one_job))


def test_resuming_after_ctrl_c_and_a_kill(one_job, tmp_path):
    lay_out(tmp_path)
    for stop in (signal.SIGINT, signal.SIGKILL):
        gate = tmp_path / f"gate{stop}"
        gate.mkdir()
        command = subprocess.Popen(
            [ROADBLOCK, *BARE, "--jobs", "1", "--out", "out"],
            env=os.environ | {"GATE": str(gate)},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        worker = int(wait_for(lambda gate=gate: list(gate.iterdir()))[0].name)
        first = wait_for(lambda: list(Path("out/runs").glob("none-*/summary.json")))[0]
        command.send_signal(stop)
        assert command.wait(60) != 0
        wait_for(lambda worker=worker: gone(worker))
    written = first.stat().st_mtime_ns
    assert cli(*BARE, "--out", "out").returncode == 0
    assert first.stat().st_mtime_ns == written
    pd.testing.assert_frame_equal(results("out"), results(one_job))


def test_on_dask_with_a_worker_killed_and_the_users_files_gone(one_job, tmp_path):
    from distributed import Client, LocalCluster

    lay_out(tmp_path)
    (gate := tmp_path / "gate").mkdir()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "env": {"GATE": str(gate)}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        command = subprocess.Popen(
            [ROADBLOCK, *BARE, "--scheduler", cluster.scheduler_address, "--out", "out"]
        )
        child = int(wait_for(lambda: list(gate.iterdir()))[0].name)
        for name in ("controllers.py", "analysis.py", "s.toml"):
            Path(name).unlink()
        psutil.Process(child).parent().kill()
        wait_for(lambda: gone(child))
        gate.rename("open")
        assert command.wait(400) == 0
    pd.testing.assert_frame_equal(results("out"), results(one_job))


def test_each_fault_fails_its_run_alone():
    save_scenario(tiny(sumo__interface="traci"), "s.toml")
    Path("f.py").write_text(FAULTS)
    run("s.toml", "hold", figures=False)  # compiles the kernels, which must not look like a hang
    hows = "how=raise,nan,kill,crash,hang,fine"
    done = cli(
        "compare",
        "s.toml",
        "-c",
        "f.py:faulty",
        "--vary",
        hows,
        "--seeds",
        1,
        "--no-reference",
        "--no-figures",
        "--timeout-s",
        25,
        "--out",
        "out",
    )
    assert done.returncode == 1, done.stderr
    runs = load_study("out")
    assert runs.status.tolist() == ["failed"] * 5 + ["done"]
    for error, text in zip(
        runs.error, ("ValueError", "NaN", "SIGKILL", "SUMO failed", "hung", ""), strict=True
    ):
        assert text in error
    page = Path("out/report.html").read_text()
    assert "5 of 6 runs failed" in page
    assert "&lt;b&gt;oops" in page
    assert gone(int(Path("sumo.pid").read_text()))


def test_only_what_is_new_or_changed_runs(tmp_path, monkeypatch):
    lay_out(tmp_path)

    def planned(seeds=(1,), **settings):
        planner = planning.Planner("ctm")
        recipes = planning.find_recipes(["none", "controllers.py:Mine"])
        planning.plan_study(planner, "s.toml", settings, recipes, list(seeds), {}, set(), False)
        return set(planner.jobs)

    first = planned()
    assert first < planned((1, 2))
    assert not first & planned(duration_s=150)
    Path("analysis.py").write_text("SPEED = 61\n")
    assert len(first & planned()) == 1
    monkeypatch.setattr(planning, "versions", lambda: {"eclipse-sumo": "2"})
    assert not first & planned()


def test_a_study_file_with_a_grid():
    Path("in").mkdir()
    save_scenario(short(), "in/s.toml")
    text = """scenario = "s.toml"\ncontrollers = ["none", "pi"]\nseeds = "1-2"\nbackend = "ctm"
        keep_trajectories = [2]\n[set]\nplatoons.interval_s = 60
        [vary]\n"bottlenecks.0.capacity_veh_h" = [3000, 4000]\nmin_speed_km_h = [30, 90]"""
    Path("in/study.toml").write_text(text, "utf-16")
    runs = compare("in/study.toml", out="out", figures=False)
    assert list(runs)[:4] == [
        "controller",
        "seed",
        "bottlenecks.0.capacity_veh_h",
        "min_speed_km_h",
    ]
    # `none` has no such setting and the open road no such capacity, so those runs are shared.
    assert (len(runs), len(list(Path("out/runs").iterdir()))) == (16, 2 * (2 + 4 + 1))
    assert (runs.reference_time_veh_h < runs.total_time_veh_h).all()
    last = load_run(runs.folder.iloc[-1])
    assert (last.scenario.platoons.interval_s, last.platoons().commanded_km_h.min()) == (60, 90)
    assert len(last.trajectories()) > 0
    assert len(pd.read_csv("out/comparison.csv").query("metric == 'total_time_veh_h'")) == 4


def test_one_seed_on_the_ctm_does_not_ask_for_more():
    runs = compare(tiny(), ["none", "pi"], seeds=1, backend="ctm", jobs=1, figures=False)
    for text in (
        runs.attrs["verdict"][0],
        (runs.attrs["folder"] / "report.html").read_text("utf-8"),
    ):
        assert "It is enough here" in text
        assert "Run more" not in text


@pytest.mark.parametrize(("name", "hint"), [("PAPER", "Did you mean 'paper'"), ("", "Choose from")])
def test_a_study_file_with_a_misspelt_scenario(name, hint):
    Path("in").mkdir()
    Path("in/study.toml").write_text(f'scenario = "{name}"\ncontrollers = ["none"]')
    with pytest.raises(InputError, match=rf"study\.toml: scenario: '{name}' is no .* {hint}"):
        compare("in/study.toml")


def test_names_stay_text():
    names = ["=cmd|calc", "<script>alert(1)</script>", r"$\oops{$ ../.."]
    scenario = short(name="<i>road</i>")
    runs = compare(
        scenario, dict.fromkeys(names, "hold"), seeds=1, backend="ctm", out="out", jobs=1
    )
    assert runs.controller.tolist() == names
    assert pd.read_csv("out/runs.csv").controller[0] == "'=cmd|calc"
    assert set(pd.read_csv("out/comparison.csv").baseline) == {"'=cmd|calc", names[1]}
    page = Path("out/report.html").read_text()
    assert "<script>" not in page
    assert "<i>" not in page
    assert "&lt;script&gt;" in page
    assert sorted(p.name for p in Path().iterdir()) == ["out"]


def test_a_folder_with_other_things_is_refused():
    Path("runs.csv").write_text("mine")
    with pytest.raises(InputError, match="is not empty"):
        compare("paper", ["none"], out=".")
