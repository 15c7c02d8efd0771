import numpy as np
import pandas as pd
import pytest

from roadblock.analysis.measures.edie import Axis, EdieFields
from roadblock.analysis.measures.queues import lasting, run_queue_lengths_km
from roadblock.cosim import analyze, run
from support import on_ctm, short

ZONE = {"kind": "speed-zone", "position_km": 1.0, "length_km": 0.5, "speed_km_h": 40}


def test_a_spell_counts_whole_if_it_lasts_and_each_place_has_its_own():
    states = np.array([[1, 1, 0, 1, 1, 1, 1], [0, 0, 1, 0, 0, 0, 0]], bool).T
    assert lasting(states, 60, 180).T.tolist() == [[0, 0, 0, 1, 1, 1, 1], [0] * 7]


@pytest.mark.parametrize(
    ("speed_km_h", "zone", "longest_km", "mean_km"),
    [(25, {}, 0, 0), (23, {}, 0.5, 0.5), (40, {"end_s": 300}, 0.5, 0.125)],
)
def test_a_queue_in_a_zone_of_40_is_slower_than_24(speed_km_h, zone, longest_km, mean_km):
    fields = EdieFields(Axis(0, 400, 100), Axis(0, 2000, 500), [0])
    fields.spent_s[:] = 3.6
    fields.travelled_m[:] = [100, 100, speed_km_h, 100]
    found = run_queue_lengths_km(fields, short(bottlenecks=[ZONE | zone]))
    assert found == pytest.approx({"queue_max_km": longest_km, "queue_mean_km": mean_km})


def test_light_traffic_under_a_low_limit_has_no_queue():
    done = on_ctm("none", bottlenecks=[ZONE], demand__profile=[[0, 1500]])
    assert done.edie().speed_km_h.min() < 45
    assert analyze(done.folder, figures=False)["queue_max_km"] == 0


@pytest.mark.parametrize("backend", ["ctm", "metanet"])
@pytest.mark.parametrize("exits", [[0.5], [0.3, 0.4]], ids=["one exit", "two in a cell"])
def test_on_a_model_a_free_road_is_as_fast_at_an_exit_as_elsewhere(backend, exits):
    ramps = [
        {"kind": "off-ramp", "position_km": 1.05 + 0.4 * n, "length_km": 0.1, "share": share}
        for n, share in enumerate(exits)
    ]
    settings = {"bottlenecks": ramps, "demand.profile": [[0, 1200]], "platoons.enabled": False}
    settings |= {"road.length_km": 3, "road.cell_length_km": 1, "duration_s": 900}
    done = run(short(), "none", backend=backend, settings=settings, figures=False, out="free")
    analyze("free", out="again")
    assert done.summary["queue_max_km"] == 0
    for edie in (done.edie(), pd.read_csv("again/edie.csv")):
        late = edie[edie.time_s >= 600]
        assert late.speed_km_h.min() > 0.97 * late.speed_km_h.max()
        assert late.flow_veh_h.max() == pytest.approx(1200, rel=0.01)
