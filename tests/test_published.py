"""The published tables hold every seed, and give the figures in the docs."""

import pandas as pd
import pytest

from roadblock.analysis import compare_runs
from roadblock.cosim.studies.studyfile import read_study_file
from support import ROOT

DOCS = ROOT / "docs"
RUNS, TUNED, OTHERS = (
    pd.read_csv(DOCS / "published" / f"{name}.csv") for name in ("runs", "tuned", "others")
)


def against(baseline, runs):
    table = compare_runs(runs, baseline=baseline, metrics=["total_time_veh_h"])
    return table[table.baseline == baseline]


def shown(row, digits=0):
    mean, low, high = (f"{x:+.{digits}f}" for x in (row.difference, row.ci_low, row.ci_high))
    return f"{mean} ({low} to {high})"


def test_no_seed_is_dropped():
    runs = pd.concat([RUNS.assign(scenario="paper"), TUNED.assign(scenario="tuned"), OTHERS])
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


def test_the_finer_step():
    fine = OTHERS[OTHERS.scenario == "paper-10hz"]
    coarse = RUNS[RUNS.controller.isin(fine.controller) & RUNS.seed.isin(fine.seed)]
    rows = zip(*(against("none", runs).itertuples() for runs in (fine, coarse)), strict=True)
    page = (DOCS / "results.md").read_text("utf-8")
    for a, b in rows:
        assert f"| `{a.controller}` less `none` (95% interval) | {shown(a)} | {shown(b)} |" in page


def test_the_tuned_rivals():
    study = read_study_file(DOCS / "published" / "tuned.toml")
    assert set(study["controllers"]) == set(TUNED.controller)
    assert study["seeds"] == f"1-{TUNED.seed.max()}"
    rows = against("adaptive", TUNED[TUNED.controller != "none"])
    page = (DOCS / "adaptive.md").read_text("utf-8")
    assert [shown(row, 1) in page for row in rows.itertuples()] == [True] * 4
