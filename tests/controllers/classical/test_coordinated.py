"""HERO and SPECIALIST against hand calculations, and the MPC on Hegyi's benchmark."""

from dataclasses import replace

import numpy as np
import pytest

from roadblock.controllers import make_controller
from roadblock.controllers.classical.specialist import Jam, Specialist, State, plan
from roadblock.controllers.protocol import DetectorReading
from roadblock.cosim import run
from roadblock.networks import load_scenario
from support import observation

CORRIDOR = load_scenario(
    "corridor",
    {"control.step_s": 60}
    | {f"actuators.{n}.storage_veh": veh for n, veh in enumerate((100, 50, 50))},
)
LONG_ROAD = load_scenario("bench-2/moving-jam-freeway-idm")


def hero_rates(*periods):
    """The rates after periods of (the last merge's occupancy, the queues), at 600 veh/h a ramp."""
    hero = make_controller("hero", gain=50, set_point_percent=20)
    hero.reset(CORRIDOR)
    for number, (percent, queues) in enumerate([periods[0], *periods]):
        loops = {"west-merge": 10, "centre-merge": 10, "east-merge": percent}
        readings = {
            name: DetectorReading(time_s=60 * number - 60, occupancy_percent=value)
            for name, value in loops.items()
        }
        ramps = {"ramp_queue_veh": np.array(queues, float), "ramp_demand_veh_h": np.full(3, 600.0)}
        seen = replace(observation([0], time_s=60 * number), detectors=readings, **ramps)
        action = hero.control(seen, CORRIDOR)
    return list(action.meter_veh_h.values())


def test_hero_recruits_one_ramp_in_each_period_and_shares_the_queues_by_storage():
    # The centre ramp is to hold 50 (36 + 14) / 100 = 25, and gets 600 + (14 - 25) 60 < 200 veh/h.
    # ALINEA lowers the last rate by 50 (22 - 20) in each period.
    assert hero_rates((22, [0, 14, 36])) == pytest.approx([1800, 200, 1700])
    # All three are 80 / 200 full: 600 + (35 - 40) 60 and 600 + (19 - 20) 60.
    periods = (22, [0, 14, 36]), (22, [35, 19, 26])
    assert hero_rates(*periods) == pytest.approx([300, 540, 1600])


@pytest.mark.parametrize(
    "periods",
    [
        [(22, [0, 0, 14])],
        [(17, [0, 0, 36])],
        [(22, [0, 0, 36]), (22, [0, 0, 7])],
        [(22, [0, 0, 36]), (15, [0, 0, 36])],
    ],
    ids=["short queue", "free merge", "the queue has gone", "the merge is free again"],
)
def test_hero_leaves_the_other_meters_to_alinea(periods):
    assert hero_rates(*periods)[:2] == [1800, 1800]


def test_a_recruited_ramp_does_not_overflow():
    assert hero_rates((22, [0, 55, 65]))[1] == pytest.approx(600 + (55 - 50) * 60)


DESIGN = Specialist.Settings(
    limit_km_h=60,
    limited_density_veh_km=30,
    release_flow_veh_h=2100,
    release_speed_km_h=84,
    wave_speed_km_h=20,
    margin_km=0.15,
)


def test_specialists_scheme_follows_from_the_six_states():
    # k_2 = 16 + 1,600 / 20 = 96 and q_3 = 60 * 21 = 1,260, so the tail moves at -1,260 / 75 =
    # -16.8 km/h. A jam of 0.16 km has gone after 0.16 / 3.2 = 0.05 h, at 9 km. The limit starts
    # 3 km before that. Its tail moves at (1,890 - 1,800) / (21 - 30) = -10 km/h, and its head then
    # at (1,800 - 2,100) / (30 - 25) = -60 km/h. They are 3.5 km apart, and meet 0.07 h later.
    scheme = plan(Jam(10, 9.84, 0, State(1600, 16), State(1890, 21)), DESIGN)
    assert scheme.times_h == pytest.approx((0, 0.05, 0.12))
    assert scheme.tails_km == pytest.approx((6, 5.5, 4.8))
    assert scheme.heads_km == pytest.approx((10, 9, 4.8))
    assert scheme.area_km(0.085) == pytest.approx((5.15, 6.9))


def test_specialist_has_no_scheme_where_the_limit_still_feeds_the_jam():
    assert plan(Jam(10, 9.84, 0, State(1200, 12), State(1890, 25)), DESIGN) is None


def limits_for_a_jam(at_km, scenario=LONG_ROAD):
    controller = Specialist(DESIGN.model_copy(update={"margin_km": 0.08}))
    controller.reset(scenario)
    readings = {}
    for loop in scenario.detectors:
        flow, speed = (1890, 90) if loop.position_km < at_km else (1600, 100)
        flow, speed = (0, 0) if loop.position_km == at_km else (flow, speed)
        readings[loop.id] = DetectorReading(flow_veh_h=2 * flow, speed_km_h=speed)
    return controller.control(replace(observation([0]), detectors=readings), scenario).limit_km_h


def test_specialist_acts_only_if_the_signs_cover_its_scheme():
    """The same scheme reaches from 4 km before the head, and at last from 5.2 km before it."""
    assert limits_for_a_jam(6.1) == [None] * 4 + [60] * 8 + [None] * 2
    assert limits_for_a_jam(4.6) == [None] * 14
    gap = load_scenario(LONG_ROAD, {"actuators.7": None})
    assert limits_for_a_jam(6.1, gap) == [None] * 13


@pytest.mark.parametrize(("use_limits", "least_percent"), [("false", 4), ("true", 10)])
def test_the_mpc_saves_time_on_hegyis_benchmark_within_the_ramps_storage(use_limits, least_percent):
    name = f"coordinated-mpc:use_limits={use_limits}"
    summary = run("hegyi-2005", name, backend="metanet", figures=False).summary
    assert 100 * (1 - summary["total_time_veh_h"] / 1433.788) > least_percent
    assert summary["ramp_queue_max_veh"] <= 100


@pytest.mark.parametrize("model", ["metanet", "ctm"])
def test_a_blind_mpc_forecasts_from_its_measurements(model):
    settings = {"control.blind": True, "duration_s": 1200}
    controlled, free = (
        run("hegyi-2005", name, backend="metanet", settings=settings, figures=False)
        for name in (f"coordinated-mpc:model={model}", "none")
    )
    assert controlled.summary["ramp_queue_max_veh"] > free.summary["ramp_queue_max_veh"] + 20
