from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from roadblock.analysis import compare_runs
from roadblock.analysis.statistics.clarity import holm
from roadblock.analysis.statistics.paired import estimate, ratio_estimate, seeds_needed
from roadblock.analysis.statistics.verdict import verdict


def runs(**times):
    rows = [(name, seed, t) for name, values in times.items() for seed, t in enumerate(values, 1)]
    return pd.DataFrame(rows, columns=["controller", "seed", "total_time_veh_h"])


def test_a_pair_against_scipy_and_by_hand():
    base, own = np.array([100, 120, 90, 110.0]), np.array([95, 108, 91, 104.0])
    table = (
        runs(mine=own, none=base).assign(reference_time_veh_h=94.0).sample(frac=1, random_state=1)
    )
    row, test = compare_runs(table).iloc[0], stats.ttest_rel(own, base)
    assert (row.controller, row.baseline, row.difference) == ("mine", "none", -5.5)
    assert (row.ci_low, row.ci_high, row.p_value) == pytest.approx(
        (*test.confidence_interval(), test.pvalue)
    )
    assert (row.seeds_won, row.worst_seed, row.worst_difference, row.delay_recovered) == (
        3,
        3,
        1,
        0.5,
    )
    assert row.verdict == "no clear difference"


def test_intervals_cover_a_known_effect_95_times_in_100():
    rng, covered, ratio_covered = np.random.default_rng(0), 0, 0
    for _ in range(2000):
        delay = rng.normal(100, 25, 8)
        saved = 0.6 * delay + rng.normal(0, 15, 8)
        mean, (_, low, high) = estimate(saved), ratio_estimate(saved, delay)
        covered += mean.low <= 60 <= mean.high
        ratio_covered += low <= 0.6 <= high
    assert covered / 2000 == pytest.approx(0.95, abs=0.012)
    assert ratio_covered / 2000 == pytest.approx(0.95, abs=0.012)


def test_identical_controllers_are_never_called_different():
    rng = np.random.default_rng(1)
    for seeds in range(2, 25):
        times = rng.normal(1000, 50, seeds)
        comparison = compare_runs(runs(a=times, b=times, c=times * (1 + 1e-15)))
        assert set(comparison.verdict) == {"no clear difference"}
    assert "no clear difference" in verdict(comparison)[0]


@pytest.mark.parametrize("baseline", [[5] * 6, [5, 8, 6, 9, 7, 5]], ids=["constant", "varying"])
def test_equal_differences_get_the_sign_test_and_its_interval(baseline):
    for seeds in range(2, 7):
        base = np.array(baseline[:seeds])
        row = compare_runs(runs(none=base, a=base - 1).assign(reference_time_veh_h=3)).iloc[0]
        assert row.p_value == pytest.approx(stats.binomtest(seeds, seeds).pvalue)
        assert row.verdict == ("better" if seeds == 6 else "no clear difference")
        ends = [-1, -1] if seeds == 6 else [np.nan] * 2
        assert [row.ci_low, row.ci_high] == pytest.approx(ends, nan_ok=True)
        assert row.seeds_for_observed == 6


def test_a_few_equal_values_or_ratios_give_no_interval():
    assert np.isnan(estimate([0, 0]).high)
    assert estimate([0, 0]).p_value == 1
    assert ratio_estimate([1, 1], [4, 4]) == pytest.approx((0.25, np.nan, np.nan), nan_ok=True)


def test_two_seeds_of_a_small_count_are_seldom_called_different():
    """A count that is 0 or 1 by a coin's toss differs alike on both seeds once in eight times."""
    outcomes = np.array(list(product([0, 1], repeat=4)))
    assert min(estimate(x[:2] - x[2:]).p_value for x in outcomes) == pytest.approx(0.5)


def test_the_ctm_says_that_equal_differences_are_exact():
    comparison = compare_runs(runs(none=[5, 5], a=[4, 4]))
    assert "They are exact" in verdict(comparison, seeds_alike=True)[0]
    assert "a sign test, which needs 6 seeds" in verdict(comparison)[1]


def test_one_seed_gives_no_interval_and_says_why():
    comparison = compare_runs(runs(none=[100], mine=[50]))
    assert comparison[["ci_low", "ci_high", "p_holm"]].isna().all(axis=None)
    assert "cannot show how much results vary" in verdict(comparison)[0]


def test_holm_by_hand():
    assert holm([0.04, 0.01, np.nan, 0.03]) == pytest.approx(
        [0.06, 0.03, np.nan, 0.06], nan_ok=True
    )


def test_the_verdict_is_corrected_for_all_pairs():
    """Differences of -3, -4 and -5 give t^2 = 48, and on 2 degrees p = 1 - t / sqrt(t^2 + 2)."""
    times, p_value = {"none": [100, 110, 120], "a": [97, 106, 115]}, 1 - (48 / 50) ** 0.5
    alone = compare_runs(runs(**times)).iloc[0]
    assert (alone.p_holm, alone.verdict) == (pytest.approx(p_value), "better")
    of_three = compare_runs(runs(**times, b=[105, 104, 121])).iloc[0]
    assert (of_three.p_holm, of_three.verdict) == (
        pytest.approx(3 * p_value),
        "no clear difference",
    )


def test_more_speed_is_better_and_more_time_is_worse():
    table = runs(none=[70, 71, 72], a=[80, 82, 81])
    comparison = compare_runs(table.assign(mean_speed_km_h=table.total_time_veh_h))
    assert comparison[["metric", "verdict", "seeds_won", "worst_seed"]].to_numpy().tolist() == [
        ["total_time_veh_h", "worse", 0, 2],
        ["mean_speed_km_h", "better", 3, 3],
    ]


def test_seeds_needed_match_the_power_tables():
    assert [seeds_needed(size, 1) for size in (0.2, 0.5, 0.8)] == [199, 34, 15]


def test_a_failed_run_drops_its_pair_only():
    comparison = compare_runs(runs(none=[10, 11, 12], a=[9, np.nan, 10], b=[5, 6.1, 7]))
    assert comparison.seeds.tolist() == [2, 3, 2]


def test_holding_traffic_outside_is_flagged():
    table = runs(none=[1951, 1960], gate=[2552, 2500], fair=[1800, 1790])
    table["ttt_veh_h"] = [1223, 1230, 1010, 1000, 1070, 1060]
    comparison = compare_runs(table)
    assert comparison.holds_traffic_outside[:2].tolist() == [True, False]
    assert "holding traffic outside" in verdict(comparison)[1]
    assert verdict(comparison)[1].endswith("TTS counts that wait.")


def test_fuel_that_is_saved_by_waiting_outside_is_flagged():
    table = runs(none=[100, 100], gate=[99, 98], fair=[95, 96])
    table = table.assign(fuel_kg=[50, 51, 40, 42, 45, 47], entry_time_veh_h=[0, 0, 9, 8, 0, 0.2])
    fuel = compare_runs(table, metrics=["fuel_kg"])
    assert fuel.holds_traffic_outside.tolist() == [True, False, False]


def test_a_verdict_puts_the_interval_beside_the_value_whose_unit_it_has():
    # Differences of -18, -20 and -22 have a standard error of 2 / sqrt(3), and t is 4.30.
    lines = verdict(compare_runs(runs(none=[200, 200, 200], mine=[182, 180, 178])))
    assert "-20.0 veh·h (95% interval -25.0 to -15.0), or -10.0%; it wins 3 of 3" in lines[1]
