"""Released programs keep working, and released files keep opening."""

import inspect
import json
import shutil
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import typer.main

from roadblock.analysis import compare_runs
from roadblock.controllers import controller_names
from roadblock.controllers.registry import built_in_class
from roadblock.cosim import analyze, compare, load_run, load_study
from roadblock.cosim.cli import app
from roadblock.networks import load_scenario
from support import ROOT

V1 = ROOT / "tests" / "formats" / "v1"


def surface():
    """Each public name with its parameters, each command with its options, and the settings."""
    found = {}
    for package in ("networks", "controllers", "analysis", "cosim"):
        module = import_module(f"roadblock.{package}")
        for name in [*module.__all__, *["RoadblockEnv", "PolicyController"] * (package == "cosim")]:
            target = getattr(module, name)
            is_error = inspect.isclass(target) and issubclass(target, Exception)
            parameters = {} if is_error else inspect.signature(target).parameters
            found[f"{package}.{name}"] = [
                p.name if p.kind is p.KEYWORD_ONLY else f"{index}:{p.name}"
                for index, p in enumerate(parameters.values())
            ]
    for name, command in typer.main.get_command(app).commands.items():
        found[f"roadblock {name}"] = [o for p in command.params for o in p.opts if o[0] == "-"]
    for name in controller_names():
        found[f"-c {name}"] = list(built_in_class(name).Settings.model_fields)
    return found


def test_the_released_surface_is_still_there_and_the_docs_list_it():
    now, page = surface(), (ROOT / "docs" / "api.md").read_text("utf-8")
    for name, parts in json.loads((V1 / "surface.json").read_text()).items():
        assert set(parts) <= set(now[name]), name
    for name in now:
        assert "." not in name or f"`{name.partition('.')[2]}" in page, name


def test_a_version_1_scenario_keeps_its_meaning():
    assert load_scenario(V1 / "sparse.toml") == load_scenario(V1 / "spelt_out.toml")


def test_a_version_1_run_opens_whole():
    done = load_run(V1 / "run")
    assert done.scenario.duration_s == 60
    assert len(done.cells()) == 6
    assert set(done.platoons().platoon) == set(done.trajectories().platoon.dropna()) == {1}
    assert len(done.edie(per_lane=True)) == 2 * len(done.edie())
    again = analyze(done.folder, out="out", figures=False)
    assert again["ttt_veh_h"] == pytest.approx(done.summary["ttt_veh_h"], rel=1e-5)


def test_a_version_1_study_opens_and_can_be_continued():
    runs, stored = load_study(V1 / "study"), pd.read_csv(V1 / "study" / "runs.csv")
    assert runs.total_time_veh_h.tolist() == pytest.approx(stored.total_time_veh_h.tolist())
    assert len(compare_runs(stored, metrics=["ttt_veh_h"])) == 1
    shutil.copytree(V1 / "study", "study")
    assert set(compare(V1 / "study.toml", out="study", jobs=1).status) == {"done"}
    assert all(Path("study", folder).exists() for folder in runs.folder)
