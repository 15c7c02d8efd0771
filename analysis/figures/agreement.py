"""Simulated traffic beside measured traffic: speed maps, flows and travel times."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ...networks.shared.arrays import Floats
from ..agreement.criteria import GEH_LIMIT
from ..agreement.errors import geh, hourly_flows, travel_times_s
from ..agreement.intervals import QUARTER_S
from ..detectors.stations import Stations
from .detectors import station_borders
from .style import COLOURS, FIELDS, POSITION, panels, plain

_MEASURED, _SIMULATED, _OTHER = "k", COLOURS[1], "#B5B5B5"


def clock(time_s: float) -> str:
    """A time of day, as in 07:45."""
    minutes = round(time_s / 60) % (24 * 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}"


def plot_speeds_beside(maps: Mapping[str, Stations], period_s: float) -> Figure:
    """A speed map for each title, on one colour scale. Traffic runs upward."""
    figure, axes = panels(1, len(maps), (4.4, 3.6), sharey=True)
    top = max(np.nanquantile(stations.speed_km_h, 0.99) for stations in maps.values())
    label, colours = FIELDS["speed_km_h"]
    for ax, (title, stations) in zip(axes[0], maps.items(), strict=True):
        times = np.append(stations.time_s, stations.time_s[-1] + period_s) / 60
        places = station_borders(stations.position_m) / 1000
        style = {"cmap": colours, "vmin": 0, "vmax": top, "rasterized": True}
        image = ax.pcolormesh(times, places, stations.speed_km_h.T, **style)
        ax.set_ylim(places[[0, -1]])
        ax.set_title(plain(title, 50), fontsize=10)
        _time_axis(ax, "Time of day")
    axes[0, 0].set_ylabel(POSITION)
    # A time at a panel's edge is centred on it, and would run into the next panel's first.
    figure.set_layout_engine("constrained", wspace=0.1)
    figure.colorbar(image, ax=axes, label=label, pad=0.015)
    return figure


def plot_flows_beside(measured: Stations, simulated: Stations) -> Figure:
    """The mean flow along the road, and each hourly flow within its band of GEH 5."""
    figure, axes = panels(1, 2, (4.4, 3.2))
    along, hours = axes[0]
    counted, modelled = hourly_flows(measured, simulated)
    places_km = measured.position_m / 1000
    for flows, name, colour in (
        (counted, "Measured", _MEASURED),
        (modelled, "Simulated", _SIMULATED),
    ):
        means = np.ma.masked_invalid(flows).mean(axis=0)
        along.plot(places_km, means, "o-", color=colour, markersize=3, label=name)
    along.set(xlabel=f"{POSITION}, traffic to the right", ylabel="Mean flow (veh/h)")
    along.xaxis.set_inverted(bool(places_km[0] > places_km[-1]))
    along.legend(fontsize=8)
    close = geh(counted, modelled) < GEH_LIMIT
    hours.plot(counted[close], modelled[close], "o", color=COLOURS[0], markersize=3)
    hours.plot(counted[~close], modelled[~close], "x", color=_SIMULATED, markersize=4)
    least, most = hours.get_xlim()
    line = np.linspace(max(least, 0), most, 50)
    hours.fill_between(line, *_geh_band(line), color=_OTHER, alpha=0.4, label="GEH below 5")
    hours.set(xlabel="Measured hourly flow (veh/h)", ylabel="Simulated hourly flow (veh/h)")
    hours.legend(fontsize=8)
    return figure


def plot_travel_times(measured: Stations, simulated: Stations, others: list[Stations]) -> Figure:
    """Against the time of departure, with the band of the criterion and any other days."""
    figure, axes = panels(1, 1, (6.0, 3.0))
    ax, minutes = axes[0, 0], (measured.time_s + QUARTER_S / 2) / 60
    for number, day in enumerate(others):
        name = None if number else "Other days"
        ax.plot(minutes, travel_times_s(day) / 60, ":", color=COLOURS[0], label=name)
    real = travel_times_s(measured) / 60
    room = np.maximum(0.15 * real, 1)
    ax.fill_between(
        minutes, real - room, real + room, color=_OTHER, alpha=0.4, label="15% or 1 min"
    )
    ax.plot(minutes, real, "o-", color=_MEASURED, markersize=3, label="Measured")
    modelled = travel_times_s(simulated) / 60
    ax.plot(minutes, modelled, "o-", color=_SIMULATED, markersize=3, label="Simulated")
    ax.set(ylabel="Travel time (min)", ylim=(0, None))
    _time_axis(ax, "Departure")
    ax.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _geh_band(flow_veh_h: Floats) -> tuple[Floats, Floats]:
    """The two roots s of 2 (m - s)^2 = GEH^2 (m + s)."""
    shift = GEH_LIMIT**2 / 4
    width = np.sqrt(shift**2 + GEH_LIMIT**2 * flow_veh_h)
    return flow_veh_h + shift - width, flow_veh_h + shift + width


def _time_axis(ax: Any, label: str) -> None:
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 1.5, 3, 6, 10], integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: clock(60 * minutes)))
    ax.set_xlabel(label)
