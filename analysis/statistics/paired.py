"""Differences between controllers, paired by seed."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ...networks.shared.arrays import Floats
from ...networks.shared.errors import InputError, suggest
from ..measures.metrics import HEADLINE, METRICS
from .clarity import ALPHA, holm, verdicts

POWER = 0.8
SIGN_TEST_SEEDS = 6
"""The fewest seeds with which equal differences are clear: 2 / 2^6 is below 5%."""
STAGE = "design_stage"
"""The column of runs.csv that is 1 or 2 in a two-stage design."""
EMISSIONS, WAITING = ("fuel_kg", "co2_kg"), "entry_time_veh_h"
"""The first leave out the second, since a vehicle burns nothing before it has entered."""


@dataclass(frozen=True)
class Estimate:
    """A mean with its 95% interval, and the two-sided p-value against zero."""

    mean: float
    low: float
    high: float
    p_value: float
    sd: float


def estimate(values: ArrayLike, first: ArrayLike | None = None) -> Estimate:
    """The mean of n values, ± t(0.975, n - 1) sd / sqrt(n), in the values' unit.

    With fewer than two values, all but the mean is NaN. Equal values have no t-test, and get the
    exact sign test: p = 2 / 2^n. Its interval, for the median, is that one value. It reaches 95%
    from six values on, and is NaN with fewer.

    In Stein's two-stage design, `first` marks the values of the first stage. sd and the degrees of
    freedom are then theirs, unless they are all equal.
    """
    x = np.asarray(values, dtype=float)
    if len(x) < 2:
        return Estimate(float(x[0]) if len(x) else math.nan, *[math.nan] * 4)
    mean, sd = float(x.mean()), float(x.std(ddof=1))
    if sd <= 1e-9 * abs(mean):
        end = mean if len(x) >= SIGN_TEST_SEEDS else math.nan
        return Estimate(mean, end, end, 0.5 ** (len(x) - 1) if mean else 1.0, 0.0)
    pilot = x[_pilot(x, first)]
    sd, degrees = float(pilot.std(ddof=1)), len(pilot) - 1
    error = sd / math.sqrt(len(x))
    half = float(stats.t.ppf(1 - ALPHA / 2, degrees)) * error
    p_value = float(2 * stats.t.sf(abs(mean) / error, degrees))
    return Estimate(mean, mean - half, mean + half, p_value, sd)


def _pilot(x: Floats, first: ArrayLike | None) -> NDArray[np.bool_]:
    """The values that give the variance: the first stage's if they vary, or else all."""
    every = np.ones(len(x), dtype=bool)
    marked = every if first is None else np.asarray(first, dtype=bool)
    varies = marked.sum() > 1 and x[marked].std() > 1e-9 * abs(x[marked].mean())
    return marked if varies else every


def ratio_estimate(
    top: ArrayLike, bottom: ArrayLike, first: ArrayLike | None = None
) -> tuple[float, float, float]:
    """mean(top) / mean(bottom) of paired values, with Fieller's 95% interval.

    The interval is NaN where that of the denominator includes zero, and as in `estimate`, where a
    few pairs all have the same ratio. `first` is as there too.
    """
    a, b = np.asarray(top, dtype=float), np.asarray(bottom, dtype=float)
    if not len(a) or b.mean() <= 0:
        return math.nan, math.nan, math.nan
    ratio = float(a.mean() / b.mean())
    if len(a) < SIGN_TEST_SEEDS and np.allclose(a, ratio * b, rtol=1e-9, atol=0):
        return ratio, math.nan, math.nan
    pilot = _pilot(a, first)
    cov = np.cov(a[pilot], b[pilot]) / len(a) * stats.t.ppf(1 - ALPHA / 2, pilot.sum() - 1) ** 2
    square, cross = b.mean() ** 2 - cov[1, 1], a.mean() * b.mean() - cov[0, 1]
    if square <= 0:
        return ratio, math.nan, math.nan
    root = math.sqrt(max(0.0, cross**2 - square * (a.mean() ** 2 - cov[0, 0])))
    return ratio, float((cross - root) / square), float((cross + root) / square)


def seeds_needed(effect: float, sd: float) -> float:
    """Seeds with which one paired t-test at 5% finds a true `effect` four times in five."""
    if not (abs(effect) > 0 and sd >= 0):
        return math.nan
    if not sd:
        return SIGN_TEST_SEEDS
    size = abs(effect) / sd
    seeds = max(
        2, math.floor(((stats.norm.ppf(1 - ALPHA / 2) + stats.norm.ppf(POWER)) / size) ** 2)
    )
    while seeds < 10_000 and size < 50:
        critical = stats.t.ppf(1 - ALPHA / 2, seeds - 1)
        if stats.nct.sf(critical, seeds - 1, size * math.sqrt(seeds)) >= POWER:
            break
        seeds += 1
    return seeds


def compare_runs(
    runs: pd.DataFrame,
    *,
    baseline: str | None = None,
    by: Sequence[str] = (),
    metrics: Sequence[str] | None = None,
    effect_percent: float = 1.0,
) -> pd.DataFrame:
    """Compare every pair of controllers in a table of runs, paired by seed.

    Args:
        runs: A table such as a study's runs.csv, with the columns controller and seed. With a
            column design_stage, intervals and tests are those of Stein's two-stage design.
        baseline: The label that is always on the baseline's side of a pair. None: "none", or else
            the first controller.
        by: The varied columns. Controllers are compared within each combination of their values.
        metrics: The columns to compare. None: all of the usual ones that the table has.
        effect_percent: The difference that `seeds_for_effect` is for, in % of the baseline's mean.

    Returns:
        The table of comparison.csv, with a row for each pair and metric.

    Columns:
        - `difference`, `ci_low`, `ci_high`: the mean of `controller` minus `baseline`, in the
          metric's unit, with Student's 95% interval.
        - `p_value`, `p_holm`: the paired t-test, and Holm's correction over all pairs of that
          metric and combination.
        - `verdict`: "better" or "worse" if `p_holm` is below 0.05, or else "no clear difference".
        - `seeds_won`, `worst_seed`, `worst_difference`: the result seed by seed.
        - `seeds_for_effect`, `seeds_for_observed`: the seeds that give one test 80% power for
          `effect_percent`, and for the observed difference.
        - `delay_recovered`: the time saved, over the baseline's delay against the run without the
          bottleneck. It is a ratio of means, with Fieller's 95% interval.
        - `holds_traffic_outside`: the travel time on the study section improves by over 0.5%, but
          the total time spent by less than half as much. For fuel and CO2: they fall, but the wait
          at the entry grows by over 0.5% of the total time spent.

    Example:
        ```python
        from roadblock.analysis import compare_runs

        import pandas as pd

        runs = pd.read_csv("docs/published/runs.csv")
        pairs = compare_runs(runs, metrics=["total_time_veh_h"])
        print(pairs[["controller", "baseline", "difference", "verdict"]].head())
        ```
    """
    for column in ("controller", "seed", *by, *(metrics or ())):
        if column not in runs:
            raise InputError(f"the runs have no column '{column}'. {suggest(column, runs.columns)}")
    if runs.duplicated(["controller", "seed", *by]).any():
        raise InputError("a controller has a seed twice. Name the varied columns in `by`.")
    labels = controllers_in_order(runs, baseline)
    names = metrics or [name for name in METRICS if name in runs and runs[name].notna().any()]
    rows = []
    for point, group in runs.groupby(list(by), sort=False) if by else [((), runs)]:
        wide = group.set_index(["seed", "controller"]).select_dtypes("number").unstack()
        varied = dict(zip(by, point, strict=True))
        for name in names:
            if name in wide:
                rows += [varied | row for row in _family(wide, name, labels, effect_percent)]
    return pd.DataFrame(rows, columns=[*by, *_COLUMNS])


_COLUMNS = (
    *("metric", "controller", "baseline", "seeds", "mean", "baseline_mean", "difference"),
    *("ci_low", "ci_high", "difference_percent", "sd", "p_value", "p_holm", "verdict"),
    *("seeds_won", "worst_seed", "worst_difference", "seeds_for_observed", "seeds_for_effect"),
    *("delay_recovered", "delay_recovered_low", "delay_recovered_high", "holds_traffic_outside"),
)


def controllers_in_order(runs: pd.DataFrame, baseline: str | None) -> list[str]:
    """The controllers as given, with the baseline first."""
    labels = list(dict.fromkeys(runs.controller))
    if baseline is not None and baseline not in labels:
        raise InputError(
            f"the baseline '{baseline}' is not in the study. {suggest(baseline, labels)}"
        )
    first = baseline or ("none" if "none" in labels else labels[0])
    return [first, *(label for label in labels if label != first)]


def judge_together(rows: pd.DataFrame) -> pd.Series:
    """The verdicts on rows of `compare_runs` that are one family, such as a whole table's."""
    gains = rows.difference * rows.metric.map(_sign)
    return pd.Series(verdicts(gains, rows.p_value), rows.index, object)


def _sign(metric: str) -> int:
    """+1 where more is better."""
    return 1 if metric in METRICS and METRICS[metric].more_is_better else -1


def _family(
    wide: pd.DataFrame, metric: str, labels: list[str], percent: float
) -> list[dict[str, Any]]:
    """A row for each pair of controllers on one metric: the tests that Holm's correction spans."""
    values = wide[metric].reindex(columns=labels).astype(float)
    family: list[dict[str, Any]] = [
        {"metric": metric, "controller": label, "baseline": base}
        | _pair(values[label], values[base], _first_stage(wide), metric, percent)
        for base, label in combinations(labels, 2)
    ]
    p_values = [row["p_value"] for row in family]
    words = verdicts([_sign(metric) * row["difference"] for row in family], p_values)
    for row, p_holm, word in zip(family, holm(p_values), words, strict=True):
        too_few = {0: "no paired runs", 1: "one seed: no interval"}
        row |= {"p_holm": p_holm, "verdict": too_few.get(row["seeds"], word)}
        if metric == HEADLINE:
            row |= _headline(wide, row["controller"], row["baseline"])
        elif metric in EMISSIONS and WAITING in wide:
            row["holds_traffic_outside"] = _saves_by_waiting(wide, row)
    return family


def _first_stage(wide: pd.DataFrame) -> pd.Series:
    """Whether each seed is of the first stage. Without stages, all are."""
    return wide[STAGE].min(axis=1) == 1 if STAGE in wide else pd.Series(True, wide.index)


def _pair(
    own: pd.Series, base: pd.Series, first: pd.Series, metric: str, percent: float
) -> dict[str, float]:
    both = own.notna() & base.notna()
    own, base = own[both], base[both]
    # Differences in the last digits of a sum are rounding, not results.
    difference = (own - base).mask((own - base).abs() <= 1e-9 * base.abs(), 0.0)
    result, gain = asdict(estimate(difference, first[both])), _sign(metric) * difference
    scale = abs(base.mean()) or math.nan
    return {
        "seeds": len(difference),
        "mean": own.mean(),
        "baseline_mean": base.mean(),
        "difference": result["mean"],
        "ci_low": result["low"],
        "ci_high": result["high"],
        "difference_percent": 100 * result["mean"] / scale,
        "sd": result["sd"],
        "p_value": result["p_value"],
        "seeds_won": int((gain > 0).sum()),
        "worst_seed": gain.idxmin() if len(gain) else math.nan,
        "worst_difference": difference[gain.idxmin()] if len(gain) else math.nan,
        "seeds_for_observed": seeds_needed(result["mean"], result["sd"]),
        "seeds_for_effect": seeds_needed(percent / 100 * scale, result["sd"]),
    }


def _saves_by_waiting(wide: pd.DataFrame, row: dict[str, Any]) -> bool:
    """Whether the controller emits less, and keeps traffic out for 0.5% more of the total time."""
    waits, base = wide[WAITING].mean(), row["baseline"]
    longer_veh_h = waits.get(row["controller"], math.nan) - waits.get(base, math.nan)
    total_veh_h = wide[HEADLINE].mean().get(base, math.nan) if HEADLINE in wide else math.nan
    return bool(row["difference"] < 0 and longer_veh_h > 0.005 * total_veh_h)


def _headline(wide: pd.DataFrame, label: object, base: object) -> dict[str, object]:
    def column(name: str, controller: object) -> pd.Series:
        return wide.get((name, controller), pd.Series(np.nan, wide.index))

    saved = column(HEADLINE, base) - column(HEADLINE, label)
    delay = column(HEADLINE, base) - column("reference_time_veh_h", base)
    both = saved.notna() & delay.notna()
    share, low, high = ratio_estimate(saved[both], delay[both], _first_stage(wide)[both])
    on_stretch = (column("ttt_veh_h", base) - column("ttt_veh_h", label)).mean()
    # More than half of what the stretch gains is lost outside it.
    noticeable = on_stretch > 0.005 * column("ttt_veh_h", base).mean()
    return {
        "delay_recovered": share,
        "delay_recovered_low": low,
        "delay_recovered_high": high,
        "holds_traffic_outside": bool(noticeable and saved.mean() < on_stretch / 2),
    }
