"""A benchmark's runs as savings against no control: per task, and over all tasks."""

from itertools import combinations

import pandas as pd

from ..measures.metrics import HEADLINE
from .clarity import BETTER, WORSE, holm, verdicts
from .paired import WAITING, Estimate, estimate

BASELINE, YARDSTICK = "none", "ideal-gate"
CELL = ["task", "population"]
RAMP_WAIT = "ramp_wait_longest_s"
USES = ("uses_roadside", "uses_cavs")
"""Of a run: whether its controller commanded roadside devices, and CAVs."""
ROADSIDE, CAVS, BOTH = "roadside", "CAVs", "both"


def savings(runs: pd.DataFrame, metric: str = HEADLINE) -> pd.DataFrame:
    """By task, population and seed (rows) and controller: 100 (none - own) / mean(none).

    The mean is over a task's seeds, so that these average to the share of the total that is saved.
    """
    wide = runs.pivot(index=[*CELL, "seed"], columns="controller", values=metric).astype(float)
    scale = wide[BASELINE].groupby(CELL).transform("mean")
    return wide.rsub(wide[BASELINE], axis=0).div(scale, axis=0) * 100


def task_table(runs: pd.DataFrame) -> pd.DataFrame:
    """The table of tasks.csv: each controller on each task and population, with a 95% interval.

    The family of its verdicts is every cell in which a controller acts.
    """
    time, fuel = savings(runs), savings(runs, "fuel_kg")
    rows = []
    for (task, population, label), own in runs.groupby([*CELL, "controller"], sort=False):
        found = _saving(time.loc[task, population][label], own)
        rows.append(
            {
                "task": task,
                "population": population,
                "controller": label,
                "saving_percent": found.mean,
                "ci_low": found.low,
                "ci_high": found.high,
                HEADLINE: own[HEADLINE].mean(),
                "fuel_saving_percent": fuel.loc[task, population][label].mean(),
                "hard_brakings": own.hard_brakings.mean(),
                "acts": bool(own.acts.all()),
                "p_value": found.p_value,
            }
        )
    return _with_verdicts(pd.DataFrame(rows))


def leaderboard(runs: pd.DataFrame) -> pd.DataFrame:
    """The table of leaderboard.csv, best first. The yardstick comes last, and has no rank.

    A seed's mean over the tasks is one observation, so tasks that share a seed need not be
    independent. `lead` is the saving less that of the best other controller, paired likewise.
    The family of the verdicts is every entry against `none`. `p_against_leader` is the two-sided
    p-value of an entry's difference from the first.

    An entry's `means` are what it commanded in any of its runs: `ROADSIDE`, `CAVS` or `BOTH`.
    `class_rank` is its rank among those with the same means. One with both has only its `rank`.
    """
    by_seed, tasks = savings(runs).groupby("seed").mean(), task_table(runs)
    ranked = (
        by_seed.mean().drop(YARDSTICK, errors="ignore").sort_values(ascending=False, kind="stable")
    )
    # Classes are for all entries or for none, and the runs of bench-1 do not say what they used.
    has_classes = runs[runs.acts].reindex(columns=list(USES)).notna().all(axis=None)
    rows = []
    for label in [*ranked.index, *([YARDSTICK] if YARDSTICK in by_seed else [])]:
        own, used = tasks[tasks.controller == label], runs[(runs.controller == label) & runs.acts]
        found, worst = _saving(by_seed[label], used), own.loc[own.saving_percent.idxmin()]
        rivals = ranked.index.drop(label, errors="ignore")
        lead = estimate(by_seed[label] - by_seed[rivals[0]] if len(rivals) else [])
        rows.append(
            {
                "rank": None if label == YARDSTICK else int((ranked > ranked[label]).sum()) + 1,
                "controller": label,
                "saving_percent": found.mean,
                "ci_low": found.low,
                "ci_high": found.high,
                "worst_saving_percent": worst.saving_percent,
                "worst_task": f"{worst.task}-{worst.population}",
                "lead": lead.mean,
                "lead_low": lead.low,
                "lead_high": lead.high,
                "fuel_saving_percent": own.fuel_saving_percent.mean(),
                "hard_brakings": own.hard_brakings.mean(),
                "ms_per_call": 1000 * used.controller_time_s.median(),
                "informed": bool(used.informed.any()),
                WAITING: _mean_wait_veh_h(runs[runs.controller == label]),
                RAMP_WAIT: _longest_wait_s(runs[runs.controller == label]),
                "means": _means(used) if has_classes else "",
                "p_against_leader": estimate(by_seed[ranked.index[0]] - by_seed[label]).p_value,
                "p_value": found.p_value,
            }
        )
    board = pd.DataFrame(rows).astype({"rank": "Int64", RAMP_WAIT: float})
    classed = board[board.means.isin([ROADSIDE, CAVS])].groupby("means").saving_percent
    board["class_rank"] = classed.rank(method="min", ascending=False).astype("Int64")
    return _with_verdicts(board)


def reversals(runs: pd.DataFrame) -> list[str]:
    """A sentence for each pair of controllers whose order clearly changes with the drivers.

    The family is every pair with every population.
    """
    by_seed = savings(runs).drop(columns=YARDSTICK, errors="ignore")
    by_seed = by_seed.groupby(["population", "seed"]).mean()
    labels = by_seed.mean().sort_values(ascending=False).index
    gaps = {
        (pair, population): estimate(gap)
        for pair in combinations(labels, 2)
        for population, gap in (by_seed[pair[0]] - by_seed[pair[1]]).groupby("population")
    }
    words = verdicts([gap.mean for gap in gaps.values()], [gap.p_value for gap in gaps.values()])
    populations: dict[tuple[tuple[str, str], str], list[str]] = {}
    for (pair, population), word in zip(gaps, words, strict=True):
        populations.setdefault((pair, word), []).append(population)
    return [
        f"{pair[0]} is clearly ahead of {pair[1]} with {' and '.join(ahead)}, and clearly behind "
        f"it with {' and '.join(populations[pair, WORSE])}."
        for (pair, word), ahead in populations.items()
        if word == BETTER and (pair, WORSE) in populations
    ]


def _saving(by_seed: pd.Series, runs: pd.DataFrame) -> Estimate:
    """`none`, and an entry that scores as `none`, save nothing by definition, and need no test."""
    if (runs.acts & (runs.controller != BASELINE)).any():
        return estimate(by_seed)
    return Estimate(0.0, 0.0, 0.0, float("nan"), 0.0)


def _means(runs: pd.DataFrame) -> str:
    """Empty if it commanded nothing."""
    roadside, cavs = runs[list(USES)].astype(bool).any()
    if roadside and cavs:
        return BOTH
    if roadside or cavs:
        return ROADSIDE if roadside else CAVS
    return ""


def _with_verdicts(table: pd.DataFrame) -> pd.DataFrame:
    words = verdicts(table.saving_percent, table.p_value)
    return table.assign(p_holm=holm(table.p_value), verdict=words)


def _longest_wait_s(runs: pd.DataFrame) -> float:
    """NaN if no run has a ramp."""
    return float(runs.reindex(columns=[RAMP_WAIT])[RAMP_WAIT].astype(float).max())


def _mean_wait_veh_h(runs: pd.DataFrame) -> float:
    """NaN unless every run has it."""
    waits = runs.reindex(columns=[WAITING])[WAITING].astype(float)
    return float(waits.mean(skipna=False))
