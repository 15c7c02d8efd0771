"""A benchmark's savings: over all tasks, and on each."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..statistics.clarity import UNCLEAR
from .style import COLOURS, column, for_print, name_rows, panels, plain, rows_height_in

_SAVING = "TTS saved (%)"
# The colours end here, so that one disaster does not pale all other cells.
_MOST_PERCENT = 20.0


@for_print
def plot_board(board: pd.DataFrame) -> Figure:
    """Each row of leaderboard.csv: its mean saving and interval, and beside them its worst task.

    The worst tasks are numbers, and means far below zero are arrows with their number, since on
    the axis either would squash the leaders' intervals.
    """
    figure, axes = column(1, 1, rows_height_in(list(board.controller)) - 0.2)
    ax, rows = axes[0, 0], np.arange(len(board))
    highest = max(1.0, board.ci_high.fillna(board.saving_percent).max())
    near = board[board.saving_percent >= min(-2 * highest, board.saving_percent.max())]
    lowest = min(0.0, near.ci_low.fillna(near.saving_percent).min())
    if len(near) < len(board):
        lowest = min(lowest, -highest)
    is_far = (board.saving_percent < lowest).to_numpy()
    near = board[~is_far]
    margin = 0.06 * (highest - lowest)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.hlines(rows[~is_far], near.ci_low, near.ci_high, color=COLOURS[0], linewidth=1.5)
    ax.plot(near.saving_percent, rows[~is_far], "o", color=COLOURS[0], markersize=4)
    for row, saving in zip(rows[is_far], board.saving_percent[is_far], strict=True):
        ax.plot(lowest, row, "<", color=COLOURS[1], markersize=4)
        ax.text(lowest + margin, row, f"{saving:+.1f}", size=7, va="center")
    name_rows(ax, list(board.controller))
    ax.set(xlabel=_SAVING, xlim=(lowest - margin, highest + margin))
    ax.grid(axis="x", alpha=0.3)
    right = ax.secondary_yaxis("right")
    right.set_ticks(rows, [f"{x:+.1f}" for x in board.worst_saving_percent], fontsize=7)
    right.set_ylabel("On its worst task (%)")
    right.tick_params(length=0)
    return figure


def plot_tasks(tasks: pd.DataFrame, labels: list[str]) -> Figure:
    """The rows of tasks.csv as a map. A clear saving or loss is bold."""
    cells = list(dict.fromkeys(zip(tasks.task, tasks.population, strict=True)))
    figure, axes = panels(1, 1, (2.2 + 0.55 * len(labels), 0.9 + 0.27 * len(cells)))
    ax: Any = axes[0, 0]
    grid = np.full((len(cells), len(labels)), np.nan)
    for row in tasks[tasks.controller.isin(labels) & tasks.acts].itertuples():
        i, j = cells.index((row.task, row.population)), labels.index(row.controller)
        grid[i, j] = row.saving_percent
        ink = "white" if abs(row.saving_percent) > 0.6 * _MOST_PERCENT else "black"
        weight = "normal" if row.verdict == UNCLEAR else "bold"
        font = {"color": ink, "weight": weight, "size": 8, "ha": "center", "va": "center"}
        ax.text(j, i, f"{row.saving_percent:+.1f}", **font)
    image = ax.imshow(grid, "RdBu", vmin=-_MOST_PERCENT, vmax=_MOST_PERCENT, aspect="auto")
    names = [plain(label, 22) for label in labels]
    ax.set_xticks(range(len(labels)), names, rotation=40, ha="right", size=9)
    ax.set_yticks(range(len(cells)), [", ".join(cell) for cell in cells], size=9)
    figure.colorbar(image, label=_SAVING, extend="both")
    return figure
