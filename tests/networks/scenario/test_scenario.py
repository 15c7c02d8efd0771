import codecs
from pathlib import Path

import numpy as np
import pytest

from roadblock.networks import InputError, load_scenario, save_scenario, scenario_names
from roadblock.networks.scenario.cells import bottleneck_cells, cell_lanes, cell_schedule
from roadblock.networks.scenario.writing import brief_toml


def test_the_papers_road():
    s = load_scenario("paper")
    assert (s.road.cells, s.road.cell_km, s.road.lanes, s.steps) == (16, 0.5, 3, 720)
    assert s.platoon_times_s == list(range(600, 6001, 150))
    assert bottleneck_cells(s) == [12]
    assert cell_schedule(s, np.array([3599, 3600])).capacity_veh_h[:, 12].tolist() == [5400, 6000]


@pytest.mark.parametrize("name", scenario_names())
def test_a_saved_scenario_loads_unchanged(name):
    odd = {
        "name": 'a "b"\n\\ <é>',
        "sumo.options.device.fcd.period": 2,
        "drivers.attributes.lcSigma": 0.1,
    }
    scenario = load_scenario(name, odd)
    save_scenario(scenario, "s.toml")
    assert load_scenario("s.toml") == scenario


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"road.lanez": 2}, "unknown key 'road.lanez'. Did you mean 'lanes'"),
        ({"road.length_m": 8000}, "Did you mean 'length_km'"),
        ({"road.length_km": "8 km"}, "found '8 km'.*number alone"),
        ({"road.lanes": 0}, "road.lanes: found '0'"),
        ({"road.lanes": True}, "not a switch"),
        ({"road.lanes": 1}, "no lane to change to"),
        ({"metanet.step_s": 4}, "write a multiple of metanet.step_s"),
        ({"road.length_km": 4}, "off the road"),
        ({"road.length_km": 5000}, "less than or equal to 1000"),
        ({"duration_s": float("nan")}, "duration_s"),
        ({"duration_s": 95}, "multiple of control.step_s"),
        ({"sumo.step_s": 0.3}, "multiple of sumo.step_s"),
        ({"bottlenecks.0.kind": "sgn"}, "Did you mean 'sign'"),
        ({"bottlenecks.0.shares": 1}, "'bottlenecks.0.shares'. Did you mean 'share'"),
        ({"bottlenecks.3.share": 1}, "a list of 1"),
        ({"bottlenecks.0.lane": 5}, "there is no lane 5"),
        ({"bottlenecks.0.begin_s": 4000}, "must be after begin_s"),
        ({"demand.profile": [[10, 1], [5, 1]]}, "times must increase"),
        ({"duration_s": 604800, "demand.profile": [[0, 90000]]}, "the limit is 5,000,000"),
        ({"bottlenecks": [{"kind": "lane-drop", "position_km": 1, "lanes": 3}]}, "no lane"),
    ],
)
def test_bad_input_names_its_cause(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario("paper", settings)


@pytest.mark.parametrize(
    "content",
    [
        "# Straße\r\n[Road]\r\nLANES = 4\r\n".encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    ]
    + [codecs.BOM_UTF8 + b"[road]\rlanes\xc2\xa0= 4\r"],
)
def test_scenario_files_as_editors_save_them(content):
    Path("my road [1].toml").write_bytes(content)
    assert load_scenario("my road [1].toml").road.lanes == 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        ('name = "東京の道路"'.encode("cp932"), "line 1.*Save it as UTF-8"),
        (b"duration_s = 3600,5", "decimals with a point"),
    ],
)
def test_files_that_cannot_be_scenarios(content, message):
    Path("s.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_scenario("s.toml")


def test_a_later_format_asks_for_an_upgrade():
    Path("s.toml").write_text("format_version = 2\nnew_key = 1")
    with pytest.raises(InputError, match="Upgrade"):
        load_scenario("s.toml")


def test_cells_follow_drops_closures_zones_and_ramps():
    items = [
        {"kind": "lane-drop", "position_km": 1.25, "length_km": 0.75},
        {"kind": "closure", "position_km": 3.25, "length_km": 0.5, "end_s": 100},
        {"kind": "speed-zone", "position_km": 5, "speed_km_h": 38},
        {"kind": "on-ramp", "position_km": 6, "demand": {"profile": [[0, 700]]}},
        {"kind": "off-ramp", "position_km": 7, "share": 0.2},
    ]
    s = load_scenario("paper", {"bottlenecks": items})
    assert cell_lanes(s)[1:5].tolist() == [3, 2.5, 2, 3]
    cells = cell_schedule(s, np.array([0, 100]))
    assert cells.capacity_veh_h[:, 5:9].tolist() == [[6000, 4000, 4000, 6000], [6000] * 4]
    assert cells.capacity_veh_h[0, 2] == 4000
    assert cells.speed_km_h[0, 9:12] == pytest.approx([100, 38, 100])
    assert (cells.ramp_veh_h[0, 12], cells.exit_share[0, 14]) == (700, pytest.approx(0.2))


@pytest.mark.parametrize("name", scenario_names())
def test_a_brief_file_loads_unchanged_whatever_its_remarks(name):
    scenario = load_scenario(name, {"name": 'a "b"\n<é>'})
    Path("s.toml").write_text(brief_toml(scenario, ["x\nduration_s = 1\0"]), "utf-8")
    assert load_scenario("s.toml") == scenario
