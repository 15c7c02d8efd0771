"""Values that vary with the seed."""

import numpy as np
import pytest

from roadblock.cosim import compare, load_run, run
from roadblock.networks import InputError, load_scenario, save_scenario
from roadblock.networks.scenario.blinding import known_to
from roadblock.networks.scenario.draws import drawn
from support import short

CRASH = {"kind": "closure", "id": "crash", "position_km": 1, "begin_s": 100, "end_s": 200}
DRAWS = [
    {"keys": ["demand.scale"], "shift": [-0.2, 0.2]},
    {"keys": ["bottlenecks.crash.begin_s", "bottlenecks.crash.end_s"], "shift": [0, 60]},
]
ROAD = short(bottlenecks=[CRASH], draws=DRAWS)


def test_each_seed_draws_evenly_and_the_keys_of_a_draw_move_together():
    roads = [drawn(ROAD, seed) for seed in range(200)]
    scales = np.array([road.demand.scale for road in roads])
    begins, ends = np.array([(x.bottlenecks[0].begin_s, x.bottlenecks[0].end_s) for x in roads]).T
    assert np.quantile(scales, [0, 0.25, 0.75, 1]) == pytest.approx([0.8, 0.9, 1.1, 1.2], abs=0.03)
    assert ends - begins == pytest.approx(100)
    assert abs(np.corrcoef(scales, begins)[0, 1]) < 0.2
    assert drawn(ROAD, 3) == roads[3]


def test_a_run_folder_has_its_seeds_values_and_repeats_from_them():
    save_scenario(ROAD, "road.toml")
    first = run("road.toml", backend="ctm", seed=5, figures=False)
    stored = load_scenario(first.folder / "scenario.toml")
    assert (stored.draws, stored.demand) == ((), drawn(ROAD, 5).demand)
    again = run(stored, backend="ctm", seed=5, figures=False)
    assert again.summary["total_time_veh_h"] == first.summary["total_time_veh_h"]


def test_a_studys_run_without_the_bottleneck_has_the_same_demand():
    runs = compare(ROAD, ["none"], seeds="1-2", backend="ctm", figures=False, out="out", jobs=1)
    assert runs.vehicles_demanded.nunique() == 2
    found = [load_run(path).summary for path in runs.attrs["folder"].glob("runs/*")]
    assert len(found) == 4
    assert len({(x["seed"], round(x["vehicles_demanded"], 6)) for x in found}) == 2


def test_a_blind_controller_is_not_shown_the_ranges():
    assert known_to(load_scenario(ROAD, {"control.blind": True}), False).draws == ()


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ({"keys": ["demand.scal"], "shift": [0, 1]}, "'demand.scal' is no decimal number"),
        ({"keys": ["road.lanes"], "shift": [0, 1]}, "'road.lanes' is no decimal number"),
        ({"keys": ["demand.scale"], "shift": [1, 0]}, "write the lower end first"),
        ({"keys": ["bottlenecks.crash.position_km"], "shift": [0, 5]}, "narrow their shift"),
    ],
)
def test_a_bad_draw_is_refused_whatever_the_seed(draw, message):
    with pytest.raises(InputError, match=message):
        run(load_scenario(ROAD, {"draws": [draw]}), backend="ctm")
