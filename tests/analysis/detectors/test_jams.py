import numpy as np
import pandas as pd
import pytest

from jams import made_up, small_road
from roadblock.analysis import TrajectoryFormat
from roadblock.cosim import analyze_detectors
from roadblock.networks import InputError


def analysed(rows, **how):
    rows.to_csv("d.csv", index=False)
    return analyze_detectors("d.csv", how=TrajectoryFormat(**how), figures=False)


@pytest.mark.parametrize(
    ("wave", "discharge", "period_s", "spacing_m"),
    [(18, 5400, 30, 500), (12, 4000, 60, 500), (24, 6000, 20, 1000), (20, 5000, 60, 350)],
)
def test_a_known_wave_and_discharge(wave, discharge, period_s, spacing_m):
    found = analysed(made_up(wave, discharge, period_s, spacing_m, seed=wave))
    assert found["wave_speed_km_h"] == pytest.approx(wave, rel=0.03)
    assert found["discharge_veh_h"] == pytest.approx(discharge, rel=0.03)
    assert found["bottleneck_position_m"] == pytest.approx(7250, abs=spacing_m / 2)
    assert found["bottleneck_active_s"] == pytest.approx(7200, abs=500)
    assert found["free_speed_km_h"] == pytest.approx(105, abs=1)
    assert (found["faulty_stations"], found["warnings"]) == ([], [])


def test_the_waves_tell_the_direction():
    rows = made_up()
    mirrored = rows.assign(position_m=50_000 - rows.position_m)
    with pytest.raises(InputError, match=r"toward smaller positions\. Set --reverse"):
        analysed(mirrored)
    with pytest.raises(InputError, match="Leave out --reverse"):
        analysed(rows, reverse=True)
    found = analysed(mirrored, reverse=True)
    assert found["bottleneck_position_m"] == 50_000 - 7250
    assert found["wave_speed_km_h"] == pytest.approx(18, rel=0.03)


def test_a_regular_wave_that_matches_both_ways_is_measured_as_stated():
    rows = made_up()
    regular = 32 + 15 * np.sin(2 * np.pi * (rows.time_s + rows.position_m / 5) / 240)
    found = analysed(rows.assign(speed_km_h=rows.speed_km_h.mask(rows.speed_km_h < 70, regular)))
    assert found["wave_speed_km_h"] == pytest.approx(18, rel=0.03)
    assert "as well in the other direction" in found["warnings"][0]


def test_a_window_inside_the_queue_has_no_bottleneck():
    rows = made_up()
    rows.to_csv("d.csv", index=False)
    found = analyze_detectors("d.csv", time_s=(4500, 8500), position_m=(2000, 7200), figures=False)
    assert found["free_speed_km_h"] == pytest.approx(105, abs=1)
    assert found["discharge_veh_h"] is None
    assert found["wave_speed_km_h"] == pytest.approx(18, rel=0.03)
    cut = rows[rows.time_s.between(4500, 8500) & rows.position_m.between(2000, 7200)]
    doubts = analysed(cut.assign(speed_km_h=cut.speed_km_h + 10))["warnings"]
    assert any("taken as free" in text for text in doubts)


def test_a_discharge_that_its_neighbours_do_not_confirm():
    rows = made_up()
    rows.loc[rows.position_m == 7500, "flow_veh_h"] *= 0.84
    (warning,) = analysed(rows)["warnings"]
    assert "measured at 7.50 km, but the stations beside it count 5," in warning


def test_marks_and_clocks_of_real_loggers():
    rows = made_up()
    rng = np.random.default_rng(0)
    rows.loc[rng.random(len(rows)) < 0.03, "flow_veh_h"] = 9999
    rows["time_s"] += rows.position_m % 1000 / 500 * 15 + rng.uniform(0, 0.4, len(rows))
    found = analysed(rows)
    assert found["discharge_veh_h"] == pytest.approx(5400, rel=0.01)
    assert found["wave_speed_km_h"] == pytest.approx(18, rel=0.03)


def test_free_traffic_has_no_bottleneck_and_a_smooth_queue_no_waves():
    rows = made_up()
    free = analysed(rows[rows.time_s < 1800])
    assert free["discharge_veh_h"] is free["wave_speed_km_h"] is None
    assert "no bottleneck" in free["warnings"][0]
    noise = made_up(seed=1).speed_km_h.sample(frac=1, random_state=0).to_numpy() % 4
    smooth = analysed(
        rows.assign(speed_km_h=rows.speed_km_h.mask(rows.speed_km_h < 70, 30 + noise))
    )
    assert smooth["wave_speed_km_h"] is None
    assert smooth["discharge_veh_h"] == pytest.approx(5400, rel=0.03)


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda r: r.assign(flow_veh_h=0, speed_km_h=0), "counts no vehicle"),
        (lambda r: r.assign(flow_veh_h=1200, speed_km_h=90), "repeats one reading"),
        (lambda r: r.assign(flow_veh_h=r.flow_veh_h // 3), "veh/h, between"),
        (lambda r: r[r.lane < 2], "veh/h, between"),
        (lambda r: r.assign(flow_veh_h=r.flow_veh_h * (r.time_s % 210 > 0)), "nothing in 1"),
        (lambda r: r.assign(speed_km_h=r.speed_km_h * 0.4), "off both neighbours'"),
        (lambda r: r[r.time_s < 3000], "72% of its readings are missing"),
    ],
)
def test_a_faulty_station_just_past_the_bottleneck_is_left_out(spoil, fault):
    rows = made_up()
    own = rows.position_m == 7500
    found = analysed(pd.concat([rows[~own], spoil(rows[own])]))
    ((position_m, why),) = [station.values() for station in found["faulty_stations"]]
    assert position_m == 7500
    assert fault in why
    assert found["discharge_veh_h"] == pytest.approx(5400, rel=0.03)


@pytest.mark.parametrize(
    ("day", "wave", "discharge"),
    [
        ("2023-10-26", 20.6, 5924),
        ("2024-07-08", 19.5, 6318),
        ("2024-07-09", 20.6, 5785),
        ("2024-07-11", 21.8, 5794),
    ],
)
def test_i24_against_a_separate_measurement(data, day, wave, discharge):
    how = TrajectoryFormat(units={"speed": "mph"}, reverse=True)
    found = analyze_detectors(data / "i24_detectors" / f"{day}.csv", how=how, figures=False)
    assert found["wave_speed_km_h"] == pytest.approx(wave, abs=3)
    assert found["discharge_veh_h"] == pytest.approx(discharge, rel=0.1)
    assert found["bottleneck_position_m"] / 1609.344 == pytest.approx(55.5, abs=0.5)
    miles = [round(station["position_m"] / 1609.344, 2) for station in found["faulty_stations"]]
    assert (63.08 in miles) == day.startswith("2024")


def test_a_separate_moving_jam_is_timed_at_its_head():
    """Its head runs upstream at 17 km/h. Its tail runs at 26, because the jam grows."""
    rows = made_up(period_s=20, spacing_m=250)
    since_h, from_km = (rows.time_s - 600) / 3600, (7000 - rows.position_m) / 1000
    outside_km = np.maximum(17 * since_h - from_km, from_km - 26 * since_h)
    found = analysed(rows.assign(speed_km_h=np.clip(5 + 400 * outside_km, 5, 105)))
    assert found["wave_speed_km_h"] == pytest.approx(17, rel=0.03)


def test_a_place_that_is_slow_at_any_flow_is_no_queue():
    rows = small_road(stations=8)
    limited = rows.km.isin([6, 7])
    rows.loc[limited, "speed_kmh"] -= 50
    found = analysed(rows)
    assert [b["bottleneck_position_m"] for b in found["bottlenecks"]] == [3500]
    assert any("slow at any flow at 6.00 km (60 km/h), 7.00" in text for text in found["warnings"])
    busy = analysed(rows[rows.time_s.between(27_000, 30_500)])
    assert any("7.00 km is slow throughout" in text for text in busy["warnings"])


@pytest.mark.parametrize("second_km", [5, 8])
def test_every_bottleneck_has_its_own_discharge(second_km):
    """An on-ramp adds a tenth before a second queue, which stands for half as long."""
    rows = small_road(stations=10)
    rows.loc[rows.km >= second_km, "volume"] *= 1.1
    rows.loc[(rows.km == second_km) & rows.time_s.between(27_000, 28_700), "speed_kmh"] -= 70
    found = analysed(rows)
    assert [list(b.values())[:3] for b in found["bottlenecks"]] == [
        [3500, 3600, pytest.approx(5400, rel=0.015)],
        [second_km * 1000 + 500, 1800, pytest.approx(5940, rel=0.015)],
    ]
    assert found["discharge_veh_h"] == found["bottlenecks"][0]["discharge_veh_h"]


def with_waves(rows, every_s, slow_s):
    """Above 6 km the queue breaks into waves of 18 km/h, with 85 km/h between them."""
    phase_s = (rows.time_s + rows.position_m / 5) % every_s
    is_wavy = (rows.speed_km_h < 70) & (rows.position_m < 6000)
    noise = np.random.default_rng(0).normal(0, 1, len(rows))
    waves = np.where(phase_s < slow_s, 15, 85) + noise
    return rows.assign(speed_km_h=rows.speed_km_h.mask(is_wavy, waves))


@pytest.mark.parametrize(("every_s", "slow_s"), [(600, 240), (900, 420), (2700, 600)])
def test_waves_inside_a_queue_are_no_bottlenecks(every_s, slow_s):
    found = analysed(with_waves(made_up(), every_s, slow_s))
    (only,) = found["bottlenecks"]
    assert only["bottleneck_position_m"] == 7250
    assert only["discharge_veh_h"] == pytest.approx(5400, rel=0.03)
    assert not any("may be only stop-and-go" in text for text in found["warnings"])


def test_a_slow_place_between_a_queues_waves_is_no_bottleneck():
    """At 3 km traffic stays slow, but a wave from downstream reaches it every 15 minutes."""
    rows = with_waves(made_up(), 900, 240)
    rows.loc[(rows.position_m == 3000) & rows.time_s.between(3600, 8970), "speed_km_h"] *= 0.5
    assert [b["bottleneck_position_m"] for b in analysed(rows)["bottlenecks"]] == [7250]


def test_a_short_queue_of_its_own_is_a_bottleneck():
    rows = with_waves(made_up(), 600, 240)
    rows.loc[(rows.position_m == 9000) & rows.time_s.between(600, 960), "speed_km_h"] -= 70
    assert [b["bottleneck_position_m"] for b in analysed(rows)["bottlenecks"]] == [7250, 9250]


def test_waves_without_their_queues_head_are_warned_of():
    rows = with_waves(made_up(), 900, 420)
    found = analysed(rows[rows.position_m < 6000])
    assert len(found["bottlenecks"]) == 1
    assert any("may be only stop-and-go" in text for text in found["warnings"])


@pytest.mark.parametrize(
    ("day", "incidents_mi"),
    [("2023-10-26", [54.0, 61.9]), ("2024-07-09", []), ("2024-07-11", [59])],
)
def test_i24s_incidents_are_listed_and_its_waves_are_not(data, day, incidents_mi):
    """On the speed maps, miles 59.5 to 67 have only waves, but for the queues that stand at 62."""
    how = TrajectoryFormat(units={"speed": "mph"}, reverse=True)
    found = analyze_detectors(data / "i24_detectors" / f"{day}.csv", how=how, figures=False)
    miles = np.array([b["bottleneck_position_m"] for b in found["bottlenecks"]]) / 1609.344
    assert all(np.abs(miles - mile).min() < 0.3 for mile in incidents_mi)
    assert not any(59.5 < mile < 67 and abs(mile - 62) > 0.3 for mile in miles)
