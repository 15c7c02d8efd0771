from pathlib import Path

from roadblock.cosim import compare
from support import acting, metered, short, tiny

QUICK = {"seeds": 101, "jobs": 1, "figures": False, "reference": False, "out": "study"}


def unchanged(runs):
    return [line for line in runs.attrs["warnings"] if "changed nothing" in line]


def test_a_study_says_once_that_the_share_of_cavs_changes_nothing_without_control():
    scenario = tiny(output__emissions=False, platoons__first_s=40)
    runs = compare(scenario, ["none", "hold"], vary={"cavs.share": [0, 1]}, **QUICK)
    (line,) = unchanged(runs)
    assert line.startswith("Varying cavs.share changed nothing under none, since a CAV without")
    assert "hold" not in line
    assert Path("study/report.html").read_text("utf-8").count("changed nothing") == 1


def test_it_says_so_of_any_key_but_not_of_one_that_matters_or_that_a_controller_lacks():
    vary = {"sumo.step_s": [0.5, 1], "demand.scale": [1, 1.1], "kp": [0.5, 3]}
    scenario = short(bottlenecks__0__capacity_veh_h=3500)
    (line,) = unchanged(compare(scenario, ["none", "pi"], backend="ctm", vary=vary, **QUICK))
    assert line.startswith("Varying sumo.step_s changed nothing under none, pi, since a macro")


def test_it_names_a_meter_that_never_saw_the_queue_and_following_the_hint_works():
    upstream = 'Upstream=alinea:devices={east-meter={detector="harbour-exit"}}'
    runs = compare("corridor", ["none", "alinea", upstream], backend="ctm", **QUICK)
    (line,) = [line for line in runs.attrs["warnings"] if "had no effect" in line]
    assert line.startswith("alinea had no effect")
    assert "read a detector before its ramp" in line
    assert Path("study/report.html").read_text("utf-8").count("had no effect") == 1


def test_a_controller_has_an_effect_if_it_has_one_at_any_point_of_the_grid():
    """A ramp's 600 veh/h pass a meter at 900 freely, and 1,200 do not."""
    controllers = {"none": "none", "binds": acting(meter_veh_h=[900]), "idle": acting()}
    vary = {"bottlenecks.0.demand.scale": [0.5, 1]}
    scenario = metered(1200, platoons__enabled=False)
    runs = compare(scenario, controllers, backend="ctm", vary=vary, **QUICK)
    (line,) = [line for line in runs.attrs["warnings"] if "had no effect" in line]
    assert line.startswith("idle had no effect")
    assert "detector" not in line
