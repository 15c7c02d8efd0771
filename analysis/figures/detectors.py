"""Speed maps and fundamental diagrams of detector stations, and the chance of breakdown."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.stats import binomtest

from ...networks.shared.arrays import Floats
from ..detectors.jams import Jam
from ..detectors.queues import Bottleneck
from ..detectors.stations import Stations
from .style import COLOURS, FIELDS, POSITION, TIME, panels, plain

_MARK = "#D7191C"
_MOST_POINTS = 40_000


def plot_speed_maps(
    maps: Mapping[str, tuple[Stations, Jam]],
    faulty_m: Sequence[float] = (),
    lesser: Sequence[Bottleneck] = (),
) -> Figure:
    """A panel for each title, on one colour scale. Traffic runs upward in all of them.

    `faulty_m` are the stations that are left out, and `lesser` the bottlenecks beside the main one.
    """
    figure, axes = panels(1, len(maps), (9.0 / max(len(maps) - 0.3, 1), 3.6))
    top = max(np.nanquantile(stations.speed_km_h, 0.99) for stations, _ in maps.values())
    label, colours = FIELDS["speed_km_h"]
    for ax, (title, (stations, jam)) in zip(axes[0], maps.items(), strict=True):
        times = np.append(stations.time_s, stations.time_s[-1] + stations.period_s) / 60
        places = station_borders(stations.position_m) / 1000
        style = {"cmap": colours, "vmin": 0, "vmax": top, "rasterized": True}
        image = ax.pcolormesh(times, places, stations.speed_km_h.T, **style)
        _mark(ax, stations, jam)
        for number, bottleneck in enumerate(lesser):
            active = np.where(bottleneck.active, bottleneck.position_m / 1000, np.nan)
            name = None if number else "Other bottlenecks"
            ax.plot(
                times.repeat(2)[1:-1], active.repeat(2), ":", color=_MARK, linewidth=1.5, label=name
            )
        if len(faulty_m):
            x, y = np.full(len(faulty_m), times[0]), np.array(faulty_m) / 1000
            ax.plot(x, y, "kx", clip_on=False, label="Faulty station, left out")
        ax.set(xlabel=TIME, ylabel=POSITION, xlim=times[[0, -1]], ylim=places[[0, -1]])
        ax.set_title(plain(title, 50), fontsize=10)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="lower right", fontsize=8)
    figure.colorbar(image, ax=axes, label=label, pad=0.015)
    return figure


def station_borders(places_m: Floats) -> Floats:
    """Each station colours the road halfway to its neighbours."""
    if len(places_m) == 1:
        return np.asarray(places_m + np.array([-50.0, 50.0]))
    middles = (places_m[1:] + places_m[:-1]) / 2
    return np.concatenate(
        [[2 * places_m[0] - middles[0]], middles, [2 * places_m[-1] - middles[-1]]]
    )


def _mark(ax: Any, stations: Stations, jam: Jam) -> None:
    if jam.bottleneck is None:
        return
    minutes, place_km = stations.time_s / 60, jam.bottleneck.position_m / 1000
    active = np.where(jam.bottleneck.active, place_km, np.nan)
    ax.plot(minutes, active, color=_MARK, linewidth=1.5, label="Active bottleneck")
    if jam.waves:
        back_km = 0.7 * (stations.position_m[0] / 1000 - place_km)
        start = np.median(minutes[jam.bottleneck.active])
        times = [start, start + abs(back_km) / jam.waves.speed_km_h * 60]
        label = f"A wave at {jam.waves.speed_km_h:.1f} km/h"
        ax.plot(times, [place_km, place_km + back_km], "--", color=_MARK, label=label)


def plot_station_diagram(groups: Mapping[str, Sequence[Stations]], title: str = "") -> Figure:
    """Flow and speed against density, a point per station and interval, a colour per group.

    Density is flow over speed. Both are per lane if every station's lanes are known.
    """
    figure, axes = panels(1, 2, (4.2, 3.2), title, sharex=True)
    per_lane = all(np.isfinite(s.lanes).all() for group in groups.values() for s in group)
    for (name, group), colour in zip(groups.items(), COLOURS, strict=False):
        flow = np.concatenate(
            [(s.flow_veh_h / (s.lanes if per_lane else 1)).ravel() for s in group]
        )
        speed = np.concatenate([s.speed_km_h.ravel() for s in group])
        shown = np.flatnonzero((speed > 0) & (flow > 0))
        shown = np.random.default_rng(0).permutation(shown)[:_MOST_POINTS]
        alpha = float(np.clip(20 / np.sqrt(len(shown) + 1), 0.1, 0.9))
        style = {"color": colour, "markersize": 3, "markeredgewidth": 0, "rasterized": True}
        for ax, values in zip(axes[0], (flow, speed), strict=True):
            ax.plot(flow[shown] / speed[shown], values[shown], "o", alpha=alpha, **style)
        axes[0, 1].plot([], [], "o", color=colour, label=plain(name))
    lane = " per lane" if per_lane else ""
    for ax, label in zip(axes[0], (f"Flow (veh/h{lane})", "Speed (km/h)"), strict=True):
        ax.set(xlabel=f"Density (veh/km{lane})", ylabel=label, xlim=(0, None), ylim=(0, None))
    if len(groups) > 1:
        axes[0, 1].legend(frameon=False, fontsize=8)
    return figure


def plot_breakdown(broke: pd.DataFrame, marks_veh_h: Mapping[str, float]) -> Figure:
    """The share of seeds (rows) that broke down at each flow (columns), with Wilson's interval."""
    figure, axes = panels(1, 1, (5.5, 3.0))
    ax, shares = axes[0, 0], broke.mean().to_numpy(float)
    tests = [binomtest(int(count), len(broke)) for count in broke.sum()]
    low, high = np.array([test.proportion_ci(method="wilson") for test in tests]).T
    errors = np.clip([shares - low, high - shares], 0, None)
    ax.errorbar(broke.columns, shares, errors, fmt="o-", color=COLOURS[0], capsize=3)
    for (name, flow_veh_h), colour in zip(marks_veh_h.items(), COLOURS[1:], strict=False):
        ax.axvline(flow_veh_h, color=colour, linestyle="--", label=name)
    ax.set(xlabel="Flow past the bottleneck (veh/h)", ylabel="Probability of breakdown")
    ax.set_ylim(-0.04, 1.04)
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure
