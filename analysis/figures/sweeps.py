"""A controller's effect, or its means, against the keys that a study varies."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ..measures.metrics import METRICS
from .style import COLOURS, column, for_print, plain

_EFFECT = "Change in TTS (%)"
_AXIS_NAMES = {"cavs.share": "Penetration rate of CAVs"}
# Values that span more than this factor get a logarithmic axis.
_WIDE_SPAN = 15


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(v, int | float | np.number) and not isinstance(v, bool) for v in values)


@for_print
def plot_means(means: pd.DataFrame, key: str) -> Figure:
    """A panel for each metric along one varied key, from zero.

    `means` has the columns `metric`, `curve` (its label), `value` (the key's), `mean`, and `margin`
    (half of the interval's width).
    """
    metrics, values = means.groupby("metric", sort=False), list(dict.fromkeys(means.value))
    figure, axes = column(len(metrics), 1, 0.6 + 1.3 * len(metrics) + 0.15 * means.curve.nunique())
    numeric = _are_numbers(values)
    place = {value: value if numeric else index for index, value in enumerate(values)}
    styles = dict(zip(means.curve.unique(), zip(cycle(COLOURS), cycle("os^Dv")), strict=False))
    lines = {}
    for ax, (name, own) in zip(axes[:, 0], metrics, strict=True):
        for label, rows in own.assign(x=own.value.map(place)).groupby("curve", sort=False):
            (colour, mark), rows = styles[label], rows.sort_values("x")
            style = {"color": colour, "markersize": 3.5, "linewidth": 1, "capsize": 2}
            line = mark + "-" if numeric else mark
            lines[label] = ax.errorbar(
                rows.x, rows["mean"], rows.margin.fillna(0), fmt=line, **style
            )
        if not numeric:
            ax.set_xticks(range(len(values)), [plain(v, 48 // len(values) + 1) for v in values])
        ax.set_ylabel(METRICS[str(name)].title.replace(" (", "\n("))
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        ax.grid(alpha=0.3)
    axes[-1, 0].set_xlabel(_AXIS_NAMES.get(key) or plain(key, 45))
    if len(lines) > 1:
        labels = [plain(label, 45) for label in lines]
        figure.legend(list(lines.values()), labels, loc="outside upper center", frameon=False)
    return figure


@for_print
def plot_effect(pairs: pd.DataFrame, key: str, title: str = "") -> Figure:
    """Rows of `compare_runs` against one baseline, as a percentage of it, along one varied key."""
    figure, axes = column(1, 1, 2.6 + 0.12 * pairs.controller.nunique())
    ax, values = axes[0, 0], list(dict.fromkeys(pairs[key]))
    numeric = _are_numbers(values)
    place = {value: value if numeric else index for index, value in enumerate(values)}
    groups = pairs.assign(x=pairs[key].map(place)).groupby("controller", sort=False)
    lines = []
    for number, ((_, rows), colour, mark) in enumerate(zip(groups, cycle(COLOURS), cycle("os^Dv"))):
        rows = rows.sort_values("x")
        x = rows.x if numeric else rows.x + 0.5 * ((number + 0.5) / len(groups) - 0.5)
        half = 100 * (rows.ci_high - rows.difference) / rows.baseline_mean
        style = {"color": colour, "markersize": 3.5, "linewidth": 1, "capsize": 2}
        line = mark + "-" if numeric else mark
        lines.append(ax.errorbar(x, rows.difference_percent, half.fillna(0), fmt=line, **style))
    if not numeric:
        ax.set_xticks(range(len(values)), [plain(value, 48 // len(values) + 1) for value in values])
    elif 0 < _WIDE_SPAN * min(values) < max(values):
        ax.set_xscale("log")
        ax.set_xticks(values, [f"{value:g}" for value in values])
        ax.xaxis.set_minor_locator(NullLocator())
    ax.axhline(0, color="black", linewidth=0.8)
    ax.set(xlabel=plain(key, 45), ylabel=_EFFECT, title=plain(title, 50))
    ax.grid(alpha=0.3)
    labels = [plain(label, 24) for label, _ in groups]
    figure.legend(lines, labels, loc="outside upper center", ncols=2, frameon=False)
    return figure


@for_print
def plot_effect_map(rows: pd.DataFrame, keys: list[str], most_percent: float) -> Figure:
    """One controller's rows over two varied keys. Clear differences are bold, with a star."""
    across, down = (list(dict.fromkeys(rows[key])) for key in keys)
    grid = np.full((len(down), len(across)), np.nan)
    figure, axes = column(1, 1, 1.2 + 0.3 * max(len(down), 3))
    ax: Any = axes[0, 0]
    for _, row in rows.iterrows():
        i, j = down.index(row[keys[1]]), across.index(row[keys[0]])
        grid[i, j], clear = row.difference_percent, row.verdict in ("better", "worse")
        if np.isfinite(grid[i, j]):
            text = f"{grid[i, j]:+.1f}" + ("*" if clear else "")
            ink = "white" if abs(grid[i, j]) > 0.6 * most_percent else "black"
            font = {"size": min(7, 34 / len(across)), "weight": "bold" if clear else "normal"}
            ax.text(j, i, text, ha="center", va="center", color=ink, **font)
    image = ax.imshow(grid, "RdBu_r", vmin=-most_percent, vmax=most_percent, aspect="auto")
    ax.invert_yaxis()
    ax.set_xticks(range(len(across)), [plain(value, 36 // len(across) + 1) for value in across])
    ax.set_yticks(range(len(down)), [plain(value, 12) for value in down])
    ax.set(xlabel=plain(keys[0], 40), ylabel=plain(keys[1], 22))
    ax.set_title(plain(rows.controller.iloc[0], 40))
    figure.colorbar(image, label=_EFFECT.replace(" total", "\ntotal")).ax.tick_params(labelsize=7)
    return figure
