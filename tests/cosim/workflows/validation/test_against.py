import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from roadblock.analysis import TrajectoryFormat
from roadblock.cosim import validate_against
from roadblock.networks import InputError, save_scenario
from roads import known, readings_of
from support import cli, figures_in, short

PLACES_M = np.array([200, 700, 1500])
LIGHT = {"demand__profile": [[0, 1800]], "bottlenecks": [], "duration_s": 2100, "warm_up_s": 300}


def light(**changes):
    """On the CTM, all of it drives 100 km/h."""
    detectors = [{"position_km": x / 1000} for x in PLACES_M]
    return short(**LIGHT | {"detectors": detectors, "platoons__enabled": False} | changes)


def write_day(file, day, speed_km_h, places_m=PLACES_M):
    """From 07:00 to 07:30, with flows that swing about 2,000 veh/h."""
    times = pd.date_range(f"2024-03-{day} 07:00", periods=30, freq="min").repeat(3)
    swing = np.tile([1, -1], 15).repeat(3)
    columns = {"time": times, "position_m": np.tile(places_m, 30), "flow_veh_h": 2000 + 60 * swing}
    pd.DataFrame(columns | {"speed_km_h": speed_km_h + 1e-3 * swing}).to_csv(file, index=False)


def test_a_run_agrees_with_its_own_readings_and_the_report_is_whole():
    readings_of(known(name="<b>&"))
    result = validate_against(known(name="<b>&"), "readings.csv", backend="ctm", jobs=1, out="out")
    assert result["speed_error_km_h"] < 1e-3 and result["in_fit"] == "unknown"
    assert (
        [pair["measured"] for pair in result["bottlenecks"]]
        == [pytest.approx(pair["simulated"], rel=1e-3) for pair in result["bottlenecks"]]
        != []
    )
    assert figures_in(Path("out/report.html")) == ["speed_maps", "flows", "travel_times"]
    assert "<b>" not in Path("out/report.html").read_text("utf-8")


def test_several_days_from_the_command_line_on_falling_mileposts():
    save_scenario(light(site__clock_s=7 * 3600 - 300), "road.toml")
    write_day("a.csv", "04", 90, 50_000 - PLACES_M)
    write_day("b.csv", "05", 84, 50_000 - PLACES_M)
    options = ["--reverse", "--backend", "ctm", "--jobs", "1", "--out", "out"]
    done = cli("validate", "road.toml", "--against", "a.csv", "b.csv", *options)
    assert "by their gaps, with the stretch at 50,000 m" in done.stdout
    result = json.loads(Path("out/against.json").read_text())
    errors = {x["day"]: (x["speed_error_km_h"], x["other_days_error_km_h"]) for x in result["days"]}
    assert errors["2024-03-04"] + errors["2024-03-05"] == pytest.approx((10, 6, 16, 6), abs=0.01)
    assert result["criteria"]["flow_sum"]["value"] == pytest.approx(10)
    assert (result["format_version"], result["criteria"]["flow_sum"]["verdict"]) == (1, "fail")
    table = pd.read_csv("out/against.csv")
    assert table.time_s.unique().tolist() == [25200, 26100, 111600, 112500]
    assert table.iloc[0].to_dict() == pytest.approx(
        {
            "time_s": 25200,
            "position_m": 49_800,
            "measured_speed_km_h": 90,
            "simulated_speed_km_h": 100,
        }
        | {"measured_flow_veh_h": 2004, "simulated_flow_veh_h": 1800},
        abs=0.01,
    )


def test_what_does_not_line_up_is_refused_with_the_key_that_mends_it():
    write_day("a.csv", "04", 90)
    with pytest.raises(InputError, match=r"--set site\.clock_s=24900"):
        validate_against(light(), "a.csv")
    with pytest.raises(InputError, match=r"--set site\.start_m=.*--reverse"):
        validate_against(light(), "a.csv", how=TrajectoryFormat(reverse=True))
    with pytest.raises(InputError, match=r"fewer than two \[\[detectors"):
        validate_against("paper", "a.csv")
    assert "--unit goes with --against" in cli("validate", "paper", "--unit", "speed=mph").stderr
    assert not Path("results").exists()
