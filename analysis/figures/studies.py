"""Figures of a study: intervals, and each seed."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..measures.metrics import HEADLINE, METRICS
from .style import COLOURS, column, for_print, name_rows, plain, rows_height_in

_VERDICTS = {"better": (COLOURS[0], "o"), "worse": (COLOURS[1], "s")}


@for_print
def plot_intervals(comparison: pd.DataFrame) -> Figure:
    """Draw each controller's difference from the baseline, with its 95% interval.

    Args:
        comparison: A table from `compare_runs`. Its first metric and baseline are drawn.

    Example:
        ```python
        from roadblock.analysis import compare_runs, plot_intervals

        import pandas as pd

        runs = pd.read_csv("docs/published/runs.csv")
        plot_intervals(compare_runs(runs, metrics=["total_time_veh_h"])).savefig("intervals.png")
        ```
    """
    name, baseline = comparison.metric.iloc[0], comparison.baseline.iloc[0]
    rows = comparison[(comparison.metric == name) & (comparison.baseline == baseline)]
    figure, axes = column(1, 1, rows_height_in(list(rows.controller)) + 0.1)
    ax = axes[0, 0]
    ax.axvline(0, color="black", linewidth=0.8)
    for verdict, own in rows.reset_index(drop=True).groupby("verdict"):
        colour, mark = _VERDICTS.get(verdict, ("#666666", "D"))
        ax.hlines(own.index, own.ci_low, own.ci_high, color=colour, linewidth=1.5)
        ax.plot(own.difference, own.index, mark, color=colour, markersize=4, label=verdict)
    name_rows(ax, list(rows.controller))
    title = METRICS[name].title if name in METRICS else name
    ax.set_xlabel(plain(f"{title}: change against {baseline}, with 95% interval", 38))
    ax.xaxis.set_major_locator(MaxNLocator(5))
    ax.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside upper right", ncols=3, frameon=False, columnspacing=0.8)
    return figure


@for_print
def plot_seeds(runs: pd.DataFrame, labels: list[str]) -> Figure:
    """Every run's total time, joined by seed, and each seed's difference from the baseline."""
    values = runs.pivot(index="seed", columns="controller", values=HEADLINE).reindex(columns=labels)
    values = values.astype(float)
    figure, axes = column(1, 2, rows_height_in(labels) + 0.1, sharey=True)
    rows = np.arange(len(labels))
    for ax, table in zip(axes[0], (values, values.sub(values[labels[0]], axis=0)), strict=True):
        ax.plot(table.T.to_numpy(), rows, color="#bbbbbb", linewidth=0.5)
        dots = ax.plot(table.T.to_numpy(), rows, "o", color=COLOURS[0], markersize=2.5, alpha=0.7)
        means = ax.plot(table.mean(), rows, "|", color=COLOURS[1], markersize=10, mew=1.8)
        ax.xaxis.set_major_locator(MaxNLocator(3))
    name_rows(axes[0, 0], labels)
    axes[0, 0].set_xlabel(f"TTS ({METRICS[HEADLINE].unit})")
    axes[0, 1].axvline(0, color="black", linewidth=0.8)
    axes[0, 1].set_xlabel(plain(f"Change against {labels[0]}", 20))
    figure.legend(
        [dots[0], means[0]], ["One seed", "Mean"], loc="outside upper right", ncols=2, frameon=False
    )
    return figure
