"""Platoon speeds, and results against a setting."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import COLOURS, POSITION, panels, plain

_MOST_PLATOONS = 12
Curve = tuple[Sequence[float], Sequence[float]]


def plot_platoon_speeds(platoons: pd.DataFrame, title: str = "") -> Figure:
    """Draw the commanded and the realised speed along the road, for some of a run's roadblocks.

    Args:
        platoons: The table of `Run.platoons`, with positions in m and speeds in km/h.
        title: The figure's title.

    Example:
        ```python
        from roadblock.analysis import plot_platoon_speeds
        from roadblock.cosim import run

        done = run("paper", "gn-lqr", backend="ctm", settings={"duration_s": 900}, figures=False)
        plot_platoon_speeds(done.platoons()).savefig("roadblocks.png")
        ```
    """
    ids = platoons.platoon.unique()
    shown = ids[np.unique(np.linspace(0, len(ids) - 1, _MOST_PLATOONS).round().astype(int))]
    columns = min(4, len(shown))
    rows = math.ceil(len(shown) / columns)
    size = (max(2.4, 5 / columns), 1.9)
    figure, axes = panels(rows, columns, size, title, sharex=True, sharey=True)
    for ax, platoon in zip(axes.flat, shown, strict=False):
        own = platoons[platoons.platoon == platoon]
        x = own.position_m / 1000
        ax.step(x, own.commanded_km_h, where="post", color=COLOURS[1], label="Commanded")
        ax.step(x, own.realised_km_h, where="post", color=COLOURS[0], label="Realised")
        ax.set_title(f"Roadblock {platoon}, from {own.time_s.iloc[0] / 60:.0f} min", fontsize=9)
    for ax in axes.flat[len(shown) :]:
        ax.set_visible(False)
    axes[0, 0].set_ylim(0, 1.08 * max(platoons[["commanded_km_h", "realised_km_h"]].max().max(), 1))
    figure.supxlabel(POSITION, fontsize=10)
    figure.supylabel("Speed (km/h)", fontsize=10)
    axes[0, 0].legend(frameon=False, fontsize=8, loc="lower left")
    return figure


def plot_curves(
    groups: Sequence[tuple[str, str, Mapping[str, Curve]]], *, markers: bool = True
) -> Figure:
    """A panel for each (x label, y label, curves by name). 'Paper' curves are dashed."""
    figure, axes = panels(1, len(groups), (9.6 / max(len(groups), 1.5), 3.0))
    for ax, (x_label, y_label, curves) in zip(axes[0], groups, strict=True):
        for (name, (x, y)), colour, mark in zip(curves.items(), cycle(COLOURS), cycle("os^Dv")):
            line = "--" if name.startswith("Paper") else "-"
            if markers:
                line += mark
            ax.plot(x, y, line, color=colour, markersize=3.5, label=plain(name))
        ax.set(xlabel=x_label, ylabel=y_label)
        ax.grid(alpha=0.3)
        ax.legend(fontsize=8)
    return figure
