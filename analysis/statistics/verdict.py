"""A comparison in plain words."""

from typing import Any

import pandas as pd

from ..measures.metrics import HEADLINE, METRICS
from .clarity import BETTER, WORSE, blocking_a_lead
from .paired import SIGN_TEST_SEEDS

_TIME = METRICS[HEADLINE]


def interval(row: Any) -> str:
    """The 95% interval of a row of `compare_runs` as text, in its metric's unit."""
    if pd.isna(row.ci_low):
        return "-"
    metric = METRICS[row.metric]
    return f"{metric.format(row.ci_low, signed=True)} to {metric.format(row.ci_high, signed=True)}"


def recovered(row: Any) -> str:
    """The share of the delay that a row of `compare_runs` recovers as text, with its interval."""
    if pd.isna(row.delay_recovered):
        return "-"
    share = f"{row.delay_recovered:.0%}"
    if pd.isna(row.delay_recovered_low):
        return share
    return f"{share} ({row.delay_recovered_low:.0%} to {row.delay_recovered_high:.0%})"


def verdict(comparison: pd.DataFrame, seeds_alike: bool = False) -> list[str]:
    """The main finding, then a sentence per controller, from one grid point's comparison.

    `seeds_alike` says that every seed gives the same run, unless a controller is random.
    """
    pairs = comparison[comparison.metric == HEADLINE]
    if pairs.empty:
        return ["There is nothing to compare: that takes finished runs of two controllers."]
    against = pairs[pairs.baseline == pairs.baseline.iloc[0]]
    best, blocking = _leader(pairs, against)
    if _is_exact(pairs, seeds_alike):
        lead = (
            f"{best} has the least total time spent, and every seed gave the same differences. "
            "They are exact, since this model, its demand and its sensors are not random."
        )
        return [
            lead,
            *(f"{x.controller} against {x.baseline}: {_size(x)}." for x in against.itertuples()),
        ]
    sentences = [
        _sentence(row, not blocking and best in (row.controller, row.baseline))
        for row in against.itertuples()
    ]
    return [_lead(pairs, best, blocking, seeds_alike), *sentences]


def clear_against_the_baseline(comparison: pd.DataFrame) -> set[str]:
    """The controllers whose TTS differs clearly from the baseline's, or as part of a clear lead."""
    pairs = comparison[comparison.metric == HEADLINE]
    against = pairs[pairs.baseline == pairs.baseline.iloc[0]]
    best, blocking = _leader(pairs, against)
    in_the_lead = (against.controller.eq(best) | against.baseline.eq(best)) & (not blocking)
    return set(against.controller[against.verdict.isin([BETTER, WORSE]) | in_the_lead])


def _is_exact(pairs: pd.DataFrame, seeds_alike: bool) -> bool:
    return bool(seeds_alike and (pairs.sd == 0).all() and pairs.difference.any())


def _size(row: Any) -> str:
    size = f"{_TIME.format(row.difference, signed=True)} {_TIME.unit}"
    return f"{size}, or {row.difference_percent:+.1f}%"


def _leader(pairs: pd.DataFrame, against: pd.DataFrame) -> tuple[str, list[str]]:
    """The controller with the least total time, and those that it is not clearly ahead of."""
    best = against.baseline.iloc[0]
    if (against.difference < 0).any():
        best = against.controller.loc[against.difference.idxmin()]
    own = pairs[(pairs.controller == best) | (pairs.baseline == best)]
    gains = own.difference.where(own.baseline == best, -own.difference)
    rivals = own.controller.where(own.controller != best, own.baseline)
    return best, list(rivals[blocking_a_lead(gains, own.p_value)])


def _lead(pairs: pd.DataFrame, best: str, blocking: list[str], seeds_alike: bool) -> str:
    if pairs.seeds.max() == 0:
        return "There is nothing to compare: no seed has finished runs of two controllers."
    if pairs.seeds.max() == 1 and seeds_alike:
        return (
            "One seed gives no interval. It is enough here unless a controller is random, since "
            "this model, its demand and its sensors are not."
        )
    if pairs.seeds.max() == 1:
        return (
            "One seed gives no interval and no verdict, because it cannot show how much results "
            "vary from seed to seed. Run more, such as --seeds 1-10."
        )
    if not blocking:
        others = "every other controller"
        if len(pairs) == 1:
            (others,) = {pairs.controller.iloc[0], pairs.baseline.iloc[0]} - {best}
        return f"{best} has the least total time spent, and is clearly better than {others}."
    if not pairs.verdict.isin([BETTER, WORSE]).any():
        return "There is no clear difference in total time spent between these controllers."
    return (
        f"{best} has the least total time spent, but there is no clear difference between it and "
        f"{', '.join(blocking)}."
    )


def _sentence(row: Any, part_of_a_clear_lead: bool) -> str:
    if not row.seeds:
        return f"{row.controller}: no seed has finished runs of both it and {row.baseline}."
    size = f"{_TIME.format(row.difference, signed=True)} {_TIME.unit}"
    share = f"{row.difference_percent:+.1f}%"
    if row.seeds == 1:
        text = f"{row.controller} against {row.baseline}, on one seed: {_size(row)}."
    else:
        if row.verdict in (BETTER, WORSE):
            relation, more = f"is {row.verdict} than", ""
        elif part_of_a_clear_lead:
            relation = "against"
            more = " That counts towards the lead, but would not be clear as one of the many pairs."
        else:
            relation, more = "shows no clear difference from", _why_unclear(row)
        spread = "the same on every seed" if row.sd == 0 else f"95% interval {interval(row)}"
        text = (
            f"{row.controller} {relation} {row.baseline}: {size} ({spread}), or {share}; it wins "
            f"{row.seeds_won} of {row.seeds} seeds.{more}"
        )
    if row.holds_traffic_outside:
        text += (
            " Its TTT and mean speed flatter it: they improve by holding traffic outside the study "
            "section. TTS counts that wait."
        )
    return text


def _why_unclear(row: Any) -> str:
    if row.ci_low * row.ci_high > 0:
        return " The interval excludes zero, but not after correcting for the many pairs."
    if row.sd == 0 and row.difference:
        return f" Equal differences get a sign test, which needs {SIGN_TEST_SEEDS} seeds or more."
    if row.seeds_for_observed > row.seeds:
        return (
            f" A true effect of this size would need a new study of about "
            f"{row.seeds_for_observed:,.0f} seeds."
        )
    return ""
