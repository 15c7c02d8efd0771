import pandas as pd
import pytest

from roadblock.analysis.measures.ramps import ramp_waits
from roadblock.cosim import run
from support import acting, metered


def test_the_longest_wait_is_the_widest_gap_between_the_counts():
    """For 100 s, 2 vehicles come in each step and 1 leaves. The 20th leaves after 200 s."""
    queue = [*range(1, 11), *range(9, -1, -1)]
    rows = {"time_s": range(0, 200, 10), "ramp": "a", "flow_veh_h": 360.0, "queue_veh": queue}
    waits = ramp_waits(pd.DataFrame(rows), metered()).loc["a"]
    assert (waits.wait_longest_s, waits.wait_mean_s) == (100, 50)


def test_the_rounding_of_the_file_leaves_nobody_waiting():
    """Two thirds of a vehicle wait for one step. The file rounds them up."""
    rows = {"time_s": range(0, 100, 10), "ramp": "a", "flow_veh_h": [0, 240] + [0] * 8}
    table = pd.DataFrame(rows | {"queue_veh": [0.6667] + [0] * 9})
    assert ramp_waits(table, metered()).wait_longest_s["a"] == 10


@pytest.mark.parametrize("backend", ["ctm", "sumo"])
def test_a_meter_that_flushes_cannot_be_made_to_overflow(backend):
    meter = {"kind": "ramp-meter", "position_km": 0.3, "storage_veh": 15}
    plain, flushing = (
        run(
            metered(900, actuators=[meter | {"flush": flush}]),
            acting(meter_veh_h=[200]),
            backend=backend,
            figures=False,
        ).summary
        for flush in (False, True)
    )
    assert plain["ramp_queue_max_veh"] > 60
    assert 12 < flushing["ramp_queue_max_veh"] < 21
    # A queue of 15 that moves at 900 veh/h takes a minute.
    assert flushing["ramp_wait_longest_s"] == pytest.approx(70, abs=25)
