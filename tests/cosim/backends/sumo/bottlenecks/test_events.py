"""Closures, signs and speed zones on a user's network, and their times on a generated road."""

import pytest

from roadblock.cosim import compare, run
from roadblock.networks import InputError, load_scenario
from roads import ENTER, Edge, flow, road, scenario_of, straight
from support import constant, short

# The buffer is 380 m, so the junction of the two edges is at 0.87 km.
CLOSURE = {"kind": "closure", "position_km": 0.7, "length_km": 0.4, "begin_s": 100, "end_s": 300}


def with_items(*items, traffic=2700, **options):
    scenario = scenario_of(straight(traffic, lengths_m=(1250, 1250), **options))
    return load_scenario(scenario, {"bottlenecks": list(items)})


@pytest.mark.parametrize(
    ("lane", "options"), [(None, ""), (1, ""), (0, '<lateral-resolution value="0.8"/>')]
)
def test_a_closure_empties_its_lane_and_its_barriers_are_no_traffic(lane, options):
    done = run(with_items(CLOSURE | {"lane": lane}, options=options), "hold", figures=False)
    s, rows = done.summary, done.trajectories()
    own = rows[rows.lane == (2 if lane is None else lane)]
    inside = own[own.position_m.between(700, 1100)]
    assert not inside.time_s.between(135, 300).any()
    assert inside.time_s.min() < 100
    assert inside.time_s.max() > 310
    assert own[own.position_m.between(1300, 1900)].time_s.between(200, 300).any()
    assert (s["collisions"], s["teleports"]) == (0, 0)
    assert rows.vehicle.str.startswith("f.").all()
    assert s["vehicles_demanded"] == rows.vehicle.nunique() == 300
    assert s["vehicles_on_road"] == (rows.time_s == 400).sum()
    assert s["total_time_veh_h"] == pytest.approx(len(rows) / 3600, rel=0.005)
    assert not [warning for warning in s["warnings"] if "barrier" in warning]
    assert s["vehicles_dropped"] == s["vehicles_removed"] == 0


def test_closures_that_overlap_close_their_union():
    later = CLOSURE | {"position_km": 0.9, "length_km": 0.5, "begin_s": 200, "end_s": 380}
    done = run(with_items(CLOSURE, later), figures=False)
    rows = done.trajectories()
    rows = rows[rows.lane == 2]

    def is_used(places, times):
        return (rows.position_m.between(*places) & rows.time_s.between(*times)).any()

    assert not is_used((700, 1400), (240, 300))
    assert not is_used((900, 1400), (240, 380))
    assert is_used((1150, 1400), (140, 200))
    assert (done.summary["collisions"], done.summary["vehicles_demanded"]) == (0, 300)


@pytest.mark.parametrize(
    "option", ['lanechange.duration value="3"', 'lateral-resolution value="0.8"']
)
def test_no_barrier_is_put_on_a_car_that_is_changing_lanes(option):
    """Eight closures that each last 40 s, in traffic that changes lanes often."""
    closures = [CLOSURE | {"lane": 1, "begin_s": t, "end_s": t + 40} for t in range(60, 700, 80)]
    scenario = with_items(*closures, traffic=3600, end_s=700, options=f"<{option}/>")
    done = run(scenario, figures=False)
    assert "barrier" not in (done.folder / "sumo/collisions.xml").read_text()


def test_a_closure_outside_the_window_is_a_warning():
    scenario = with_items(CLOSURE | {"begin_s": 8100, "end_s": 9000}, end_s=50)
    (warning,) = run(scenario, backend="ctm", figures=False).summary["warnings"]
    assert warning.startswith("bottlenecks.0 (closure) did nothing")


def test_a_closure_in_heavy_traffic_begins_on_time_and_is_a_bottleneck_on_both_backends():
    scenario = with_items(CLOSURE | {"end_s": None}, traffic=6000)
    done = run(scenario, figures=False)
    rows = done.trajectories()
    assert rows[(rows.lane == 2) & rows.position_m.between(700, 720)].time_s.max() < 125
    assert (done.summary["collisions"], done.summary["teleports"]) == (0, 0)
    assert 3000 < done.summary["bottleneck_outflow_veh_h"] < 5000
    assert done.summary["queue_max_km"] > 0.3
    macro = run(scenario, backend="ctm", settings={"demand.profile": [[0, 6000]]}, figures=False)
    assert 0.83 * 4000 <= macro.summary["bottleneck_outflow_veh_h"] <= 4000


def test_a_speed_zone_is_like_a_lower_limit_on_those_lanes():
    zone = {"kind": "speed-zone", "position_km": 0.62, "length_km": 0.6, "speed_km_h": 54}
    ours = run(with_items(zone | {"end_s": 300}), figures=False)
    edges = [Edge(1000, range(3)), Edge(600, range(3), speed_m_s=15), Edge(900, range(3))]
    sumos = run(scenario_of(road(edges, 2700, folder="limit")), figures=False).trajectories()
    rows = ours.trajectories()

    def speed(rows, places, times=(100, 300)):
        return rows[rows.position_m.between(*places) & rows.time_s.between(*times)].speed_m_s.mean()

    for places in ((0, 300), (640, 1200), (1600, 1900)):
        assert speed(rows, places) == pytest.approx(speed(sumos, places), rel=0.04)
    assert speed(rows, (640, 1200), (340, 400)) > 26
    assert ours.summary["warnings"] == []


def test_platoons_keep_to_a_zone_and_drivers_get_their_own_speed_back():
    zone = {"kind": "speed-zone", "position_km": 0.6, "speed_km_h": 36}
    done = run(with_items(zone, traffic=2000), "hold", figures=False)
    rows = done.trajectories()
    assert rows[rows.platoon.notna() & rows.position_m.between(620, 1090)].speed_m_s.max() < 12.5
    assert rows[rows.position_m > 1700].groupby("vehicle").speed_m_s.max().quantile(0.1) > 23
    assert done.summary["warnings"] == []


def test_a_sign_sends_its_share_out_of_the_lane():
    traffic = '<vType id="t" lcSpeedGain="0" lcKeepRight="0" speedDev="0"/>'
    traffic += flow("f", "a b", 2400, f'type="t" {ENTER}'.replace("free", "random"))
    sign = {"kind": "sign", "position_km": 0.6, "share": 0.5}
    done = run(with_items(sign, traffic=traffic, end_s=900), figures=False)
    rows = done.trajectories()
    before, after = (
        rows[rows.position_m >= x].groupby("vehicle").lane.first() for x in (560, 1100)
    )
    left = after.reindex(before.index[before == 2]).dropna() != 2
    assert left.mean() == pytest.approx(0.5, abs=0.1)
    asked, gave_up = done.summary["sign_changes_asked"], done.summary["sign_changes_given_up"]
    assert asked - gave_up == pytest.approx(left.sum(), abs=4)


def test_a_study_compares_with_the_road_without_the_incident():
    scenario = with_items(CLOSURE, traffic=5400, end_s=300)
    runs = compare(
        scenario,
        {"none": "none", "slow": constant(80)},
        seeds=1,
        jobs=1,
        figures=False,
        out="study",
    )
    plain = run(scenario, settings={"bottlenecks": []}, figures=False).summary
    assert runs.reference_time_veh_h[0] == plain["total_time_veh_h"] < runs.total_time_veh_h[0]


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([CLOSURE | {"lane": 3}], "no lane 3 at 0.7 km; write 0 to 2"),
        ([CLOSURE | {"lane": lane} for lane in range(3)], "leaves no lane"),
        ([{"kind": "lane-drop", "position_km": 1}], "Use a closure"),
    ],
)
def test_what_does_not_fit_is_refused_before_the_run(items, message):
    with pytest.raises(InputError, match=message):
        compare(with_items(*items), ["none"], seeds=1)


@pytest.mark.parametrize(
    "settings",
    [
        lambda a, b: {"bottlenecks": [{"kind": "closure", "lane": 1} | timed(a, b)]},
        lambda a, b: {"bottlenecks": [{"kind": "speed-zone", "speed_km_h": 20} | timed(a, b)]},
        lambda a, b: {"bottlenecks": [], "downstream__speed_profile": [[a, 20], [b, 100]]},
    ],
    ids=["closure", "speed zone", "downstream"],
)
def test_an_event_between_sumos_steps_begins_and_ends_at_the_next(settings):
    def total_time(begin_s, end_s):
        road = short(duration_s=250, output__detail="totals", **settings(begin_s, end_s))
        return run(road, figures=False).summary["total_time_veh_h"]

    assert total_time(80.123, 140.3) == total_time(80.5, 140.5) != total_time(240, 245)


def timed(begin_s, end_s):
    return {"position_km": 1, "begin_s": begin_s, "end_s": end_s}
