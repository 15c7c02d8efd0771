"""The tasks of bench-2 never change, its contest was fair, and the manual gives its results."""

import hashlib

import pandas as pd
import pytest

from roadblock.analysis.statistics.leaderboard import leaderboard, savings
from roadblock.analysis.statistics.paired import estimate
from roadblock.controllers import controller_names
from roadblock.cosim.studies.planning import parse_seeds
from roadblock.cosim.workflows.benchmark.published import TRIALS, Published
from roadblock.cosim.workflows.benchmark.scoring import Scoring
from roadblock.cosim.workflows.benchmark.suite import load_suite
from roadblock.networks.scenario.draws import drawn
from support import ROOT, interval

SUITE = load_suite("bench-2")
SHIPPED = Published.of(SUITE)
PAGE = (ROOT / "docs" / "benchmark.md").read_text("utf-8")


@pytest.fixture(scope="module")
def scoring():
    return Scoring([], SUITE.tasks, parse_seeds(SHIPPED.board.seeds), SHIPPED)


def test_the_released_tasks_never_change():
    """Published scores would no longer be comparable. Changed tasks are a new suite."""
    text = "".join(task.source.read_text("utf-8") for task in SUITE.tasks)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "5c6fe872ec0330a1"


@pytest.mark.parametrize("task", SUITE.tasks, ids=lambda task: task.name)
def test_a_task_varies_with_the_seed_and_shows_a_controller_only_loops_and_cavs(task):
    one, two = (drawn(task.scenario, seed) for seed in (1, 2))
    assert one.demand.scale != two.demand.scale
    if task.task in ("incident", "moving-jam"):
        assert one.bottlenecks[0].begin_s != two.bottlenecks[0].begin_s
        assert one.bottlenecks[0].position_km != two.bottlenecks[0].position_km
    assert (one.control.blind, one.sensors.source, one.cavs.share) == (True, "detectors", 0.2)
    assert [meter.flush for meter in one.meters] == [True] * len(one.on_ramps)


def test_the_present_controllers_and_drivers_made_all_published_runs(scoring):
    """If not, see "Publishing the benchmark" in CONTRIBUTING.md."""
    assert {(key[2], cause) for key, cause in scoring.stale().items()} == set()
    assert scoring.is_published
    for table in (SHIPPED.ablation(), SHIPPED.confirmation()):
        assert not Scoring([], SUITE.tasks, parse_seeds(table.board.seeds), table).stale()


def test_each_entry_is_the_winner_of_the_same_search():
    trials = pd.read_csv(SUITE.published_folder / TRIALS)
    entries = {label.split()[0]: text for label, text in SHIPPED.board.controllers.items()}
    for name in entries.keys() - {"none", "hold"}:
        own = trials[trials.controller.str.split().str[0] == name]
        assert (len(own), own.round_2.count()) == (4 if name == "classical" else 16, 3)
        assert entries[name] == own.entry[own["mean"].idxmax()]


def test_every_built_in_controller_is_on_the_board():
    assert set(controller_names()) <= {label.split()[0] for label in SHIPPED.board.controllers}


def test_the_manual_gives_the_shipped_board(scoring):
    runs = scoring.as_published().infer_objects()
    board, by_road = leaderboard(runs), savings(runs).groupby("task").mean()
    roads = list(dict.fromkeys(task.task for task in SUITE.tasks))
    for row in board.itertuples():
        saving = interval(row.saving_percent, row.ci_low, row.ci_high)
        assert (
            f"| {saving} | {row.worst_saving_percent:+.1f} | {row.ramp_wait_longest_s:.0f} |"
            in PAGE
        )
        cells = " | ".join(f"{by_road.at[road, row.controller]:+.1f}" for road in roads)
        assert row.controller == "none" or f"| `{row.controller}` | {cells} |" in PAGE


def test_the_manual_and_the_readme_quote_the_changed_entry_on_the_seeds_that_it_had_not_met():
    table, readme = SHIPPED.confirmation(), (ROOT / "README.md").read_text("utf-8")
    scoring = Scoring([], SUITE.tasks, parse_seeds(table.board.seeds), table)
    assert scoring.is_published
    board = leaderboard(scoring.as_published().infer_objects())
    for text in (PAGE, readme):
        for row in board[board.controller != "none"].itertuples():
            assert f"| {interval(row.saving_percent, row.ci_low, row.ci_high)} |" in text
        assert interval(board.lead[0], board.lead_low[0], board.lead_high[0]) in text


def test_the_manual_gives_the_ablation():
    page, plan = (ROOT / "docs" / "adaptive.md").read_text("utf-8"), SHIPPED.board.ablation
    saved = savings(SHIPPED.ablation().runs.reset_index())
    for name in plan.variants:
        earned = estimate((saved[plan.entry] - saved[name]).dropna().groupby("seed").mean())
        assert f"| {interval(earned.mean, earned.low, earned.high)} |" in page
