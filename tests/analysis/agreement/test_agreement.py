"""Intervals, errors and criteria, against hand calculations."""

from dataclasses import replace

import numpy as np
import pytest

from roadblock.analysis.agreement.bottlenecks import pair_bottlenecks
from roadblock.analysis.agreement.criteria import judge_among_days, judge_day
from roadblock.analysis.agreement.errors import geh, travel_times_s
from roadblock.analysis.agreement.intervals import interval_starts, joined
from roadblock.analysis.detectors.stations import Stations


def stations(speed, flow=3600.0, period_s=900, gap_m=1000):
    speed = np.array(speed, float)
    times, places = (np.arange(count, dtype=float) for count in speed.shape)
    flow = np.broadcast_to(flow, speed.shape).astype(float)
    return Stations(times * period_s, places * gap_m, flow, speed, speed * np.nan, places * np.nan)


def test_speeds_are_joined_by_flow_over_density_and_need_two_thirds_of_the_interval():
    nan = np.nan
    speeds = [[100, 50, 50], [20, nan, nan], [nan, 50, nan]]
    flows = [[2000, 900, 900], [1000, nan, nan], [0, 300, nan]]
    quarter = joined(stations(speeds, np.array(flows), period_s=300), np.array([0.0]), 900)
    np.testing.assert_allclose(quarter.speed_km_h, [[3000 / (20 + 50), 50, nan]])
    np.testing.assert_allclose(quarter.flow_veh_h, [[1000, 600, nan]])


def test_a_period_across_a_border_counts_on_both_sides():
    tens = stations([[100]] * 3, np.array([[900], [1800], [0]]), period_s=600)
    assert joined(tens, np.array([0.0, 900]), 900).flow_veh_h.ravel().tolist() == [1200, 600]
    assert interval_starts(30, 2000, 900).tolist() == [0, 900]


def test_geh():
    assert geh(np.array([100.0, 0]), np.array([300.0, 0])) == pytest.approx([200**0.5, 0])


def test_a_trip_changes_its_speed_with_the_interval_and_must_end_in_the_readings():
    # 10 km: 450 s at 40 km/h make 5 km, and the rest takes 180 s at 100.
    times_s = travel_times_s(stations([[40, 40], [100, 100], [20, 20]], gap_m=10_000))
    np.testing.assert_allclose(times_s, [630, 360, np.nan])


def test_each_criterion_passes_and_fails_at_its_threshold():
    real = stations(np.full((8, 3), 60), 5000, gap_m=5000)

    def verdicts(flow, speed):
        run = stations(np.full((8, 3), speed), flow, gap_m=5000)
        return [criterion.verdict for criterion in judge_day(real, run)]

    assert verdicts(5240, 53) == ["pass", "pass", "pass"]
    assert verdicts(5350, 52) == ["pass", "fail", "fail"]
    assert verdicts(5370, 1) == ["fail", "fail", "fail"]
    short = replace(real, flow_veh_h=np.where(real.time_s[:, None] > 0, np.nan, real.flow_veh_h))
    assert judge_day(short, real)[0].verdict == "not measured"


def test_among_days_the_band_is_their_standard_deviation():
    def taking(seconds):
        return stations(np.full((4, 2), 3600 / seconds))

    days = [taking(60), taking(50), taking(70)]
    assert judge_among_days(days[0], taking(60), days[1:2]) == []
    for seconds, passes in ((69, [True] * 3), (75, [True, False, False]), (81, [False] * 3)):
        found = judge_among_days(days[0], taking(seconds), days[1:])
        assert [criterion.verdict == "pass" for criterion in found] == passes


def test_a_bottleneck_is_paired_only_with_one_at_its_place():
    def queue_at(station):
        speeds = np.full((30, 8), 100.0)
        speeds[5:25, station] = 30
        return stations(speeds, period_s=60)

    real, stray = pair_bottlenecks(queue_at(1), [queue_at(1), queue_at(5)], np.full(8, 100.0))
    assert (real.measured.position_m, real.simulated.position_m, real.runs) == (1500, 1500, 1)
    assert (stray.measured, stray.simulated.position_m) == (None, 5500)
