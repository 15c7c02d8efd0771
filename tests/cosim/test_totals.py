"""output.detail = "totals" gives the same traffic, and claims nothing that it did not measure."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadblock.analysis.measures.metrics import METRICS
from roadblock.controllers import Action
from roadblock.cosim import RunError, analyze, compare, load_run, replay, run, tune
from roadblock.cosim.backends.sumo.sampling import Sampler
from roadblock.cosim.core.results import NEEDS_FULL_DETAIL
from roadblock.cosim.plugins.environment import RoadblockEnv
from roadblock.networks import InputError
from support import metered, tiny

TOTALS = {"output.detail": "totals"}
DEVICES = [
    {"kind": "ramp-meter", "position_km": 0.3, "detector": "merge"},
    {"kind": "speed-sign", "position_km": 0.0, "length_km": 0.25, "detector": "merge"},
]
ALINEA = "alinea:set_point_percent=3,gain=200,period_s=20"
TEAM = f"{ALINEA}+vsl:set_point_percent=3,period_s=20"


def corridor(**changes):
    loops = [{"id": "merge", "position_km": 0.7, "period_s": 20}]
    return metered(actuators=DEVICES, detectors=loops, **{"duration_s": 200} | changes)


def reader(control, **attributes):
    """A plain function that says that it reads no cells."""
    vars(control).update({"needs_cells": False, "forms_platoons": False} | attributes)
    return control


@pytest.fixture
def samples(monkeypatch):
    """Gets an item whenever SUMO's vehicles are sampled."""
    taken, read = [], Sampler._read
    monkeypatch.setattr(Sampler, "_read", lambda *given: taken.append(1) or read(*given))
    return taken


@pytest.mark.parametrize(
    ("scenario", "controller", "backend", "is_sampled"),
    [
        (tiny(), "none", "sumo", False),
        (corridor(sensors={"noise": 0.2, "estimator": "kalman"}), TEAM, "sumo", False),
        (corridor(), f"{ALINEA}+vsl:downstream_km=0.3,set_point_percent=3", "sumo", True),
        (tiny(), reader(lambda o, s: [50] * len(o.platoon_ids), forms_platoons=True), "sumo", True),
        (tiny(cavs__share=0.2), "follower-stopper", "sumo", True),
        (corridor(sensors={"noise": 0.2}), TEAM, "ctm", False),
        (corridor(), TEAM, "metanet", False),
        (tiny(), "none", "ctm", False),
    ],
)
def test_all_that_it_reports_is_as_in_a_full_run(
    scenario, controller, backend, is_sampled, samples
):
    totals = run(scenario, controller, backend=backend, settings=TOTALS, figures=False)
    assert bool(samples) == is_sampled
    full = run(scenario, controller, backend=backend, figures=False)
    measured = {key for key, value in totals.summary.items() if value is not None}
    # Fuel comes from the device on these short roads, so it is equal too.
    for key in measured - {"detail", "controller_time_s", "wall_time_s"}:
        assert totals.summary[key] == full.summary[key], key
    lost = {key for key in METRICS if full.summary.get(key) is not None} - measured
    assert "ttt_veh_h" in lost and lost <= set(NEEDS_FULL_DETAIL)
    assert not measured & {*NEEDS_FULL_DETAIL, "main_line_time_veh_h", "ramp_time_veh_h"}
    for table in ("detectors", "ramps", "trips"):
        pd.testing.assert_frame_equal(getattr(totals, table)(), getattr(full, table)())
    expected = full.actuators()
    if backend == "sumo" and not is_sampled:
        expected.loc[expected.kind == "speed-sign", "realised"] = np.nan
    pd.testing.assert_frame_equal(totals.actuators(), expected)
    assert not [*totals.folder.glob("*.parquet"), *totals.folder.glob("edie*")]


@pytest.mark.parametrize("detail", ["full", "totals"])
@pytest.mark.parametrize("field", ["density_veh_km", "lanes", "platoon_ids", "cavs"])
def test_reading_what_it_declined_is_an_error(detail, field):
    peeking = reader(lambda o, s: getattr(o, field, None) and Action())
    with pytest.raises(RunError, match=f"{field} is not measured .* needs_cells = True"):
        run(corridor(output__detail=detail), peeking, backend="ctm", figures=False)


def test_driving_cavs_that_it_cannot_see_is_an_error():
    driving = reader(lambda o, s: Action(cav_speed_km_h=lambda cavs: [50] * len(cavs.ids)))
    with pytest.raises(RunError, match="single CAVs, but has needs_cells = False"):
        run(tiny(cavs__share=0.2), driving, settings=TOTALS, figures=False)


def test_what_needs_trajectories_says_how_to_get_them():
    done = load_run(run(corridor(), ALINEA, backend="ctm", settings=TOTALS).folder)
    assert [path.name for path in (done.folder / "figures").iterdir()] == ["actuators.png"]
    asks = [done.trajectories, done.cells, done.edie, done.bottlenecks]
    asks += [lambda: replay(done), lambda: analyze(done.folder)]
    asks += [lambda: tune(corridor(), "alinea", metric="stops", settings=TOTALS)]
    asks += [lambda: compare(corridor(), ["none"], settings=TOTALS, keep_trajectories="all")]
    for ask in asks:
        with pytest.raises(InputError, match=r"--set output\.detail=full"):
            ask()


def test_a_study_reports_resumes_and_gives_a_run_in_full():
    closed = "alinea:set_point_percent=1,gain=900,period_s=20,queue_override=false"
    options = {"backend": "ctm", "seeds": "1-2", "settings": TOTALS, "out": "study", "jobs": 1}
    runs = compare(corridor(), ["none", f"closed={closed}"], **options)
    assert runs.total_time_veh_h.gt(0).all() and runs.ttt_veh_h.isna().all()
    warnings = " ".join(runs.attrs["warnings"])
    assert "more TTS than none (+" in warnings and "do not tell whether in a jam" in warnings
    page = Path("study/report.html").read_text("utf-8")
    assert "Mean wait (s)" in page and "breaks down in" not in page
    again = compare(corridor(), ["none", f"closed={closed}"], figures=False, **options)
    assert again.wall_time_s.tolist() == runs.wall_time_s.tolist()
    whole = run("study", "closed", seed=1, figures=False)
    assert len(whole.cells()) and "not the study's run" not in " ".join(whole.summary["warnings"])


def test_an_agent_still_sees_the_cells():
    seen = []
    for detail in ("full", "totals"):
        env = RoadblockEnv(tiny(output__detail=detail), backend="sumo")
        env.reset(seed=1)
        steps = [env.step(np.zeros(env.action_space.shape)) for _ in range(env.scenario.steps)]
        seen.append([step[0] for step in steps])
    assert np.array_equal(*seen)
    assert steps[-1][-1]["summary"]["ttt_veh_h"] is None
