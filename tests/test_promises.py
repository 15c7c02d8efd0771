"""Released programs keep working, and released files keep opening."""

import dataclasses
import enum
import inspect
import json
import runpy
import shutil
import tomllib
import typing
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main
from pydantic import BaseModel

from roadblock.analysis import compare_runs
from roadblock.controllers import controller_names
from roadblock.controllers.registry import built_in_class
from roadblock.cosim import analyze, bench, compare, load_run, load_study, replay, run, validate
from roadblock.cosim.cli import app
from roadblock.cosim.core.protocol import Request
from roadblock.cosim.core.recorder import Recorder
from roadblock.cosim.workflows.benchmark import published, suite
from roadblock.networks import Scenario, load_scenario, scenario_names
from roadblock.networks.scenario.populations import POPULATIONS
from roadblock.networks.scenario.sections import Road
from roadblock.networks.sumo.binaries import sumo_version
from support import ROOT

FORMATS = ROOT / "tests" / "formats"
V1, RELEASE = FORMATS / "v1", FORMATS / "269dcf0"
REQUIRED = "(required)"
# Of these classes, only the members that the docs name are public.
DOCUMENTED = {
    Scenario: ("platoon_times_s", "on_ramps", "meters", "speed_signs", "ramp_of"),
    Road: ("cells", "cell_km", "cell_ending_at"),
    Recorder: ("start", "add", "set_platoon", "cells"),
}


def sample_name(path):
    return path.relative_to(FORMATS).as_posix()


def plain(value):
    """A default as JSON holds it. A table's own defaults are listed apart, since it may grow."""
    if value is inspect.Parameter.empty:
        return REQUIRED
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        return "(table)"
    if isinstance(value, enum.Enum):
        return value.value
    if isinstance(value, np.ndarray | tuple | list):
        return [plain(item) for item in value]
    return json.loads(json.dumps(value, default=str), parse_constant=str)


def parameters_of(target):
    """The defaults by name. A parameter that can be given by its place has that place too."""
    fields = dataclasses.fields(target) if dataclasses.is_dataclass(target) else ()
    made = {f.name: f.default_factory() for f in fields if callable(f.default_factory)}
    found = {}
    for index, p in enumerate(inspect.signature(target).parameters.values()):
        key = p.name if p.kind is p.KEYWORD_ONLY else f"{index}:{p.name}"
        is_variadic = p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        found[key] = "(any)" if is_variadic else plain(made.get(p.name, p.default))
    return found


def members_of(name, cls):
    found = {}
    for key in DOCUMENTED.get(cls, [key for key in vars(cls) if key[0] != "_"]):
        member = getattr(cls, key, None)
        if inspect.isfunction(member):
            found[f"{name}: {key}"] = parameters_of(member)
        elif isinstance(member, property):
            found[f"{name}: {key}"] = {}
    return found


def options_of(command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    found = {}
    for p in command.params:
        keys = [f"argument {arguments.index(p)}"] if p in arguments else p.opts + p.secondary_opts
        found |= dict.fromkeys(keys, REQUIRED if p.required else plain(p.default))
    return found


def values_of(table, prefix=""):
    """A scenario's or a controller's values by dotted key, and the words that a key allows."""
    found = {}
    for name, field in type(table).model_fields.items():
        key, value = prefix + name, getattr(table, name)
        if isinstance(value, BaseModel):
            found |= values_of(value, f"{key}.")
        elif name in ("bottlenecks", "actuators"):
            for item in value:
                found |= values_of(item, f"{key}.{item.kind}.")
        else:
            found[key] = plain(value)
        if typing.get_origin(field.annotation) is typing.Literal:
            found |= {f"{key}={word}": "(allowed)" for word in typing.get_args(field.annotation)}
    return found


def scenario_defaults():
    found = {"built-in scenarios": dict.fromkeys(scenario_names())}
    for file in (V1 / "sparse.toml", RELEASE / "road.toml"):
        found[f"scenario {sample_name(file)}"] = values_of(load_scenario(file))
    for name, population in POPULATIONS.items():
        values = values_of(Scenario(drivers={"population": name}))
        found[f"population {name}"] = values | {"vType": dict(population.attributes)}
    return found


def public_names():
    for package in ("networks", "controllers", "analysis", "cosim"):
        module = import_module(f"roadblock.{package}")
        for name in [*module.__all__, *["RoadblockEnv", "PolicyController"] * (package == "cosim")]:
            yield f"{package}.{name}", getattr(module, name)


def surface():
    """Each public name, command, controller and population, with its parts and their defaults."""
    found = {"Orders.request": parameters_of(Request)} | members_of("Setup.recorder", Recorder)
    found |= members_of("Scenario.road", Road)
    for name, target in public_names():
        is_error = inspect.isclass(target) and issubclass(target, Exception)
        found[name] = {} if is_error else parameters_of(target)
        if inspect.isclass(target):
            found |= members_of(name, target)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"roadblock {name}"] = options_of(command)
    for name in controller_names():
        found[f"-c {name}"] = values_of(built_in_class(name).Settings())
    return found | scenario_defaults()


def broken_promises(released, now):
    """What a released program would miss. The surface of v1 lists parts without their defaults."""
    found = [f"{name} is gone" for name in released if name not in now]
    for name in sorted(released.keys() & now.keys()):
        old, new = released[name], now[name]
        found += [f"{name}: {part} is gone" for part in old if part not in new]
        if isinstance(old, dict):
            for part, default in new.items():
                if part not in old and default == REQUIRED:
                    found.append(f"{name}: {part} is new and required")
                elif old.get(part, REQUIRED) not in (REQUIRED, default):
                    found.append(f"{name}: {part} was {old[part]}, and is {default}")
    return found


@pytest.mark.parametrize("release", [V1, RELEASE], ids=sample_name)
def test_the_released_surface_is_still_there(release):
    assert broken_promises(json.loads((release / "surface.json").read_text()), surface()) == []


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        (lambda road, seed=1, gui=False, *, out=None: 0, []),
        (lambda road="paper", seed=1: 0, []),
        (lambda road: 0, ["f: 1:seed is gone"]),
        (lambda road, gui=False, seed=1: 0, ["f: 1:seed is gone"]),
        (lambda road, seed=2: 0, ["f: 1:seed was 1, and is 2"]),
        (lambda road, seed=1, *, out: 0, ["f: out is new and required"]),
    ],
)
def test_only_an_addition_keeps_the_promise(now, broken):
    released = {"f": parameters_of(lambda road, seed=1: 0)}
    assert broken_promises(released, {"f": parameters_of(now), "g": {}}) == broken
    assert broken_promises(released, {}) == ["f is gone"]


def test_the_docs_list_the_public_names():
    page = "\n".join(runpy.run_path(str(ROOT / "scripts" / "manual.py"))["api"]())
    assert [name for name, _ in public_names() if f"::: roadblock.{name}\n" not in page] == []


def test_a_version_1_scenario_keeps_its_meaning():
    assert load_scenario(V1 / "sparse.toml") == load_scenario(V1 / "spelt_out.toml")


def holds(now, stored):
    """Whether nested tables have all that was stored. They may have more keys."""
    if isinstance(stored, dict):
        return all(key in now and holds(now[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(now) == len(stored) and all(map(holds, now, stored))
    return now == stored


@pytest.mark.parametrize(
    "folder", sorted(path.parent for path in FORMATS.rglob("summary.json")), ids=sample_name
)
def test_a_released_run_opens_whole(folder):
    done = load_run(folder)
    assert holds(done.summary, json.loads((folder / "summary.json").read_text()))
    stored = tomllib.loads((folder / "scenario.toml").read_text("utf-8"))
    assert holds(done.scenario.model_dump(mode="json"), stored)
    readers = {"edie_lanes": lambda: done.edie(per_lane=True)}
    for path in [*folder.glob("*.csv"), *folder.glob("trajectories.parquet")]:
        if path.suffix == ".csv":
            stored = pd.read_csv(path, converters={"actuator": str})
        else:
            stored = pd.read_parquet(path)
        opened = (readers.get(path.stem) or getattr(done, path.stem))()
        opened = opened[stored.columns]
        pd.testing.assert_frame_equal(opened, stored.astype(opened.dtypes))


@pytest.mark.parametrize("release", [V1, RELEASE], ids=sample_name)
def test_a_released_run_can_be_measured_again_and_replayed(release):
    done = load_run(release / "run")
    assert set(done.platoons().platoon) == set(done.trajectories().platoon.dropna()) == {1}
    again = analyze(done.folder, out="out", figures=False)
    assert again["ttt_veh_h"] == pytest.approx(done.summary["ttt_veh_h"], rel=1e-5)
    assert done.summary["scenario"] in replay(done, out="replay.html").read_text("utf-8")


def work_in_a_copy_of(release):
    shutil.copytree(release, ".", dirs_exist_ok=True)


def untouched(release, name):
    """Whether the copy of a folder still has each file of its released runs."""
    files = [path for path in (release / name / "runs").rglob("*") if path.is_file()]
    return all(path.relative_to(release).read_bytes() == path.read_bytes() for path in files)


def simulated_on_this_sumo(folder):
    """Another version gives other traffic, so only then do a sample's figures repeat."""
    summary = json.loads(next(folder.rglob("summary.json")).read_text())
    return summary["sumo_version"] == sumo_version()


@pytest.mark.parametrize(
    ("release", "source"), [(V1, "study.toml"), (RELEASE, "study")], ids=["v1", "269dcf0"]
)
def test_a_released_study_opens_and_can_be_continued(release, source):
    runs, stored = load_study(release / "study"), pd.read_csv(release / "study" / "runs.csv")
    assert runs.total_time_veh_h.tolist() == pytest.approx(stored.total_time_veh_h.tolist())
    comparison = pd.read_csv(release / "study" / "comparison.csv")
    again = compare_runs(stored, by=[key for key in comparison if "." in key])
    assert set(comparison) <= set(again)
    work_in_a_copy_of(release)
    grown = compare(source, seeds="1-2", out="study", jobs=1, figures=False)
    assert set(stored) <= set(grown)
    assert grown.status.tolist() == ["done"] * 2 * len(stored)
    assert grown.total_time_veh_h[grown.seed == 1].tolist() == pytest.approx(
        stored.total_time_veh_h.tolist()
    )
    assert untouched(release, "study")


def test_a_released_validation_can_be_continued():
    stored = json.loads((RELEASE / "validation" / "validation.json").read_text())
    work_in_a_copy_of(RELEASE)
    validate("zone.toml", seeds=1, out="validation", jobs=1)
    found = json.loads(Path("validation/validation.json").read_text())
    assert set(stored) <= set(found)
    assert untouched(RELEASE, "validation")
    if simulated_on_this_sumo(RELEASE / "validation"):
        for key in ("free_speed_km_h", "discharge_veh_h", "sustained_flow_veh_h"):
            assert found[key] == pytest.approx(stored[key])
        assert found["verdict"][: len(stored["verdict"])] == stored["verdict"]


def shorten_the_benchmark(patch):
    """Make road.toml every task, on a board without published runs."""
    task = load_scenario("road.toml", {"drain_s": 300, "control.blind": True})
    patch.setattr(suite.Task, "scenario", task)
    patch.setattr(suite.Suite, "published_folder", Path())
    Path(published.RUNS).write_text(",".join(published.KEY + published.FIGURES))


def test_a_released_benchmark_folder_can_be_continued(monkeypatch):
    work_in_a_copy_of(RELEASE)
    shorten_the_benchmark(monkeypatch)
    bench(["Mine=program.py:Everything"], tasks="on-ramp-paper", out="bench", jobs=1)
    markers = [json.loads((top / "bench/bench.json").read_text()) for top in (RELEASE, Path())]
    assert set(markers[0]) <= set(markers[1])
    assert untouched(RELEASE, "bench")
    for name, figure in [
        ("runs.csv", "total_time_veh_h"),
        ("tasks.csv", "saving_percent"),
        ("leaderboard.csv", "saving_percent"),
    ]:
        stored, found = (pd.read_csv(top / "bench" / name) for top in (RELEASE, Path()))
        assert set(stored) <= set(found)
        assert set(stored.controller) == set(found.controller)
        if simulated_on_this_sumo(RELEASE / "bench"):
            assert found[figure].tolist() == pytest.approx(stored[figure].tolist())


def test_a_released_controller_commands_every_actuator_as_it_did():
    stored = load_run(RELEASE / "run")
    work_in_a_copy_of(RELEASE)
    done = run("road.toml", "program.py:Everything", out="again", figures=False)
    assert set(stored.summary) <= set(done.summary)
    assert set(stored.actuators().kind) == set(done.actuators().kind)
    for path in stored.folder.glob("*.csv"):
        assert set(pd.read_csv(path)) <= set(pd.read_csv(done.folder / path.name)), path.name
    if simulated_on_this_sumo(stored.folder):
        for key in ("total_time_veh_h", "ttd_veh_km"):
            assert done.summary[key] == pytest.approx(stored.summary[key])


@pytest.mark.parametrize("sensors", [{}, {"sensors.noise": 0.1, "sensors.delay_s": 10}])
def test_a_released_backend_runs(sensors):
    """20 veh/km on 8 km for 90 s make 4 veh h, and the platoon covers 1.5 km at 60 km/h."""
    backend = runpy.run_path(str(RELEASE / "program.py"))["Ring"]
    scenario = load_scenario("paper-no-bottleneck", {"duration_s": 90} | sensors)
    done = run(scenario, lambda observation, scenario: [60], backend=backend, figures=False)
    assert done.summary["total_time_veh_h"] == done.summary["ttt_veh_h"] == pytest.approx(4)
    assert done.summary["platoon_km"] == pytest.approx(1.5)
