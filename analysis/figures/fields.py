"""Heatmaps, space-time diagrams and the fundamental diagram."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...networks.shared.errors import InputError, suggest
from ..measures.survey import Diagram
from .marks import Mark, draw_marks
from .style import COLOURS, COLUMN_IN, FIELDS, POSITION, TIME, column, panels, plain

_PLATOON_COLOUR = "#D7191C"
_SPEED = "speed_km_h"


def _heatmap(ax: Any, edie: pd.DataFrame, field: str, top: float) -> Any:
    grid = edie.pivot(index="position_m", columns="time_s", values=field)
    # A table holds lower corners only; the last box is drawn as wide as the first.
    t, x = ((a[0], a[-1] + (a[1] - a[0] if len(a) > 1 else 1)) for a in (grid.columns, grid.index))
    extent = (t[0] / 60, t[1] / 60, x[0] / 1000, x[1] / 1000)
    return _image(ax, grid.to_numpy(float), extent, field, top)


def _image(ax: Any, values: Any, extent: tuple[float, ...], field: str, top: float) -> Any:
    return ax.imshow(
        values,
        extent=extent,
        origin="lower",
        aspect="auto",
        interpolation="nearest" if values.shape[1] < 1000 else "antialiased",
        cmap=FIELDS[field][1],
        vmin=0,
        vmax=top,
        label=FIELDS[field][0],
    )


def _top(values: Any) -> float:
    """The end of a colour scale, which a few extreme boxes do not stretch."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known) & (known > 0)]
    return float(np.quantile(known, 0.999)) if len(known) else 1.0


def _label(axes: Any) -> None:
    for ax in axes[-1]:
        ax.set_xlabel(TIME)
    for ax in axes[:, 0]:
        ax.set_ylabel(POSITION)


def plot_edie(edie: pd.DataFrame, title: str = "") -> Figure:
    """Draw heatmaps of density, flow and speed over time and space.

    Args:
        edie: A table from `Run.edie` or `edie_fields`. If it has lanes, each gets a column.
        title: The figure's title.

    Example:
        ```python
        from roadblock.analysis import plot_edie
        from roadblock.cosim import run

        done = run("hegyi-2005", backend="metanet", figures=False)
        plot_edie(done.edie()).savefig("edie.png")
        ```
    """
    lanes = dict(list(edie.groupby("lane"))) if "lane" in edie else {None: edie}
    size = (8.0, 2.1) if len(lanes) == 1 else (3.4, 2.1)
    figure, axes = panels(3, len(lanes), size, title, sharex=True, sharey=True)
    for row, (field, (label, _)) in zip(axes, FIELDS.items(), strict=True):
        top = _top(edie[field])
        images = [_heatmap(ax, t, field, top) for ax, t in zip(row, lanes.values(), strict=True)]
        figure.colorbar(images[0], ax=row, label=label, pad=0.015)
    for ax, lane in zip(axes[0], lanes, strict=True):
        ax.set_title("" if lane is None else f"Lane {lane}")
    _label(axes)
    return figure


def _side_by_side(count: int, narrow: bool) -> tuple[Figure, Any]:
    if narrow:
        columns = 1 if count <= 3 else 2
        rows = math.ceil(count / columns)
        figure, axes = column(rows, columns, 0.4 + 1.15 * rows, sharex=True, sharey=True)
    else:
        columns = count if count <= 3 else 2 if count == 4 else 3
        size = (10.2 / max(columns, 1.4), 2.6)
        figure, axes = panels(math.ceil(count / columns), columns, size, sharex=True, sharey=True)
    _label(axes)
    for index in range(count, axes.size):
        axes.flat[index].set_visible(False)
        axes.flat[index - columns].set_xlabel(TIME)
        axes.flat[index - columns].tick_params(labelbottom=True)
    return figure, axes


def _finish(figure: Figure, axes: Any, titles: list[str], marks: Sequence[Mark]) -> None:
    """Give panels with an image each their titles and marks, one time axis and one colour bar."""
    used, narrow = list(axes.flat)[: len(titles)], figure.get_figwidth() <= COLUMN_IN
    extents = np.array([ax.images[0].get_extent() for ax in used])
    used[0].set_xlim(extents[:, 0].min(), extents[:, 1].max())
    for ax, title in zip(used, titles, strict=True):
        ax.set_ylim(extents[:, 2].min(), extents[:, 3].max())
        letters = 40 // axes.shape[1] if narrow else 38
        ax.set_title(plain(title, letters), fontsize=7 if narrow else 10, pad=3)
        draw_marks(ax, marks, (5.5 if narrow else 8) if ax is used[0] else 0)
    image = used[0].images[0]
    bar = figure.colorbar(image, ax=axes, label=image.get_label(), pad=0.015, aspect=15 * len(axes))
    if narrow:
        bar.ax.tick_params(labelsize=7)


def plot_heatmaps(edie: Mapping[str, pd.DataFrame], field: str = "speed_km_h") -> Figure:
    """Draw one quantity of several runs over time and space, on one colour scale.

    Args:
        edie: Tables from `Run.edie` or `edie_fields`, by the titles of their panels.
        field: "speed_km_h", "density_veh_km" or "flow_veh_h".

    Example:
        ```python
        from roadblock.analysis import plot_heatmaps
        from roadblock.cosim import run

        runs = {c: run("hegyi-2005", c, backend="ctm", figures=False) for c in ("none", "vsl")}
        plot_heatmaps({name: done.edie() for name, done in runs.items()}).savefig("speeds.png")
        ```
    """
    return plot_marked_heatmaps(edie, field, (), narrow=False)


def plot_marked_heatmaps(
    edie: Mapping[str, pd.DataFrame], field: str, marks: Sequence[Mark], narrow: bool
) -> Figure:
    """`plot_heatmaps` with a road's marks. A `narrow` figure fills a journal's column."""
    if field not in FIELDS:
        raise InputError(f"'{field}' is no Edie field. {suggest(field, FIELDS)}")
    figure, axes = _side_by_side(len(edie), narrow)
    top = max(_top(table[field]) for table in edie.values())
    for ax, table in zip(axes.flat, edie.values(), strict=False):
        _heatmap(ax, table, field, top)
    _finish(figure, axes, list(edie), marks)
    return figure


def _draw_diagrams(figure: Figure, axes: Any, items: list[tuple[Diagram, int | None]]) -> None:
    speeds = [diagram.pixels.values(lane)["speed_km_h"].T for diagram, lane in items]
    top = max(_top(speed[::3, ::3]) for speed in speeds)
    for ax, speed, (diagram, lane) in zip(axes.flat, speeds, items, strict=False):
        t, x = diagram.pixels.time_s, diagram.pixels.position_m
        _image(ax, speed, (t.start / 60, t.end / 60, x.start / 1000, x.end / 1000), _SPEED, top)
        paths = [
            values for p in diagram.paths(lane) for values in (p.index / 60, p.to_numpy() / 1000)
        ]
        lines = ax.plot(*paths, color=_PLATOON_COLOUR, linewidth=0.8)
        if lines and not figure.legends:
            figure.legend(
                lines[:1], ["Rolling roadblock"], loc="outside lower right", frameon=False
            )


def plot_diagram(
    diagram: Diagram, title: str = "", marks: Sequence[Mark] = (), *, per_lane: bool = True
) -> Figure:
    """Trajectories coloured by speed, a panel per lane, with the platoons drawn over them."""
    pixels = diagram.pixels
    used = [lane for lane, spent in zip(pixels.lanes, pixels.spent_s, strict=True) if spent.any()]
    lanes: list[int | None] = [*used[::-1]] if per_lane and used else [None]
    figure, axes = panels(len(lanes), 1, (10.0, 2.3), title, sharex=True)
    _draw_diagrams(figure, axes, [(diagram, lane) for lane in lanes])
    _finish(figure, axes, ["All lanes" if n is None else f"Lane {n}" for n in lanes], marks)
    _label(axes)
    return figure


def plot_diagrams(diagrams: Mapping[str, Diagram], marks: Sequence[Mark], narrow: bool) -> Figure:
    """Several runs' diagrams, each over all lanes, on one colour scale."""
    figure, axes = _side_by_side(len(diagrams), narrow)
    _draw_diagrams(figure, axes, [(diagram, None) for diagram in diagrams.values()])
    _finish(figure, axes, list(diagrams), marks)
    return figure


def plot_fundamental_diagram(edie: pd.DataFrame, title: str = "") -> Figure:
    """Draw flow and speed against density, with a point for each Edie box.

    Args:
        edie: A table from `Run.edie` or `edie_fields`.
        title: The figure's title.

    Example:
        ```python
        from roadblock.analysis import plot_fundamental_diagram
        from roadblock.cosim import run

        done = run("hegyi-2005", backend="metanet", figures=False)
        plot_fundamental_diagram(done.edie()).savefig("fundamental.png")
        ```
    """
    boxes = edie[edie.density_veh_km > 0]
    boxes = boxes.iloc[:: len(boxes) // 50_000 + 1]
    figure, axes = panels(1, 2, (4.0, 3.2), title, sharex=True)
    alpha = float(np.clip(30 / math.sqrt(len(boxes) + 1), 0.15, 0.9))
    for ax, field in zip(axes[0], ("flow_veh_h", "speed_km_h"), strict=True):
        style = {"color": COLOURS[0], "alpha": alpha, "markersize": 4, "markeredgewidth": 0}
        ax.plot(boxes.density_veh_km, boxes[field], "o", rasterized=True, **style)
        ax.set(xlabel=FIELDS["density_veh_km"][0], ylabel=FIELDS[field][0])
        ax.set(xlim=(0, None), ylim=(0, None))
    return figure
