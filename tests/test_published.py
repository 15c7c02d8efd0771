"""The code gives the published tables, and those hold every seed and give the docs' figures.

Only the CTM's table and one run on SUMO are simulated here; scripts/published.py does the others.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from roadblock.analysis import compare_runs
from roadblock.cosim import run
from roadblock.cosim.studies.studyfile import read_study_file
from roadblock.networks.sumo.binaries import sumo_version
from support import ROOT, interval

DOCS = ROOT / "docs"
PUBLISHED_ON = "1.28.0"
RUNS, TUNED, OTHERS, YIELDING = (
    pd.read_csv(DOCS / "published" / f"{name}.csv")
    for name in ("runs", "tuned", "others", "yielding")
)


def against(baseline, runs):
    table = compare_runs(runs, baseline=baseline, metrics=["total_time_veh_h"])
    return table[table.baseline == baseline]


def shown(row, digits=0):
    return interval(row.difference, row.ci_low, row.ci_high, digits)


def published(*arguments):
    command = [sys.executable, ROOT / "scripts" / "published.py", "--jobs", "1", "--no-figures"]
    command += arguments
    return subprocess.run(command, capture_output=True, text=True, timeout=400)


@pytest.mark.skipif(sumo_version() != PUBLISHED_ON, reason="another SUMO gives other traffic")
def test_a_published_run_is_simulated_again_and_a_wrong_figure_is_found_and_mended():
    shutil.copytree(DOCS / "published", "tables")
    own = OTHERS.query("scenario == 'work-zone' and controller == 'none' and seed == 1")
    true, path = own.total_time_veh_h.item(), Path("tables/others.csv")
    path.write_text(path.read_text().replace(f"work-zone,none,1,{true},", "work-zone,none,1,9,"))
    chosen = ("--tables", "tables", "--rows", "others/work-zone/none", "--seeds", "1")
    checked = published(*chosen)
    assert (checked.returncode, checked.stdout.splitlines()) == (
        1,
        [
            "others/work-zone/none, seed 1",
            f"    total_time_veh_h: published 9, now {true}",
            "Runs simulated: 1. Different from the tables: 1.",
        ],
    ), checked.stderr
    written = published(*chosen, "--write")
    assert (written.returncode, written.stderr) == (0, "1 of 1 runs are already done.\n")
    figures = OTHERS.columns.drop("sumo_version", errors="ignore")
    pd.testing.assert_frame_equal(pd.read_csv(path)[figures], OTHERS[figures], check_exact=True)
    assert pd.read_csv(path).sumo_version[own.index].item() == PUBLISHED_ON


def test_a_row_that_is_not_published_is_refused():
    done = published("--rows", "runs/paper/gnlqr")
    assert (done.returncode, done.stderr.split(".")[0]) == (1, "No row matches 'runs/paper/gnlqr'")


@pytest.mark.parametrize(
    ("case", "controller"),
    [
        ("No control", "none"),
        ("`gn-lqr`", "gn-lqr"),
        ("`gn-lqrp` (N=3)", "gn-lqrp"),
        ("`pi`", "pi"),
        ("`mpc`", "mpc"),
        ("`mpc` without the bound", "mpc:min_speed_km_h=0"),
        ("`adaptive`", "adaptive"),
    ],
)
def test_the_table_on_the_ctm_is_what_the_code_gives(case, controller):
    page = (DOCS / "controllers.md").read_text("utf-8")
    row = re.search(rf"(?m)^\| {re.escape(case)} \| ([\d,.]+) \|[^|]*\| ([\d.]+) \|", page)
    s = run("paper", controller, backend="ctm", figures=False).summary
    assert (f"{s['ttt_veh_h']:,.1f}", f"{s['mean_speed_km_h']:.1f}") == row.groups()


def test_no_seed_is_dropped():
    runs = pd.concat([RUNS.assign(scenario="paper"), TUNED.assign(scenario="tuned"), OTHERS])
    runs = pd.concat([runs, YIELDING])
    for name, seeds in runs.groupby(["scenario", "controller"]).seed:
        assert list(seeds) == list(range(1, len(seeds) + 1)), name


def test_the_papers_case():
    assert set(RUNS.groupby("controller").size()) == {20}
    page = (DOCS / "results.md").read_text("utf-8")
    for row in against("none", RUNS).itertuples():
        line = next(x for x in page.splitlines() if x.startswith(f"| `{row.controller}` |"))
        assert f"| {shown(row)} | {row.verdict} |" in line


@pytest.mark.parametrize("scenario", ["lane-drop", "on-ramp", "work-zone"])
def test_the_other_roads(scenario):
    (row,) = against("none", OTHERS[OTHERS.scenario == scenario]).itertuples()
    assert shown(row) in (DOCS / "results.md").read_text("utf-8")


@pytest.mark.parametrize("scenario", ["bench-1/on-ramp-field-eidm", "examples/field_drop.toml"])
def test_the_classical_controllers(scenario):
    digits = {"total_time_veh_h": 1, "fuel_kg": 0, "hard_brakings": 0}
    table = compare_runs(OTHERS[OTHERS.scenario == scenario], baseline="none", metrics=list(digits))
    page = (DOCS / "classical.md").read_text("utf-8")
    for name, rows in table[table.baseline == "none"].groupby("controller"):
        cells = " | ".join(shown(row, digits[row.metric]) for row in rows.itertuples())
        assert f"| `{name}` | {cells} |" in page


def test_pi_and_mpc_under_other_choices():
    first = RUNS[RUNS.seed <= 5]
    as_published = pd.concat([first, OTHERS[OTHERS.scenario == "paper"]])
    fitted = OTHERS[OTHERS.scenario == "paper with the fitted CTM"]
    fitted = pd.concat([first[first.controller == "none"], fitted])
    left = {row.controller: shown(row) for row in against("none", as_published).itertuples()}
    page = (DOCS / "results.md").read_text("utf-8")
    rows = [
        f"| `{row.controller}` | {left[row.controller]} | {shown(row)} |"
        for row in against("none", fitted).itertuples()
    ]
    assert [row in page for row in rows] == [True] * 3


def test_the_finer_step():
    fine = OTHERS[OTHERS.scenario == "paper-10hz"]
    coarse = RUNS[RUNS.controller.isin(fine.controller) & RUNS.seed.isin(fine.seed)]
    rows = zip(*(against("none", runs).itertuples() for runs in (fine, coarse)), strict=True)
    page = (DOCS / "results.md").read_text("utf-8")
    for a, b in rows:
        assert f"| `{a.controller}` | {shown(a)} | {shown(b)} |" in page


def test_the_tuned_rivals():
    study = read_study_file(DOCS / "published" / "tuned.toml")
    assert set(study["controllers"]) == set(TUNED.controller)
    assert study["seeds"] == f"1-{TUNED.seed.max()}"
    rows = against("adaptive", TUNED[TUNED.controller != "none"])
    page = (DOCS / "adaptive.md").read_text("utf-8")
    assert [shown(row, 1) in page for row in rows.itertuples()] == [True] * 4


@pytest.mark.parametrize("population", ["freeway-idm", "freeway-eidm"])
def test_what_absorb_recovers_of_the_moving_jam(population):
    jam, free = (
        YIELDING[YIELDING.scenario == f"{x} with {population}"] for x in ("moving-jam", "no jam")
    )
    jam = jam[jam.controller.isin(["none", "absorb"])]
    reference = jam.seed.map(free.set_index("seed").total_time_veh_h)
    (row,) = against("none", jam.assign(reference_time_veh_h=reference)).itertuples()
    times = f"{reference.mean():.1f} | {row.baseline_mean:.1f} | {row.mean:.1f} | {shown(row, 1)}"
    share = f"{row.delay_recovered:.0%}"
    ends = f"{100 * row.delay_recovered_low:.0f} to {row.delay_recovered_high:.0%}"
    assert f"| {times} | **{share}** ({ends}) |" in (DOCS / "absorb.md").read_text("utf-8")
    if population == "freeway-idm":
        assert f"{share} of its delay (95% interval {ends}," in (ROOT / "README.md").read_text(
            "utf-8"
        )


def with_baselines():
    """The runs of yielding.csv, and those of `none` that the other tables have for them."""
    paper = [RUNS.assign(scenario=x) for x in ("paper", "paper with the yielding formation")]
    free = pd.concat([*paper, OTHERS]).query("controller == 'none'")
    return pd.concat([free[free.scenario.isin(YIELDING.scenario)], YIELDING])


def test_absorb_costs_time_on_none_of_the_other_roads():
    runs = with_baselines().query("not scenario.str.startswith('moving-jam')")
    times = runs.pivot(index=["scenario", "seed"], columns="controller", values="total_time_veh_h")
    change = (times.absorb - times.none).dropna()
    assert (change.groupby("scenario").mean() <= 0).all()
    page = " ".join((DOCS / "absorb.md").read_text("utf-8").split())
    assert f"in {(change != 0).sum()} of {len(change)} runs" in page


def test_the_papers_controllers_with_the_yielding_formation():
    page, names = (
        (DOCS / "results.md").read_text("utf-8"),
        ["gn-lqr", "gn-lqrp:horizon=10", "pi", "mpc"],
    )
    runs = with_baselines().query("seed <= 4 and controller != 'absorb'")
    roads = [own for _, own in runs.groupby("scenario") if "pi" in set(own.controller)]
    assert len(roads) == 7
    for own in roads:
        rows = against("none", own).set_index("controller").loc[names]
        cells = [f"{rows.baseline_mean.iloc[0]:,.0f}", *map(shown, rows.itertuples())]
        assert f"| {' | '.join(cells)} |" in page
