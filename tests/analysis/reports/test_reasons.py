import numpy as np
import pandas as pd
import pytest

from roadblock.analysis import compare_runs
from roadblock.analysis.measures.bottleneck import congestion_figures
from roadblock.analysis.measures.queues import queue_delay_veh_h
from roadblock.analysis.reports.reasons import compare_measures, explain_losses, reasons
from support import short

NOISE = np.array([0.1, -0.1, 0.2, -0.2, 0])


def told(alike=False, seeds=5, **values):
    """The reasons of 'mine' against 'none'. Each value is a pair: that of none, and of mine."""
    table = pd.DataFrame({"controller": ["none"] * 5 + ["mine"] * 5, "seed": [*range(5)] * 2})
    for name, (theirs, ours) in values.items():
        table[name] = np.append(np.full(5, theirs), ours + NOISE)
    table = table[table.seed >= 5 - seeds]
    tests = compare_measures(table, "none")
    (found,) = reasons(table, compare_runs(table), tests, "the merge", alike)
    return found


def test_a_gain_is_split_into_parts_that_add_up_and_only_clear_changes_explain_it():
    text, changes = told(
        total_time_veh_h=(100, 90),
        queue_delay_veh_h=(40, 15),
        ramp_time_veh_h=(2, 14),
        entry_time_veh_h=(1, 1),
        discharge_veh_h=(3600, 3600),
        queue_max_km=(1, 3),
    )
    assert text == (
        "mine has 10.0 veh·h less TTS than none (-10.0%): 25.0 veh·h less delay in mainline "
        "queues, 12.0 veh·h more on ramps and other roads, 3.0 veh·h more on the rest of the "
        "mainline. What goes with that, each change being clear:"
    )
    assert changes == [
        "The delay in queues is 15.0 veh·h instead of 40.0.",
        "But the longest queue is 3.00 km instead of 1.00.",
    ]


def test_it_says_so_if_nothing_measured_explains_a_gain():
    text, changes = told(total_time_veh_h=(100, 90), discharge_veh_h=(3600, 3600))
    assert (text.endswith("follows it clearly on these seeds."), changes) == (True, [])
    assert "No queue on the mainline was measured" in told(total_time_veh_h=(100, 90))[0]


def test_a_difference_that_may_be_chance_gets_no_explanation():
    text, changes = told(total_time_veh_h=(100, 99.9), stops=(900, 100))
    assert "(-0.1 veh·h) is not clear, so there is no gain or loss to explain" in text
    assert changes == ["Vehicles stop 100 times instead of 900."]


@pytest.mark.parametrize("alike", [False, True])
def test_one_seed_names_changes_over_two_percent_and_calls_none_clear(alike):
    values = {"total_time_veh_h": (100, 90), "jam_min": (20, 10), "stops": (1000, 990)}
    text, changes = told(alike, seeds=1, **values)
    assert "clear" not in text and ("chance" in text) != alike
    assert changes == ["The road is congested for 10.0 min instead of 20.0."]


def test_a_large_loss_is_traced_on_the_shared_seeds_and_a_small_one_is_not():
    rows = [("none", 1, 100, 5, 1000), ("none", 2, 900, 5, 1000)]
    rows += [("hold", 1, 130, 40, 950), ("pi", 1, 109, 5, 1000)]
    names = ["controller", "seed", "total_time_veh_h", "entry_time_veh_h", "vehicles_finished"]
    runs = pd.DataFrame(rows, columns=names).assign(platoon_waiting_s=12)
    (line,) = explain_losses(runs, ["none", "hold", "pi"])
    assert line.startswith(
        "hold has 30.0 veh·h more TTS than none (+30.0%): 35.0 veh·h more waiting to enter, 5.0 "
        "veh·h less elsewhere. 5.0% fewer vehicles finish. To keep abreast, a CAV spent on average "
        "12 s below its command"
    )


def test_the_delay_in_queues_counts_only_queued_boxes_and_cuts_the_last_ones_short():
    """200 veh/km at 10 km/h are 180 in excess: on 1.5 km for 60 s, and on 0.5 km for 30 s."""
    edie = pd.DataFrame({"time_s": [0, 0, 60, 60], "position_m": [0, 1500, 0, 1500]})
    edie = edie.assign(speed_km_h=[10, 70, np.nan, 10], density_veh_km=[200, 60, 0, 200])
    edie["flow_veh_h"] = edie.speed_km_h.fillna(0) * edie.density_veh_km
    delay_veh_h = queue_delay_veh_h(short(bottlenecks=[]), edie, end_s=90)
    assert delay_veh_h == pytest.approx(180 * (1.5 * 60 + 0.5 * 30) / 3600)


def test_the_outflow_is_that_of_the_minutes_in_which_the_baselines_longest_queue_grows():
    times_s = 60.0 * np.arange(1, 9)
    baseline = pd.DataFrame({"queue_km": [0.1, 0, 0.2, 0.5, 0.9, 0.6, 0.3, 0]}, times_s)
    own = baseline.assign(outflow_veh_h=1000 * np.arange(8), broken=baseline.queue_km > 0.4)
    assert congestion_figures(own, baseline, 60) == {
        "jam_min": 4,
        "broken_down_min": 3,
        "growth_outflow_veh_h": 3000,
    }
    assert np.isnan(congestion_figures(own, 0 * baseline, 60)["growth_outflow_veh_h"])
