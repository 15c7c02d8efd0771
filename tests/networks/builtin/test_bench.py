"""The tasks of bench-1 follow their rule and never change, and its published runs are whole."""

import hashlib

import pandas as pd
import pytest

from roadblock.analysis.statistics.leaderboard import leaderboard, savings
from roadblock.cosim.studies.planning import parse_seeds
from roadblock.cosim.workflows.benchmark.published import KEY, Published
from roadblock.cosim.workflows.benchmark.scoring import Scoring
from roadblock.cosim.workflows.benchmark.suite import load_suite
from support import ROOT, interval

SUITE = load_suite("bench-1")
TASKS, SHIPPED = SUITE.tasks, Published.of(SUITE)
POPULATIONS = ("paper", "field-idm", "field-eidm")


def test_the_released_tasks_never_change():
    """Published scores would no longer be comparable. Changed tasks are a new suite."""
    text = "".join((SUITE.folder / f"{task.name}.toml").read_text("utf-8") for task in TASKS)
    assert hashlib.sha256(text.encode()).hexdigest()[:16] == "dcba52f2f5ee955f"


@pytest.mark.parametrize("task", TASKS, ids=lambda task: task.name)
def test_each_peak_is_its_share_of_the_sustained_flow(task):
    s = task.scenario
    demands = [s.demand, *(ramp.demand for ramp in s.on_ramps)]
    peak = sum(max(flow for _, flow in demand.profile) for demand in demands)
    share = 0.6 if task.task == "light" else 1.05
    assert peak == pytest.approx(share * s.bottlenecks[0].capacity_veh_h, abs=2)
    assert s.control.blind


def test_each_entry_is_published_on_every_seed_and_task_that_has_its_devices():
    names = {label: text.split(":")[0] for label, text in SHIPPED.board.controllers.items()}
    runs = SHIPPED.runs.reset_index()
    seeds = runs.groupby(["controller", "task", "population"]).seed.agg(tuple)
    assert set(seeds) == {(1, 2, 3, 4, 5)}
    expected = {label: 6 if "alinea" in name else 15 for label, name in names.items()}
    expected["ideal-gate"] = len(SHIPPED.board.gates_veh_h)
    assert seeds.groupby("controller").size().to_dict() == expected


def test_the_present_controllers_and_drivers_made_the_published_runs():
    """If not, see "Publishing the benchmark" in CONTRIBUTING.md."""
    scoring = Scoring([], TASKS, parse_seeds(SHIPPED.board.seeds), SHIPPED)
    assert {(key[2], cause) for key, cause in scoring.stale().items()} == set()
    assert scoring.is_published


@pytest.fixture(scope="module")
def scored():
    """Published runs. Where an entry has none, it scores as `none`."""
    runs = SHIPPED.runs.reset_index().assign(acts=True)
    baseline = runs[runs.controller == "none"]
    idle = [baseline.assign(controller=label, acts=False) for label in runs.controller.unique()]
    return pd.concat([runs, *idle]).drop_duplicates(KEY)


def test_the_manual_gives_the_shipped_board(scored):
    page = (ROOT / "docs" / "benchmark.md").read_text("utf-8")
    by_drivers = savings(scored).groupby("population").mean()
    for row in leaderboard(scored).itertuples():
        cells = [
            f"`{row.controller}`" + (", informed" if row.informed else ""),
            interval(row.saving_percent, row.ci_low, row.ci_high),
            f"{row.worst_saving_percent:+.1f}",
            *(f"{by_drivers.at[name, row.controller]:+.1f}" for name in POPULATIONS),
            f"{row.fuel_saving_percent:+.1f}",
            f"{row.hard_brakings:.0f}",
        ]
        assert f"| {' | '.join(cells)} |" in page
