"""The map of an imported corridor, and the sketch of a road and its demand."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...networks.scenario.bottlenecks import Capacity, OffRamp, OnRamp, SpeedZone
from ...networks.scenario.cells import through_lanes
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ...networks.sumo.corridor import Corridor, Net
from .marks import Mark, marks_of
from .style import COLOURS, POSITION, TIME, column, for_print, panels, plain

_STRETCH, _BOTTLENECK, _JOINING, _BARRED, _LEAVING, _BUFFER = COLOURS[:6]
_GREY = "#B5B5B5"
_MOST_LABELS, _MOST_RAMP_CURVES = 20, 4
_MARKS = (
    (OnRamp, "On-ramp", "^", _JOINING),
    (OffRamp, "Off-ramp", "v", _LEAVING),
    (Capacity, "Bottleneck", "X", _BOTTLENECK),
)


def plot_corridor(scenario: Scenario, corridor: Corridor, net: Net) -> Figure:
    """The corridor in its network, and below it unrolled into numbered lanes and cells."""
    title = f"{scenario.name}: {corridor.edges[0]} to {corridor.edges[-1]}"
    figure, axes = panels(2, 1, (9.5, 3.0), title)
    borders_m = np.linspace(0, scenario.road.length_km * 1000, scenario.road.cells + 1)
    plan, lanes = axes[:, 0]
    line = _centre_line(corridor, net)
    _draw_plan(plan, net, line, borders_m)
    _draw_lanes(lanes, corridor, borders_m)
    below = min(lane.number for lane in corridor.lanes) - 0.9
    for kind, label, marker, colour in _MARKS:
        items = [item for item in scenario.bottlenecks if isinstance(item, kind)]
        places_km = np.array([x.end_km if kind is OffRamp else x.position_km for x in items])
        if items:
            style = {"marker": marker, "color": colour, "linestyle": "", "markeredgecolor": "k"}
            size = 11 if kind is Capacity else 7
            plan.plot(*_at(line, places_km * 1000), markersize=size, label=label, **style)
            row = below - 0.6 if kind is Capacity else below
            lanes.plot(places_km, np.full(len(items), row), markersize=size, **style)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def plot_road(scenario: Scenario) -> Figure:
    """A generated road's lanes, ramps, bottlenecks and detectors, with flows and speeds."""
    s, shares = scenario, {"height_ratios": (3, 2, 1.5)}
    figure, axes = panels(3, 1, (9.5, 1.8), s.name, sharex=True, gridspec_kw=shares)
    road, flows, speeds = axes[:, 0]
    places_km = np.linspace(0, s.road.length_km, 2000)
    _draw_road(road, s, 1.6)
    _draw_ramp_flows(flows, s)
    free = np.full(len(places_km), s.road.speed_km_h)
    for zone in (item for item in s.bottlenecks if isinstance(item, SpeedZone)):
        inside = (places_km >= zone.position_km) & (places_km <= zone.end_km)
        free[inside] = np.minimum(free[inside], zone.speed_km_h)
    speeds.plot(places_km, free, color=_STRETCH)
    speeds.set(xlabel=POSITION, ylabel="Free speed\n(km/h)", xlim=(0, s.road.length_km))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


@for_print
def plot_sketch(scenario: Scenario) -> Figure:
    """A road's lanes, with its ramps, bottlenecks, devices and detectors."""
    kinds = len({mark.name for mark in marks_of(scenario)}) + bool(scenario.detectors)
    figure, axes = column(1, 1, 1.3 + 0.13 * kinds)
    _draw_road(axes[0, 0], scenario, 1.0)
    axes[0, 0].set(xlabel=POSITION, xlim=(0, scenario.road.length_km))
    axes[0, 0].spines[["top", "right", "left"]].set_visible(False)
    if kinds:
        figure.legend(loc="outside lower left", frameon=False, labelspacing=0.3)
    return figure


@for_print
def plot_demand(scenario: Scenario) -> Figure:
    """The demand of the mainline and of each on-ramp over time. Many ramps are added up."""
    s = scenario
    times_s = np.linspace(s.begin_s, s.end_s - 1e-6, 600)
    flows = {f"On-ramp at {x.position_km:.3g} km": s.arriving_veh_h(times_s, x) for x in s.on_ramps}
    if len(s.on_ramps) > _MOST_RAMP_CURVES or len(flows) < len(s.on_ramps):
        total = np.sum([s.arriving_veh_h(times_s, ramp) for ramp in s.on_ramps], axis=0)
        flows = {f"All {len(s.on_ramps)} on-ramps": total}
    flows = {"Mainline": s.arriving_veh_h(times_s)} | flows
    figure, axes = column(1, 1, 1.3 + 0.13 * ((len(flows) + 1) // 2))
    ax = axes[0, 0]
    for (name, flow), colour in zip(flows.items(), COLOURS, strict=False):
        ax.plot(times_s / 60, flow, "-" if name == "Mainline" else "--", color=colour, label=name)
    top = 1.15 * max(100, *(flow.max() for flow in flows.values()))
    ax.set(xlabel=TIME, ylabel="Demand\n(veh/h)", ylim=(0, top))
    ax.set_xlim(s.begin_s / 60, s.end_s / 60)
    ax.grid(alpha=0.3)
    figure.legend(loc="outside lower left", ncols=2, frameon=False, labelspacing=0.3)
    return figure


def _draw_road(ax: Any, s: Scenario, size: float) -> None:
    """Ramps and their meters go below the lanes, bottlenecks on them, and the rest above."""
    places_km = np.linspace(0, s.road.length_km, 2000, endpoint=False)
    lanes = [through_lanes(s, km) for km in places_km]
    right, left = np.array([(own.start, own.stop) for own in lanes]).T
    right, left = right - right.min(), left - right.min()
    ax.fill_between(places_km, right, left, step="post", color=_GREY, linewidth=0)
    most = left.max()
    ax.hlines(range(1, most), 0, s.road.length_km, color="w", linewidth=0.7)
    shapes = {
        "on-ramp": ("^", _JOINING, -0.45),
        "off-ramp": ("v", _LEAVING, -0.45),
        "ramp meter": ("o", _STRETCH, -1.1),
    }
    by_name: dict[str, list[Mark]] = {}
    for mark in marks_of(s):
        by_name.setdefault(mark.name, []).append(mark)
    markers = cycle("XDP*")
    for name, marks in by_name.items():
        if name in shapes:
            marker, colour, row = shapes[name]
        elif marks[0].is_actuator:
            marker, colour, row = "s" if name == "VSL" else "d", _STRETCH, most + 0.45
        elif name == "speed zone" and len(marks) > 2:  # a profile of free speeds
            marker, colour, row = "|", _BUFFER, most - 0.25
        else:
            marker, colour, row = next(markers), _BOTTLENECK, (right.max() + left.min()) / 2
        if name not in shapes:
            ends_km = np.array([(mark.from_km, mark.to_km) for mark in marks]).T
            ax.hlines(np.full(len(marks), row), *ends_km, color=colour, linewidth=2 * size)
        at_km = [mark.to_km if name == "off-ramp" else mark.from_km for mark in marks]
        style = {"color": colour, "markeredgecolor": "k", "mew": 0.5, "markersize": 5 * size}
        if marker == "|":
            style |= {"markeredgecolor": colour, "mew": 1.5}
        ax.plot(at_km, np.full(len(marks), row), marker, label=_legend(marks, at_km), **style)
    if at_km := [detector.position_km for detector in s.detectors]:
        above = np.full(len(at_km), most + 1.05)
        ax.plot(at_km, above, "k|", markersize=4 * size, label="Loop detector")
    ax.set(ylabel="Lanes", yticks=range(0, most + 1, 1 + most // 5), ylim=(-1.6, most + 1.5))


def _legend(marks: list[Mark], at_km: list[float]) -> str:
    """The only one of its kind has its place and time."""
    mark = marks[0]
    text = "Variable speed limit (VSL)" if mark.name == "VSL" else mark.name.capitalize()
    if len(marks) == 1:
        text += f" at {at_km[0]:.3g} km"
        if np.isfinite(mark.end_s):
            text += (
                f", from minute {round(mark.begin_s / 60, 1):g} to {round(mark.end_s / 60, 1):g}"
            )
    return plain(text)


def _draw_ramp_flows(ax: Any, s: Scenario) -> None:
    """The means of the demand after the warm-up. Those of exits point down."""
    times_s = np.linspace(s.measured_from_s, s.end_s, 200)
    passing = s.demand.flow_veh_h(times_s)
    ramps: list[OnRamp | OffRamp] = [*s.on_ramps, *s.off_ramps]
    for ramp in sorted(ramps, key=lambda ramp: ramp.position_km):
        if isinstance(ramp, OnRamp):
            added, place_km, colour = ramp.demand.flow_veh_h(times_s), ramp.position_km, _JOINING
        else:
            added, place_km, colour = -passing * ramp.share_at(times_s), ramp.end_km, _LEAVING
        ax.bar(place_km, added.mean(), s.road.length_km / 150, color=colour)
        passing = passing + added
    ax.axhline(0, color="k", linewidth=0.5)
    ax.set_ylabel("Ramp flow\n(veh/h)")


def _points(shape: str) -> Floats:
    return np.array([point.split(",")[:2] for point in shape.split()], dtype=float)


def _centre_line(corridor: Corridor, net: Net) -> Floats:
    """Rows of position on the corridor, x and y, all in m."""
    parts = []
    for edge, (start_m, end_m) in zip(corridor.edges, corridor.edge_spans(), strict=True):
        points = _points(net.lanes[edge][len(net.lanes[edge]) // 2].shape)
        along = np.append(0, np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1)))
        places = start_m + along / max(along[-1], 1e-9) * (end_m - start_m)
        parts.append(np.column_stack([places, points]))
    return np.concatenate(parts)


def _at(line: Floats, places_m: Floats) -> tuple[Floats, Floats]:
    """The map coordinates of places on the corridor, in km."""
    x, y = (np.interp(places_m, line[:, 0], line[:, column]) / 1000 for column in (1, 2))
    return x, y


def _draw_plan(ax: Any, net: Net, line: Floats, borders_m: Floats) -> None:
    roads = [_points(net.lanes[edge][0].shape) / 1000 for edge in net.roads()]
    ax.add_collection(LineCollection(roads, colors=_GREY, linewidths=0.8), autolim=False)
    on_stretch = np.union1d(line[:, 0].clip(0, borders_m[-1]), borders_m)
    ax.plot(*_at(line, line[:, 0]), color=_BUFFER, linewidth=3, label="Buffer")
    ax.plot(*_at(line, on_stretch), color=_STRETCH, linewidth=3, label="Study section")
    ax.plot(*_at(line, borders_m), "o", color="w", markersize=3, markeredgecolor="k", mew=0.6)
    for place_m, text in ((line[0, 0], "Entry"), (line[-1, 0], "End")):
        x, y = _at(line, np.array([place_m]))
        ax.annotate(text, (x[0], y[0]), (0, 7), textcoords="offset points", ha="center")
    ax.set(xlabel="x (km)", ylabel="y (km)")
    ax.margins(0.06, 0.2)
    ax.set_aspect("equal", adjustable="datalim")


def _draw_lanes(ax: Any, corridor: Corridor, borders_m: Floats) -> None:
    labelled: set[str] = set()
    for lane in corridor.lanes:
        middle_m = (lane.start_m + lane.end_m) / 2
        if lane.internal:
            continue
        if not lane.for_cars:
            colour, label = _BARRED, "Barred to ordinary cars"
        elif lane.number in corridor.lanes_at(middle_m):
            continue
        else:
            colour, label = _GREY, "Short lane, without a CAV"
        _bar(ax, lane.number, lane.start_m, lane.end_m, colour, "" if label in labelled else label)
        labelled.add(label)
    for run in corridor.through:
        _bar(ax, run.number, run.start_m, run.end_m, _BUFFER)
        start_m, end_m = np.clip([run.start_m, run.end_m], 0, borders_m[-1])
        _bar(ax, run.number, start_m, end_m, _STRETCH)
    for border_m in borders_m:
        ax.axvline(border_m / 1000, color="k", linewidth=0.5, linestyle=":")
    numbers = [lane.number for lane in corridor.lanes]
    ax.set(xlabel=POSITION, ylabel="Lane", ylim=(min(numbers) - 2.1, max(numbers) + 0.7))
    ax.set_yticks(range(min(numbers), max(numbers) + 1))
    top = ax.secondary_xaxis("top")
    cells = np.arange(0, len(borders_m) - 1, (len(borders_m) - 2) // _MOST_LABELS + 1)
    top.set_xticks((borders_m[cells] + borders_m[cells + 1]) / 2000, map(str, cells + 1))
    top.set_xlabel("Cell")
    top.tick_params(length=0)


def _bar(ax: Any, lane: int, start_m: float, end_m: float, colour: str, label: str = "") -> None:
    ax.barh(lane, (end_m - start_m) / 1000, 0.7, start_m / 1000, color=colour, label=label)
