"""The part of a study's report that spans its grid."""

import pandas as pd

from ..figures.sweeps import plot_effect, plot_effect_map, plot_means
from ..measures.metrics import HEADLINE, METRICS
from ..statistics.paired import Estimate, estimate
from ..statistics.robustness import across_the_grid
from .pages import Page

_MOST_FIGURES = 9
_MEANS = ("bottleneck_outflow_veh_h", HEADLINE, "mean_speed_km_h")


def describe_means(page: Page, runs: pd.DataFrame, keys: list[str]) -> list[str]:
    """For a study of one controller, add its means at each point of the grid.

    Returns the same table as lines of text, or none if nothing is varied or no run has finished.
    """
    done = runs[runs.status == "done"]
    if not keys or done.empty:
        return []
    names = [name for name in _MEANS if name in done and done[name].notna().any()]
    rows, points = [], []
    for values, group in done.groupby(keys, sort=False):
        found = {name: estimate(group[name].dropna()) for name in names}
        rows.append([*map(str, values), *(_with_margin(n, e) for n, e in found.items())])
        rows[-1].append(str(len(group)))
        others = ", ".join(f"{k} = {v}" for k, v in zip(keys[1:], values[1:], strict=True))
        points += [(name, others, values[0], e.mean, e.high - e.mean) for name, e in found.items()]
    header = [*keys, *(METRICS[name].title for name in names), "Seeds"]
    caption = f"Means over seeds under {done.controller.iloc[0]}, with 95% intervals."
    if _MEANS[0] in names:
        caption += " The outflow is the bottleneck's capacity only if a queue feeds it throughout."
    page.add("heading", "Across the grid")
    page.table("means", header, rows, caption)
    means = pd.DataFrame(points, columns=["metric", "curve", "value", "mean", "margin"])
    if page.draws and means.curve.nunique() <= _MOST_FIGURES:
        page.figure("means", plot_means(means, keys[0]), caption)
    return [*pd.DataFrame(rows, columns=header).to_string(index=False).splitlines(), caption]


def _with_margin(name: str, found: Estimate) -> str:
    """'3,640 ± 12', or the mean alone where it has no interval."""
    metric = METRICS[name]
    if pd.isna(found.high):
        return metric.format(found.mean)
    return f"{metric.format(found.mean)} ± {metric.format(found.high - found.mean)}"


def describe_sweep(page: Page, comparison: pd.DataFrame, keys: list[str], baseline: str) -> None:
    """Add the effect against the first key that varies, and with two keys, a map per controller."""
    pairs = across_the_grid(comparison, baseline)
    keys = [key for key in keys if pairs[key].nunique() > 1]
    if not (keys and page.draws) or pairs.difference_percent.isna().all():
        return
    page.add("heading", "Across the grid")
    groups = list(pairs.groupby(keys[1:], sort=False)) if keys[1:] else [((), pairs)]
    for number, (values, rows) in enumerate(groups[:_MOST_FIGURES], 1):
        title = ", ".join(f"{k} = {v}" for k, v in zip(keys[1:], values, strict=True))
        caption = (
            f"The change in TTS against {baseline}, paired by seed, with 95% intervals. Below zero "
            "is better."
        )
        name = f"effect-{number}" if keys[1:] else "effect"
        page.figure(name, plot_effect(rows, keys[0], title), caption)
    if len(groups) > _MOST_FIGURES:
        page.add("text", f"comparison.csv has the other {len(groups) - _MOST_FIGURES} such curves.")
    if len(keys) == 2:
        most_percent = max(1.0, float(pairs.difference_percent.abs().max()))
        for number, (label, rows) in enumerate(pairs.groupby("controller", sort=False), 1):
            caption = (
                f"Where {label} helps (blue) and harms (red). A star marks a difference that is "
                "clear after Holm's correction over all pairs of the whole grid."
            )
            page.figure(f"map-{number}", plot_effect_map(rows, keys, most_percent), caption)
