"""`adaptive`'s laws against hand calculations, and its choice of actuators."""

from dataclasses import replace

import numpy as np
import pytest

from roadblock.controllers import CavStates, make_controller
from roadblock.cosim import run
from roadblock.networks import load_scenario
from roadblock.networks.scenario.blinding import known_to
from support import metered, observation, short

DROP, MERGE, CORRIDOR, LONG = (
    load_scenario(f"bench-2/{road}-freeway-idm")
    for road in ("lane-drop", "merge", "corridor", "moving-jam")
)
CAVS = CavStates(ids=("a", "b", "c"), position_km=np.array([0.1, 2.4, 2.6]))


def state(scenario, flow, slow=None, queues=None, demand=900.0):
    """One flow at 100 km/h, but for the cells whose speeds are given."""
    speed = np.full(scenario.road.cells, 100.0)
    speed[list(slow or {})] = list((slow or {}).values())
    count = len(scenario.on_ramps)
    return replace(
        observation(flow / speed, flow=[flow] * len(speed)),
        speed_km_h=speed,
        ramp_queue_veh=np.array(queues or [0.0] * count),
        ramp_flow_veh_h=np.zeros(count),
        ramp_demand_veh_h=np.full(count, demand),
    )


def last_action(scenario, states, **settings):
    known = known_to(scenario, informed=False)
    controller = make_controller("adaptive", **{"look_ahead_km": 0} | settings)
    controller.reset(known)
    for step, seen in enumerate(states):
        action = controller.control(replace(seen, time_s=10.0 * step), known)
    return action


def settled(scenario, flow, slow, **fields):
    """Ten minutes of free flow, and then ten with these slow cells."""
    return [state(scenario, flow)] * 60 + [state(scenario, flow, slow, **fields)] * 60


def test_the_zone_passes_the_best_outflow_less_the_excess_at_the_flow_over_the_density():
    # At 40 km/h, cell 12 holds 25 vehicles. For v* = 50 km/h, 5 are in excess: 200 veh/h in 90 s.
    # The zone ends two cells before it, and has 40 veh/km.
    settings = {"slow_share": 0.5, "headroom": -0.1, "zone_km": 2, "zone_recovery_s": 90}
    action = last_action(DROP, settled(DROP, 4000, {12: 40}), **settings)
    assert action.cav_speed_km_h(CAVS) == [None, pytest.approx((3600 - 200) / 40, rel=1e-3), None]


def test_the_zone_is_never_so_slow_that_it_would_jam():
    """A queue carries 4,000 / 3 veh/h per lane at v = q s / (1 - q T)."""
    action = last_action(DROP, settled(DROP, 4000, {12: 5}))
    flow = 4000 / 3
    least_km_h = flow * 0.009 / (1 - flow * 1.1 / 3600)
    assert action.cav_speed_km_h(CAVS)[1] == pytest.approx(least_km_h, rel=1e-3)


def test_a_place_that_has_always_been_slow_is_no_bottleneck():
    action = last_action(DROP, [state(DROP, 4000, {12: 40})] * 120)
    assert action.cav_speed_km_h is None


def cavs_in(*cells):
    return CavStates(ids=tuple(map(str, cells)), position_km=(np.array(cells) + 0.5) / 4)


def test_each_cav_before_a_jam_drives_at_the_speed_of_the_mean_density_up_to_its_head():
    """Two cells hold 125 veh/km per lane, and the others 20. With k_jam = 135, v = 18 (135/k - 1).

    From cells 23, 18 and 13, the mean up to the head in cell 27 is 62, 41 and 34 veh/km.
    """
    states = [state(LONG, 4000)] * 60 + [state(LONG, 4000, {26: 16, 27: 16})] * 6
    action = last_action(LONG, states, look_ahead_km=4, jam_density_veh_km_lane=135)
    steady = [18 * (135 / k - 1) for k in (41, 34)]
    assert action.cav_speed_km_h(cavs_in(10, 18, 13, 23, 28)) == [
        *(None, *map(pytest.approx, steady), 35, None)
    ]


def test_cavs_slow_down_for_a_jam_and_speed_up_after_it_gradually():
    """By 2 and 1.2 km/h a second, in steps of 10 s. One slow reading is no jam."""
    free, jam = state(LONG, 4000), state(LONG, 4000, {26: 16, 27: 16})
    assert last_action(LONG, [free, jam], look_ahead_km=4).cav_speed_km_h is None
    first = last_action(LONG, [free, jam, jam], look_ahead_km=4)
    after = last_action(LONG, [free, *[jam] * 6, free], look_ahead_km=4)
    assert [x.cav_speed_km_h(cavs_in(24)) for x in (first, after)] == [[80], [47]]


def test_slow_traffic_that_is_sparse_slows_nobody():
    """As under a low speed limit."""
    action = last_action(LONG, [state(LONG, 600, {26: 30, 27: 30})] * 20, look_ahead_km=4)
    assert action.cav_speed_km_h is None


def test_no_cav_is_slowed_for_a_jam_at_a_ramp_or_before_an_exit():
    slow = {20: 16, 21: 16}
    at_ramp = last_action(CORRIDOR, settled(CORRIDOR, 4000, {18: 16, 19: 16}), look_ahead_km=4)
    assert at_ramp.cav_speed_km_h is None
    exits = {"bottlenecks": [{"kind": "off-ramp", "position_km": 3.0, "share": 0.1}], "draws": []}
    road = load_scenario(LONG, exits)
    action = last_action(road, [state(road, 4000, slow)] * 6, look_ahead_km=4)
    assert action.cav_speed_km_h(cavs_in(10, 18)) == [None, 35]


def test_a_sudden_jam_gets_a_zone_only_once_it_has_stood_for_five_minutes():
    def zone_acts(steps):
        states = [state(LONG, 4000)] * 60 + [state(LONG, 4000, {27: 15})] * steps
        action = last_action(LONG, states, look_ahead_km=0.5)
        return action.cav_speed_km_h(cavs_in(20)) != [None]

    assert [zone_acts(steps) for steps in (10, 30, 40, 80)] == [False, False, True, True]


def test_a_jam_at_a_lane_drop_gets_the_zone_at_once_and_no_look_ahead():
    states = [state(DROP, 4000)] * 60 + [state(DROP, 4000, {12: 15})] * 12
    commands = last_action(DROP, states, look_ahead_km=4).cav_speed_km_h(cavs_in(9, 11))
    assert (commands[0] < 90, commands[1]) == (True, None)


@pytest.mark.parametrize(
    ("share", "formation", "forms"),
    [(0.2, "yielding", False), (0.1, "yielding", "on-demand"), (0.1, "rigid", True)],
)
def test_roadblocks_take_the_place_of_single_cavs_where_those_are_few(share, formation, forms):
    controller = make_controller("adaptive")
    controller.reset(load_scenario(LONG, {"cavs.share": share, "platoons.formation": formation}))
    assert controller.forms_platoons == forms


def test_in_sumo_single_cavs_dissolve_a_moving_jam():
    settings = {"duration_s": 1100, "drain_s": 0, "output.emissions": False}
    free, held = (
        run(LONG, name, seed=103, settings=settings, figures=False) for name in ("none", "adaptive")
    )
    late = [done.detectors().query("time_s >= 1000").speed_km_h.min() for done in (free, held)]
    assert late[0] < 15 < 40 < late[1]
    assert held.summary["collisions"] == 0


def test_with_few_cavs_a_sign_slows_the_zone_unless_the_bottleneck_is_wide():
    few = load_scenario(DROP, {"cavs.share": 0.05})
    settings = {"slow_share": 0.5, "headroom": -0.1, "zone_recovery_s": 90}
    action = last_action(few, settled(few, 4000, {12: 40}), **settings)
    assert (action.limit_km_h, action.cav_speed_km_h) == ([pytest.approx(85, rel=1e-3)], None)
    assert last_action(few, settled(few, 6000, {12: 40}), **settings).limit_km_h == [None]


@pytest.mark.parametrize(
    ("slow", "queue_veh", "expected"),
    [
        ({}, 0, None),
        ({}, 20, 900 + 300),
        ({11: 40}, 20, 1200 - 600),
        ({13: 10}, 20, 1200 - 720),
        ({11: 10}, 20, 150),
        ({11: 10}, 97, 900 - 120),
    ],
    ids=["free", "draining", "a queue", "a crawl in the merge", "a jam", "a full ramp"],
)
def test_a_meter_withholds_the_excess(slow, queue_veh, expected):
    """5 vehicles in 30 s are 600 veh/h. Inside the merge 6 count at most. The ramp holds 98."""
    states = settled(MERGE, 4000, slow, queues=[queue_veh])
    action = last_action(MERGE, states, slow_share=0.5)
    assert action.meter_veh_h == [expected and pytest.approx(expected, abs=1)]
    assert action.cav_speed_km_h is None


def test_a_ramp_fills_with_the_next_one_while_that_merge_is_busy():
    """The centre ramp is to hold 0.8 * 30, and has 20: 900 + (20 - 24) * 120 veh/h."""
    busy, free = (settled(CORRIDOR, 3000, x, queues=[0, 20, 30]) for x in ({17: 40}, {}))
    assert last_action(CORRIDOR, busy).meter_veh_h[:2] == [None, pytest.approx(420, abs=1)]
    assert last_action(CORRIDOR, free).meter_veh_h[1] == pytest.approx(1200, abs=1)


def test_in_sumo_the_zone_keeps_a_lane_drop_from_jamming():
    settings = {"duration_s": 1100, "drain_s": 0, "output.emissions": False}
    free, held = (
        run("bench-2/lane-drop-freeway-eidm", name, seed=103, settings=settings, figures=False)
        for name in ("none", "adaptive")
    )
    assert held.summary["stops"] < free.summary["stops"] / 2
    assert held.summary["vehicles_finished"] > free.summary["vehicles_finished"]
    assert held.summary["collisions"] == 0


def total_time(scenario, controller):
    return run(scenario, controller, backend="ctm", figures=False).summary["total_time_veh_h"]


@pytest.mark.parametrize(
    ("road", "settings"),
    [
        (
            "on-ramp",
            {
                "actuators": [{"kind": "ramp-meter", "position_km": 4.2, "storage_veh": 300}],
                "drain_s": 3000,
            },
        ),
        ("bench-1/lane-drop-field-idm", {"cavs.share": None, "demand.scale": 1.08}),
    ],
)
def test_on_the_ctm_a_meter_or_a_sign_saves_more_than_platoons_alone(road, settings):
    scenario = load_scenario(road, settings)
    names = ("adaptive", "adaptive:platoons_only=true", "none")
    ours, platoons, none = (total_time(scenario, name) for name in names)
    assert ours < platoons < none


def test_it_commands_nothing_in_light_traffic():
    done = run(metered(ramp_veh_h=300), "adaptive", backend="ctm", figures=False)
    assert done.actuators().commanded.isna().all()
    assert done.platoons().commanded_km_h.isna().all()


def test_it_uses_platoons_where_a_sign_is_too_narrow_or_the_backend_has_no_cavs():
    alone = total_time("paper", "adaptive")
    assert total_time(load_scenario("paper", {"cavs.share": 1}), "adaptive") == alone
    signed = load_scenario("paper", {"actuators": [{"kind": "speed-sign", "position_km": 1}]})
    assert total_time(signed, "adaptive") == alone
    assert total_time("paper", "adaptive+none") == alone


def test_a_released_setting_without_effect_is_accepted_and_named():
    done = run(short(), "adaptive:climb_per_min=0.02", backend="ctm", figures=False)
    assert any("climb_per_min has no effect" in line for line in done.summary["warnings"])
