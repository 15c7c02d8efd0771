from pathlib import Path

import numpy as np
import pytest

from roadblock.networks import InputError
from roadblock.networks.maps.reading import read_carriageways
from roads import write_map


def test_an_extract_gives_each_carriageway_with_its_lanes_limits_and_ramps():
    east, west = read_carriageways(write_map())
    assert (east.length_km, west.length_km) == pytest.approx((10, 10), abs=0.02)
    assert (west.ramps, west.lanes) == ((), ((0, 2),))
    # The fourth lane of 200 m is the first on-ramp's own.
    np.testing.assert_allclose(east.lanes, [(0, 3), (9.4, 2)], atol=0.03)
    np.testing.assert_allclose(east.limits_km_h, [(0, 100), (9.4, 80)], atol=0.03)
    assert [ramp.kind for ramp in east.ramps] == ["off-ramp", "on-ramp"] * 2
    assert [ramp.nose_km for ramp in east.ramps] == pytest.approx([2.8, 3.7, 6.3, 7.7], abs=0.05)
    assert east.ramps[1].lane_km == pytest.approx(0.2, abs=0.05)
    assert [note[:42] for note in east.notes] == ["The map does not give the speed limit on 0"]


def test_a_map_without_a_motorway_is_refused_and_a_trunk_road_can_be_named():
    with pytest.raises(InputError, match="has no motorway: no way is tagged"):
        read_carriageways(write_map(highway="primary"))
    with pytest.raises(InputError, match=r"has no motorway.*--from and --to"):
        read_carriageways(write_map(highway="trunk"))
    assert len(read_carriageways(Path("map.osm"), "101", "107")[0].ramps) == 4


@pytest.mark.parametrize(
    ("file", "text"), [("a.osm.pbf", "\0\0\r"), ("a.xml", "<routes/>"), ("a.osm", "")]
)
def test_what_is_no_map_is_refused(file, text):
    Path(file).write_text(text)
    with pytest.raises(InputError, match="is no map"):
        read_carriageways(Path(file))


def test_a_hand_made_network_whose_ramps_are_as_fast_as_its_mainline(data):
    (way,) = read_carriageways(data / "i24_sumo" / "i24.net.xml")
    assert (way.first, way.last, [lanes for _, lanes in way.lanes]) == ("E0", "E8", [5, 4])
    assert [ramp.kind for ramp in way.ramps] == ["on-ramp", "off-ramp", "on-ramp"]
