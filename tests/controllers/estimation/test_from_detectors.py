"""Cells, demands and exit shares from loop detectors and CAVs."""

from dataclasses import replace

import numpy as np
import pytest

from roadblock.controllers import Action, CavStates
from roadblock.controllers.estimation.demand import MeasuredDemand
from roadblock.controllers.estimation.from_detectors import DetectorEstimator
from roadblock.controllers.protocol import DetectorReading
from roadblock.networks import InputError, load_scenario
from support import observation, short, watched

LOOPS = [{"id": f"d{n}", "position_km": 0.25 + n / 2, "period_s": 20} for n in range(4)]
ROAD = short(detectors=LOOPS, sensors__source="detectors", cavs__share=0.2, bottlenecks=[])


def estimate(cavs=None, true_veh_km=7.0):
    """5,400 veh/h at 90 km/h: 20 cars of 4.5 m per km cover 9% of each lane."""
    reading = DetectorReading(flow_veh_h=5400, speed_km_h=90, occupancy_percent=9)
    true = replace(
        observation([true_veh_km] * 4),
        detectors={loop["id"]: reading for loop in LOOPS},
        cavs=cavs or CavStates(),
        speed_km_h=np.full(4, true_veh_km),
        lane_speed_km_h=np.full((4, 3), true_veh_km),
        lane_occupancy_percent=np.full((4, 3), true_veh_km),
    )
    return DetectorEstimator(ROAD).update(true)


def test_steady_traffic_is_what_the_loops_read_whatever_the_cells_hold():
    shown, other = estimate(), estimate(true_veh_km=99)
    assert shown.density_veh_km == pytest.approx([60] * 4)
    assert (shown.inflow_veh_h, *shown.flow_veh_h) == pytest.approx([5400] * 5)
    assert repr(shown) == repr(other)


def test_standing_cavs_show_a_jam_between_loops():
    """r = 5,400 + 18 * 60, so the density at a standstill is r / 18."""
    cavs = CavStates(ids=("a", "b"), position_km=np.array([1.1, 1.2]), speed_km_h=np.zeros(2))
    shown = estimate(cavs)
    assert shown.speed_km_h.tolist() == [90, 90, 0, 90]
    assert shown.density_veh_km == pytest.approx([60, 60, 360, 60])


def test_on_sumo_the_estimate_is_near_the_true_density():
    done, seen = watched(ROAD, lambda *_: Action())
    true = done.cells().query("time_s > 200").density_veh_km.mean()
    shown = np.mean([o.density_veh_km for o in seen if o.time_s > 200])
    assert shown == pytest.approx(true, rel=0.05)
    assert not seen[1].density_veh_km.any()  # no loop has reported yet


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"detectors": []}, r"no \[\[detectors"), ({"sensors.every": 2}, "no cell is read")],
)
def test_sensing_by_detectors_needs_them_and_reads_no_cell(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario(ROAD, changes)


def test_an_exits_share_is_the_flow_that_goes_missing():
    ramps = [{"kind": "off-ramp", "position_km": 0.7}, {"kind": "on-ramp", "position_km": 1.2}]
    measured = MeasuredDemand(short(bottlenecks=ramps, road__cell_length_km=0.1))
    flows = [4000] * 8 + [3000] * 4 + [3600] * 8
    at_ramp = dict.fromkeys(("ramp_flow_veh_h", "ramp_demand_veh_h"), np.array([600.0]))
    forecast = measured.update(replace(observation([0] * 20, flow=flows), **at_ramp))
    assert (forecast.demand_veh_h, *forecast.ramp_demand_veh_h) == (4000, 600)
    assert forecast.exit_share == pytest.approx([0.25])
