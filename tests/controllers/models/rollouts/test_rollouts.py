"""A rollout is its model, and its gradient is that of finite differences."""

import numpy as np
import pytest

from roadblock.controllers import make_model
from roadblock.controllers.models.rollouts.base import DENSITY, JOINING, RAMP_QUEUE, Unknowns
from roadblock.controllers.models.rollouts.ctm import CtmRollout
from roadblock.controllers.models.rollouts.metanet import MetanetRollout
from roadblock.networks import load_scenario

POINTS_S = np.array([0.0, 600, 1500])
ENTRY, RAMP, SHARE = [5000, 6600, 2500], [1600, 1990, 1900], [0.05, 0.2, 0.1]
ROLLOUTS = {"ctm": CtmRollout, "metanet": MetanetRollout}


def profile(values):
    return np.column_stack([POINTS_S, values]).tolist()


def jammed(name):
    """A queue over both ramps and the entry, a slow zone, a lane drop, and a jam from outside."""
    bottlenecks = [
        {"kind": "off-ramp", "position_km": 0.6, "share_profile": profile(SHARE)},
        {"kind": "on-ramp", "position_km": 1.1, "demand": {"profile": profile(RAMP)}},
        {"kind": "speed-zone", "position_km": 2, "speed_km_h": 60, "capacity_veh_h": 6000},
        {"kind": "lane-drop", "position_km": 3.5},
    ]
    road = {"duration_s": 1800, "road.length_km": 4, "demand.profile": profile(ENTRY)}
    road |= {"downstream.speed_profile": [[900, 15], [1200, 100]], "control.step_s": 60}
    road |= {"ctm.wave_speed_km_h": 23, "metanet.free_speed_km_h": 98}
    narrow = {"kind": "capacity", "position_km": 2.5, "capacity_veh_h": 4300}
    whole = load_scenario("paper", road | {"bottlenecks": [*bottlenecks, narrow]})
    without = load_scenario(whole, {"bottlenecks": bottlenecks})
    rollout = ROLLOUTS[name](make_model(name, without), POINTS_S, 300)
    ramps, shares, capacity = np.zeros((3, 8)), np.zeros((3, 8)), np.full(8, 1e9)
    ramps[:, 2], shares[:, 1], capacity[4] = RAMP, SHARE, 4300
    values = [getattr(getattr(whole, name), key.partition(".")[2]) for key in rollout.keys]
    return (
        whole,
        rollout,
        Unknowns(np.array(ENTRY, float), ramps, shares, capacity, np.array(values)),
    )


@pytest.mark.parametrize("name", ROLLOUTS)
def test_a_rollout_moves_the_traffic_as_its_model_does(name):
    scenario, rollout, given = jammed(name)
    model = make_model(name, scenario)
    states = model.predict(model.initial_state(), None, 1800).states
    before = [model.initial_state(), *states[:-1]]
    means = rollout.run(given)
    density = np.reshape([x.density_veh_km for x in before], (6, -1, 8)).mean(axis=1)
    joining = np.reshape([x.ramp_flow_veh_h for x in states], (6, -1)).mean(axis=1)
    assert means[:, RAMP_QUEUE].max() > 5 and max(x.entry_queue_veh for x in states) > 5
    assert means[:, DENSITY] == pytest.approx(density, rel=1e-8)
    assert means[:, JOINING, 2] == pytest.approx(joining, rel=1e-8)


@pytest.mark.parametrize("softness", [0.0, 300.0])
@pytest.mark.parametrize("name", ROLLOUTS)
def test_the_gradient_is_that_of_finite_differences(name, softness):
    _, rollout, given = jammed(name)
    weights = np.random.default_rng(1).normal(size=rollout.run(given, softness).shape)
    slopes = rollout.gradient(given, softness, weights)
    for values, found in zip(given, slopes, strict=True):
        for place in zip(*np.nonzero((values > 0) & (values < 1e9)), strict=True):
            own, errors = values[place], []
            for factor in (1 + 1e-7, 1 - 1e-7):
                values[place] = own * factor
                errors.append(np.sum(weights * rollout.run(given, softness)))
            values[place] = own
            assert found[place] * own == pytest.approx((errors[0] - errors[1]) / 2e-7, 1e-3, 1e-2)
