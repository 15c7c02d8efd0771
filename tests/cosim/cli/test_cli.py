import gc
import subprocess
import sys
from pathlib import Path

import pytest

from roadblock.cosim import load_run
from roadblock.cosim.backends import BACKENDS
from roadblock.cosim.cli import main, options, simulating
from roadblock.cosim.cli.options import BACKEND_HELP
from roadblock.cosim.workflows.checkup import fix_for
from roadblock.networks import load_scenario, save_scenario
from support import cli, tiny

CTM = ("--backend", "ctm", "--set", "duration_s=900")


@pytest.fixture
def command(monkeypatch, capsys):
    """The command line in this process, which is quicker than a new one."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["roadblock", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code or 0, *capsys.readouterr()

    return call


def test_help_imports_nothing_heavy():
    code = (
        "import sys, roadblock.cosim.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_run_prints_metrics_and_places_and_progress_goes_to_stderr():
    Path("analysis.py").write_text("raise SystemExit('shadowed')")
    done = cli("run", "paper", "--set", "duration_s=60", "--out", "out")
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Total time spent")
    assert done.stdout.endswith(f"Figures: {Path('out/figures')}\n")
    assert done.stderr == "Simulated seconds: 60/60\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run papr", "Did you mean 'paper'"),
        ("run gone.toml", "no such file"),
        ("run paper -c lqr", "Did you mean 'gn-lqr'"),
        ("run paper -c gn-lqr:horizon", "write KEY=VALUE"),
        ("run paper -c gn-lqr:horizon=x", "horizon: found 'x'"),
        ("run paper -c mine.py:A", "no such file"),
        ("run paper --set road.lanes=-1", "road.lanes"),
        ("run paper --set sumo.options.no-such=1", "SUMO refused to start"),
        ("run paper --seed -1", "the seed is -1"),
        ("run paper --backend vissim", "no backend"),
        ("run paper --backend transmodeler", "caliperpy is not installed"),
        ("compare paper", "needs controllers"),
        ("compare paper -c none -c none", "given twice"),
        ("compare paper -c none --seeds 5-1", "--seeds"),
        ("compare paper -c none --vary horizon=1,2", "neither a scenario key nor a setting"),
        ("compare paper -c none --vary road.lanes=3,0", "road.lanes"),
        ("compare paper -c none --baseline pi", "not compared"),
        ("compare paper -c none --jobs 0", "--jobs"),
        ("tune paper -c pi --seeds 1-3", "in both"),
        ("tune paper -c pi --param kp=3:1", "LOW below HIGH"),
        ("analyze .", "not a run folder"),
        ("reproduce meso", "macro, micro"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_leaves_nothing(command, arguments, message):
    status, out, err = command(*arguments.split())
    assert (status, out) == (2, "")
    assert err.startswith("Error: ")
    assert message in err
    assert not list(Path().glob("results/*"))


def test_a_result_is_never_overwritten_unasked(command):
    assert command("run", "paper", *CTM, "--no-figures", "--out", "out")[0] == 0
    Path("out/notes.txt").write_text("mine")
    status, _, err = command("run", "paper", *CTM, "--seed", "2", "--out", "out")
    assert (status, load_run("out").summary["seed"]) == (2, 1)
    assert "--overwrite" in err
    assert command("run", "paper", *CTM, "--seed", "2", "--out", "out", "--overwrite")[0] == 0
    assert (load_run("out").summary["seed"], Path("out/notes.txt").read_text()) == (2, "mine")
    assert command("analyze", "out", "--dx-m", "500")[0] == 0
    assert Path("out/analysis/figures/edie.png").exists()


def test_init_and_list(command):
    assert command("init")[0] == command("init", "mine.py")[0] == 0
    assert load_scenario("scenario.toml") == load_scenario(
        "paper", {"platoons.formation": "yielding"}
    )
    assert "# Lanes at the entry." in Path("scenario.toml").read_text()
    assert command("init")[0] == 2
    assert (
        command("run", "scenario.toml", "-c", "mine.py:MyController:gain=2", *CTM, "--no-figures")[
            0
        ]
        == 0
    )
    listing = command("list")[1]
    assert all(text in listing for text in ("paper-10hz", "work-zone", "change_weight=30"))


def test_doctor(command):
    status, out, _ = command("doctor")
    assert status == 0
    assert "ok      libsumo: " in out
    assert "Fix: only for --backend transmodeler" in out
    assert "apt-get install libgl1" in fix_for(
        "libGL.so.1: cannot open shared object file", "libsumo"
    )


@pytest.mark.parametrize(("controller", "has_platoons"), [("none", False), ("hold", True)])
def test_a_run_prints_rows_on_platoons_only_if_it_has_some(controller, has_platoons, capsys):
    save_scenario(tiny(), "s.toml")
    simulating.run("s.toml", controller, backend="ctm", no_figures=True)
    gc.unfreeze()
    assert ("platoon" in capsys.readouterr().out.lower()) == has_platoons


def test_printed_fuel_names_the_wait_that_it_leaves_out(capsys):
    summary = {"fuel_kg": 9.0, "entry_time_veh_h": 2.5, "warnings": []}
    options.print_metrics(summary, Path(), has_platoons=False)
    assert "leave out the 2.5 veh·h of waiting" in capsys.readouterr().out


def test_the_help_names_every_backend():
    assert [name for name in BACKENDS if name not in BACKEND_HELP] == []
