from pathlib import Path

from roadblock.cosim import calibrate
from roadblock.cosim.workflows.calibration import worse_fits
from roadblock.networks import load_scenario
from support import figures_in, short


def test_calibrate_on_sumo():
    drop = {"kind": "lane-drop", "position_km": 1.0}
    scenario = short(
        road__lanes=2,
        road__length_km=1.5,
        bottlenecks=[drop],
        demand__profile=[[0, 1500], [300, 2400]],
        duration_s=900,
    )
    result = calibrate(scenario, seeds=101, test_seeds=1, out="out")
    assert result["error_after_veh_km"] < 0.7 * result["error_before_veh_km"]
    assert result["metanet"]["error_after_veh_km"] < result["metanet"]["error_before_veh_km"]
    assert result["warnings"] == []
    assert result["capacity_drop"]["breakdowns"] == 2
    assert (
        result["capacity_drop"]["low"]
        < result["capacity_drop"]["share"]
        < result["capacity_drop"]["high"]
    )
    assert (
        load_scenario("out/scenario.toml").ctm.free_speed_km_h
        == result["parameters"]["ctm.free_speed_km_h"]
    )
    assert figures_in(Path("out/report.html")) == ["fit", "vehicles"]


def test_a_fit_that_is_worse_on_unseen_seeds_is_warned_of():
    better, worse = ({"error_before_veh_km": 12.1, "error_after_veh_km": x} for x in (8.5, 12.7))
    assert worse_fits(better | {"metanet": better}) == []
    (warning,) = worse_fits(better | {"metanet": worse})
    assert "METANET worse" in warning and "from 12.10 to 12.70" in warning
