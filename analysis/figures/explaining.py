"""Why a controller wins or loses: the bottleneck over time, and who waited where."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from .style import COLOURS, TIME, column, for_print, name_rows, plain, rows_height_in

PLACES = {
    "main_line_time_veh_h": "Mainline",
    "ramp_time_veh_h": "Ramps, other roads",
    "entry_time_veh_h": "Entry",
}
_SMOOTHING_S = 120.0
Series = Sequence[pd.DataFrame]
"""A controller's `bottleneck_series`, one for each seed."""


@for_print
def plot_bottleneck(pair: Mapping[str, Series], step_s: float) -> Figure:
    """Outflow, queue and slanted cumulative outflow of a baseline and one other controller.

    The slant is the baseline's mean outflow. Where a curve is the higher, more have got through.
    """
    times_s = np.unique(np.concatenate([run.index for runs in pair.values() for run in runs]))

    def by_seed(runs: Series, name: str) -> pd.DataFrame:
        # After a run has drained, nothing flows or queues.
        return pd.concat([run[name] for run in runs], axis=1).reindex(times_s).fillna(0.0)

    flows = {label: by_seed(runs, "outflow_veh_h") for label, runs in pair.items()}
    first = next(iter(flows.values())).mean(axis=1)
    slant_veh_h = round(float(np.average(first, weights=first + 1e-9)), -1)
    figure, axes = column(3, 1, 4.3, sharex=True)
    window = max(1, round(_SMOOTHING_S / step_s))
    # The slanted curves plunge once the demand ends, so they stop with the heavy traffic.
    busy = first.rolling(window, 1, center=True).mean() >= 0.8 * slant_veh_h
    until_s = times_s[busy.to_numpy()].max(initial=times_s[0]) + _SMOOTHING_S
    from_s = times_s[busy.to_numpy()].min(initial=times_s[-1])
    for (label, runs), colour, line in zip(pair.items(), COLOURS[1::-1], ("--", "-"), strict=False):
        style = {"color": colour, "linestyle": line, "label": plain(label, 24)}
        passed = (flows[label] - slant_veh_h).cumsum() * step_s / 3600
        passed = (
            passed.loc[from_s:until_s] - ((first - slant_veh_h).cumsum() * step_s / 3600)[from_s]
        )
        _band(axes[0, 0], flows[label].rolling(window, 1, center=True).mean(), style, 0)
        _band(axes[1, 0], by_seed(runs, "queue_km"), style, 0)
        _band(axes[2, 0], passed, style, -np.inf)
    names = ("Outflow (veh/h)", "Queue (km)", f"Vehicles through,\nless {slant_veh_h:,.0f} an hour")
    for ax, name in zip(axes.flat, names, strict=True):
        ax.set_ylabel(name)
        ax.grid(alpha=0.3)
    axes[1, 0].set_ylim(0, max(0.5, axes[1, 0].get_ylim()[1]))
    axes[2, 0].set_xlabel(TIME)
    lines = axes[0, 0].get_lines()
    labels = [plain(label, 24) for label in pair]
    figure.legend(lines, labels, loc="outside upper center", ncols=2, frameon=False)
    figure.align_ylabels()
    return figure


def _band(ax: Any, by_seed: pd.DataFrame, style: dict[str, Any], least: float) -> None:
    """The mean over the columns, and its 95% interval."""
    minutes, mean, count = by_seed.index / 60, by_seed.mean(axis=1), by_seed.shape[1]
    ax.plot(minutes, mean, linewidth=1.1, **style)
    if count > 1:
        half = stats.t.ppf(0.975, count - 1) * by_seed.sem(axis=1)
        low = (mean - half).clip(lower=least)
        ax.fill_between(minutes, low, mean + half, color=style["color"], alpha=0.2, linewidth=0)


@for_print
def plot_breakdowns(runs: pd.DataFrame, labels: list[str]) -> Figure:
    """When each run's bottleneck first broke down, and in how many it never did."""
    figure, axes = column(1, 1, rows_height_in(labels) - 0.1)
    ax, never = axes[0, 0], []
    for row, label in enumerate(labels):
        minutes = runs.breakdown_s[runs.controller == label].astype(float) / 60
        spread = (
            np.linspace(-0.2, 0.2, len(minutes)) if len(minutes) > 1 else np.zeros(len(minutes))
        )
        ax.plot(minutes, row + spread, "o", color=COLOURS[0], markersize=3, alpha=0.7)
        never.append(f"{minutes.isna().sum()} of {len(minutes)}")
    name_rows(ax, labels)
    ax.set_xlabel("First breakdown (min)")
    ax.grid(axis="x", alpha=0.3)
    right = ax.secondary_yaxis("right")
    right.set_ticks(range(len(labels)), never, fontsize=7)
    right.set_ylabel("Never")
    return figure


@for_print
def plot_places(runs: pd.DataFrame, labels: list[str]) -> Figure:
    """The mean total time, by where it was spent."""
    means = runs.groupby("controller")[list(PLACES)].mean().reindex(labels).fillna(0.0)
    figure, axes = column(1, 1, rows_height_in(labels))
    ax, left = axes[0, 0], np.zeros(len(labels))
    for (key, name), colour, hatch in zip(
        PLACES.items(), COLOURS, ("", "////", "...."), strict=False
    ):
        style = {"color": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        ax.barh(range(len(labels)), means[key], 0.65, left, label=name, **style)
        left = left + means[key].to_numpy()
    name_rows(ax, labels)
    ax.set(xlabel="Total time spent (veh·h)", xlim=(0, 1.03 * max(left.max(), 1e-3)))
    figure.legend(loc="outside upper right", ncols=3, frameon=False, columnspacing=0.8)
    return figure


@for_print
def plot_trips(seconds: Mapping[str, pd.Series]) -> Figure:
    """Each controller's trip times: the median, the quartiles, and the 5th and 95th percentile."""
    figure, axes = column(1, 1, rows_height_in(list(seconds)) - 0.1)
    ax = axes[0, 0]
    for row, own in enumerate(seconds.values()):
        low, lower, median, upper, high = own.quantile([0.05, 0.25, 0.5, 0.75, 0.95]) / 60
        ax.hlines(row, low, high, COLOURS[0], linewidth=1)
        ax.hlines(row, lower, upper, COLOURS[0], linewidth=6)
        ax.plot(median, row, "|", color=COLOURS[1], markersize=10, mew=1.8)
    name_rows(ax, list(seconds))
    ax.set(xlabel="Trip, with its wait to enter (min)", xlim=(0, None))
    ax.grid(axis="x", alpha=0.3)
    return figure
