"""`build` on the readings of corridors whose truth is known."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from roadblock.analysis import TrajectoryFormat
from roadblock.cosim import build, run, validate_against
from roadblock.cosim.workflows.building.ramps import split_levels, with_room
from roadblock.cosim.workflows.building.road import ramp_tables
from roadblock.networks import InputError, load_scenario
from roadblock.networks.maps.carriageway import Ramp
from roads import MERGES_KM, known, on_model, readings_of, rising, write_map
from support import cli, short

TTS = "total_time_veh_h"


def places_km(scenario, kind):
    start_km = scenario.site.start_m / 1000
    return [start_km + x.position_km for x in scenario.bottlenecks if x.kind == kind]


@pytest.fixture(scope="module")
def rebuilt(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("known"))
        true = readings_of(known()).summary
    return folder / "readings.csv", true, build(folder / "readings.csv", out=folder / "k.toml")


def test_a_known_corridor_comes_back_from_its_mainline_stations(rebuilt):
    _, true, result = rebuilt
    s = load_scenario(result["scenario"])
    assert places_km(s, "capacity") == pytest.approx(MERGES_KM, abs=0.5)
    assert [x.demand.flow_veh_h(s.warm_up_s + 1500) for x in s.on_ramps] == pytest.approx(
        [1150] * 2, 0.1
    )
    assert [x.share_at(s.warm_up_s + 1500) for x in s.off_ramps] == pytest.approx(
        [0.1, 0.15], abs=0.02
    )
    assert on_model(s).summary[TTS] == pytest.approx(true[TTS], rel=0.1)
    assert on_model(known(), "alinea").summary[TTS] < true[TTS]
    assert on_model(s, "alinea").summary[TTS] < on_model(s).summary[TTS]
    assert len(s.detectors) == 16 and result["drawing"].stat().st_size > 10_000


def test_its_jams_are_its_own_and_another_backend_is_warned_of(rebuilt):
    lighter = load_scenario(rebuilt[2]["scenario"], {"demand.scale": 0.8})
    assert on_model(lighter).detectors().speed_km_h.min() > 90
    assert (
        "fitted for another backend" in on_model(lighter, backend="metanet").summary["warnings"][0]
    )


def test_the_file_is_the_scenario_that_was_scored(rebuilt):
    readings, _, result = rebuilt
    checked = validate_against(result["scenario"], readings, jobs=1)
    assert (checked["in_fit"], checked["backend"], checked["seeds"]) == ("yes", "ctm", [1])
    assert checked["speed_error_km_h"] == pytest.approx(result["speed_error_km_h"], abs=1e-3)
    assert result["speed_error_km_h"] < 0.2 * result["free_flow_error_km_h"]


def test_another_days_demand_goes_onto_the_same_road(rebuilt):
    readings_of(known(demand=rising(2500, 5150)))
    first = load_scenario(rebuilt[2]["scenario"])
    result = build("readings.csv", road=rebuilt[2]["scenario"])
    second = load_scenario(result["scenario"])
    assert result["in_fit"] == "demand" and second.ctm == first.ctm
    assert [x.capacity_veh_h for x in second.bottlenecks] == [
        x.capacity_veh_h for x in first.bottlenecks
    ]
    assert second.demand.flow_veh_h(second.warm_up_s + 1200) == pytest.approx(5150, rel=0.02)


def test_a_jam_that_stands_at_the_start_and_comes_from_downstream():
    outside = [[300, 20], [2400, 100]]
    road = {"bottlenecks": [], "actuators": [], "demand": {"profile": [[0, 4200]]}}
    readings_of(known(**road, downstream__speed_profile=outside))
    result = build("readings.csv", time_s=(1500, 3600))
    s = load_scenario(result["scenario"])
    assert result["speed_error_km_h"] < 0.25 * result["free_flow_error_km_h"]
    assert s.warm_up_s == 3600 and not s.on_ramps and not s.off_ramps
    assert s.demand.flow_veh_h(s.warm_up_s + 450) == pytest.approx(4200, rel=0.03)
    assert sum("A jam " in line for line in result["assumptions"]) == 2


def test_for_metanet():
    true = readings_of(known(metanet__critical_density_veh_km_lane=36), backend="metanet")
    s = load_scenario(build("readings.csv", backend="metanet")["scenario"])
    assert on_model(s, backend="metanet").summary[TTS] == pytest.approx(true.summary[TTS], rel=0.1)


def test_a_map_is_lined_up_by_its_ramps(rebuilt):
    result = build(rebuilt[0], road=write_map())
    s = load_scenario(result["scenario"])
    assert places_km(s, "on-ramp") == pytest.approx(MERGES_KM, abs=0.25)
    assert "On-ramps: 2 from the map." in result["findings"]
    assert result["speed_error_km_h"] < 0.25 * result["free_flow_error_km_h"]


def test_where_the_map_does_not_line_up_it_asks_and_the_answer_works(rebuilt):
    how = TrajectoryFormat(from_edge="112", to_edge="112")
    with pytest.raises(InputError, match="where on it are the stations") as asked:
        build(rebuilt[0], road=write_map(), how=how)
    answer = shlex.split(re.search(r"--from.*", str(asked.value))[0])
    done = cli("build", rebuilt[0], "--road", "map.osm", *answer)
    assert done.returncode == 0 and "ramps that the map lacks" in done.stderr
    with pytest.raises(InputError, match="too little for stations"):
        build(rebuilt[0], road="map.osm", first_station_km=5, out="b.toml")


def test_readings_that_cannot_make_a_corridor_are_refused(rebuilt):
    with pytest.raises(InputError, match="too few usable stations on the mainline: 2"):
        build(rebuilt[0], position_m=(0, 800))
    with pytest.raises(InputError, match="last 20 minutes"):
        build(rebuilt[0], time_s=(0, 1200))
    readings_of(known(demand__scale=0.6))
    with pytest.raises(InputError, match="shows no jam"):
        build("readings.csv")
    rows = pd.read_csv(rebuilt[0]).drop(columns="detector")
    pd.concat([rows.assign(direction="E"), rows.assign(direction="W")]).to_csv(
        "two.csv", index=False
    )
    with pytest.raises(InputError, match="--where direction"):
        build("two.csv")
    assert not list(Path().glob("corridor*"))


@pytest.mark.parametrize("mine", ["corridor.toml", "corridor.png"])
def test_no_file_is_overwritten(rebuilt, mine):
    Path(mine).write_text("mine")
    with pytest.raises(InputError, match="exists"):
        build(rebuilt[0])
    with pytest.raises(InputError, match="is one of the inputs"):
        build(rebuilt[0], road=rebuilt[2]["scenario"], out=rebuilt[2]["scenario"], overwrite=True)
    assert Path(mine).read_text() == "mine"


def test_levels_are_cut_where_they_step():
    assert split_levels(np.array([[10.0, 11, 9, 30, 31, 20]]), 5) == [0, 3, 5]


@given(
    st.lists(
        st.tuples(st.floats(0.2, 3), st.sampled_from(["on-ramp", "off-ramp"]), st.floats(0.1, 0.6))
    )
)
def test_any_ramps_are_given_room_on_a_generated_road(wanted):
    ramps = with_room([Ramp(kind, km, lane_km, "map") for km, kind, lane_km in sorted(wanted)], 3.0)
    short(road__length_km=3.15, bottlenecks=ramp_tables(ramps))


def test_the_fit_on_sumo_corrects_its_bottleneck_and_resumes():
    def narrow(factor):
        place = {"kind": "capacity", "position_km": 1.2, "capacity_veh_h": 1300}
        road = {"road__lanes": 1, "road__length_km": 1.6, "road__upstream_buffer_km": 0.2}
        return known(
            **road,
            duration_s=1800,
            drain_s=0,
            demand={"profile": [[0, 900], [400, 1450], [1000, 1450], [1300, 700]]},
            bottlenecks=[place | {"time_gap_factor": factor}],
            actuators=[],
            detectors=[{"position_km": km} for km in (0.1, 0.45, 0.75, 1.0, 1.5)],
            output__emissions=False,
        )

    free = run(narrow(None), "none", figures=False, seed=7).summary[TTS]
    true = run(narrow(2.2), "none", figures=False, seed=7)
    assert true.summary[TTS] > 1.3 * free
    options = {"backend": "sumo", "jobs": 1}
    result = build(true.folder / "detectors.csv", **options)
    assert result["speed_error_km_h"] < 0.65 * result["free_flow_error_km_h"]
    runs = {
        path: path.stat().st_mtime_ns for path in Path("corridor-fit").glob("runs/*/summary.json")
    }
    text = result["scenario"].read_text("utf-8")
    build(true.folder / "detectors.csv", **options, overwrite=True)
    assert {
        path: path.stat().st_mtime_ns for path in Path("corridor-fit").glob("runs/*/summary.json")
    } == runs
    assert len(runs) == 16 and result["scenario"].read_text("utf-8") == text


def test_the_built_in_i24_reproduces_its_morning(data):
    how = TrajectoryFormat(units={"speed": "mph"}, reverse=True)
    files = [data / "i24_detectors" / f"2024-07-{day}.csv" for day in ("08", "09")]
    fitted, other = validate_against("i24", files, how=how, jobs=1)["days"]
    assert (fitted["day"], fitted["in_fit"], other["in_fit"]) == ("2024-07-08", "yes", "no")
    assert fitted["speed_error_km_h"] < 0.5 * fitted["free_flow_error_km_h"]
    assert {criterion["verdict"] for criterion in fitted["criteria"].values()} == {"pass"}
