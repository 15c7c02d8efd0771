import pytest

from roadblock.controllers.models.fitting import (
    density_error,
    fit_ctm,
    fit_metanet,
    predict_densities,
)
from roadblock.networks import load_scenario


def test_the_fit_recovers_a_known_model():
    given = load_scenario("paper", {"duration_s": 4800})
    true = {
        "ctm.free_speed_km_h": 85,
        "ctm.capacity_drop": 0.1,
        "bottlenecks.0.capacity_veh_h": 5200,
    }
    measured = [predict_densities(load_scenario(given, true))]
    values = fit_ctm(given, measured)
    assert values["ctm.free_speed_km_h"] == pytest.approx(85, rel=0.01)
    assert density_error(load_scenario(given, values), measured) < 0.1 * density_error(
        given, measured
    )


def test_metanets_fit_finds_the_parameters_that_made_the_densities():
    road = {"duration_s": 900, "road.length_km": 3, "demand.profile": [[0, 2000], [600, 5200]]}
    given = load_scenario(
        "paper", road | {"bottlenecks": [{"kind": "lane-drop", "position_km": 2}]}
    )
    true = {"metanet.free_speed_km_h": 92, "metanet.critical_density_veh_km_lane": 27}
    measured = [predict_densities(load_scenario(given, true), "metanet")]
    found = fit_metanet(given, measured)
    assert {key: found[key] for key in true} == pytest.approx(true, rel=0.03)
    errors = [density_error(x, measured, "metanet") for x in (load_scenario(given, found), given)]
    assert errors[0] < 0.1 * errors[1]


def test_metanet_does_not_inherit_a_capacity_with_which_it_has_no_jam():
    narrow = {"kind": "capacity", "position_km": 2, "capacity_veh_h": 4900}
    road = {"duration_s": 900, "road.length_km": 3, "demand.profile": [[0, 4800]]}
    given = load_scenario("paper", road | {"bottlenecks": [narrow]})
    true = load_scenario(given, {"bottlenecks.0.capacity_veh_h": 4200})
    found = fit_metanet(given, [predict_densities(true, "metanet")])
    assert found["metanet.capacity_factor"] == pytest.approx(4200 / 4900, rel=0.02)
