import base64
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadblock.analysis.reports import replay as packing
from roadblock.cosim import replay, run
from roadblock.networks import InputError
from support import acting, metered, on_ctm

NAME = "</script><img src=x onerror=alert(1)>"


def data_of(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def unpacked(tracks, name, kind):
    return np.frombuffer(base64.b64decode(tracks[name]), kind)


def test_two_runs_play_with_their_vehicles_platoons_and_meter_and_names_stay_text():
    scenario = metered(duration_s=160, name=NAME)
    idle = run(scenario, figures=False)
    busy = run(scenario, acting(meter_veh_h=[600], platoon_speed_km_h=None), figures=False)
    held = run(scenario, "hold", figures=False)
    path = replay(idle, busy.folder, out="both.html")
    page = path.read_text("utf-8")
    assert "<img" not in page
    assert not re.search(r"(src|href)=.http", page)
    first, second = data_of(path)["runs"]
    assert first["title"].startswith(NAME)
    rows = idle.trajectories().query("position_m <= 1000")
    x = unpacked(first["tracks"], "x", "<u2") / 65535 * 1300 - 300
    assert np.sort(x) == pytest.approx(np.sort(rows.position_m), abs=0.02)
    assert (first["devices"], first["diagram"]["paths"]) == ([], [])
    assert unpacked(first["tracks"], "lane", "u1").max() < 128
    assert second["devices"] == [
        {"name": "ramp meter", "x": 300, "times": [0], "values": ["600/h"]}
    ]
    (third,) = data_of(replay(held))["runs"]
    members = held.trajectories().query("position_m <= 1000 and time_s >= 110").platoon.count()
    assert (unpacked(third["tracks"], "lane", "u1") >= 128).sum() >= members > 0
    with pytest.raises(InputError, match="exists"):
        replay(idle, out="both.html")


def test_a_long_run_is_thinned_in_time_and_keeps_every_vehicle(monkeypatch):
    monkeypatch.setattr(packing, "_MOST_SAMPLES", 100)
    t, k = (a.ravel() for a in np.meshgrid(np.arange(100.0), np.arange(4)))
    rows = pd.DataFrame({"time_s": t, "vehicle": k, "position_m": 10 * t, "speed_m_s": 10.0})
    tracks = packing.pack_tracks(rows.assign(lane=0, platoon=None), (0, 1000))
    assert (tracks["period"], unpacked(tracks, "lengths", "<u4").tolist()) == (4, [25] * 4)
    assert set(unpacked(tracks, "speed", "u1")) == {36}


def test_a_macroscopic_run_says_that_it_has_no_vehicles():
    assert "has no vehicles" in Path(replay(on_ctm("pi"))).read_text("utf-8")


def test_it_has_each_ramps_queue_and_each_detectors_speed_from_the_time_they_are_known():
    """600 veh/h too many: after 300 s, 50 vehicles wait."""
    scenario = metered(detectors=[{"position_km": 0.9, "period_s": 60}])
    done = run(scenario, acting(meter_veh_h=[600]), backend="ctm", figures=False)
    (packed,) = data_of(replay(done))["runs"]
    (ramp,), (detector,) = packed["ramps"], packed["detectors"]
    assert (ramp["x"], ramp["values"][ramp["times"].index(300)]) == (300, 50)
    assert (detector["x"], detector["times"][0], detector["values"][0]) == (900, 60, 100)


def test_a_detectors_speed_weighs_its_lanes_by_their_flows():
    lanes = {"flow_veh_h": [1500, 500, 0, 0], "speed_km_h": [100, 20, np.nan, np.nan]}
    readings = pd.DataFrame({"detector": "a", "time_s": [0, 0, 30, 30], **lanes})
    scenario = metered(detectors=[{"id": "a", "position_km": 0.5}])
    assert packing.pack_detectors(readings, scenario) == [
        {"x": 500, "times": [30, 60], "values": [80, None]}
    ]
