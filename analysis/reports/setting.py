"""The opening of a report: what was simulated, for a reader who knows nothing of Roadblock."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...networks.scenario.bottlenecks import SpeedZone
from ...networks.scenario.cells import cell_lanes
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ..figures.corridor import plot_demand, plot_sketch
from .methods import MODELS
from .pages import Page

TTS = (
    "The score is the total time spent (TTS): the hours that all vehicles spend on their way, "
    "including any wait to enter, in vehicle-hours (veh·h). Less is better."
)
_ROADBLOCK = (
    "A rolling roadblock is a row of connected and automated vehicles (CAVs), one in each lane, "
    "that nobody can pass: a moving bottleneck whose speed the controller sets."
)


@dataclass(frozen=True)
class About:
    """A controller in words."""

    label: str
    does: str
    given: str = ""
    """The settings that the user gave, as in 'gain = 300'."""
    defaults: str = ""
    """Likewise its other settings, where they are known."""


def describe_setting(page: Page, s: Scenario, backend: str, seeds: str, whose: str) -> None:
    """Add the road and the demand. `whose` says which runs `s` is of, unless it is that of all."""
    page.add("heading", "What was simulated")
    sentences = [s.description, _road_and_demand(s), *_simulator(s, backend)]
    if seeds.isdecimal():
        sentences.append(f"Each controller ran once, on the random seed {seeds}.")
    else:
        sentences.append(
            f"Each controller ran on the random seeds {seeds}, and a seed gives all of them the "
            "same demand."
        )
    if whose:
        sentences.append(f"The values here are those of {whose}.")
    page.add("text", " ".join(filter(None, sentences)))
    if page.draws:
        page.figure("road", plot_sketch(s), "The study section. Traffic runs from left to right.")
        caption = "The flow that wants to enter."
        if s.network:
            caption += " It is a summary of the network's own route files, which SUMO runs."
        page.figure("demand", plot_demand(s), caption)


def describe_controllers(page: Page, controllers: Sequence[About]) -> None:
    """Add what each controller does, and its settings."""
    if any("roadblock" in about.does for about in controllers):
        page.add("text", _ROADBLOCK)
    page.terms(
        {x.label: f"{x.does} Settings: {x.given}." if x.given else x.does for x in controllers}
    )
    if defaults := {x.label: x.defaults for x in controllers if x.defaults}:
        page.terms(defaults, folded_under="The other settings, at this release's defaults")


def lane_range(s: Scenario) -> str:
    """The number of through lanes, as in '3' or '2 to 3'."""
    lanes = cell_lanes(s)
    if not s.network:
        starts_km = [0.0, *(km for x in s.bottlenecks for km in (x.position_km, x.end_km))]
        lanes = np.array([len(s.lanes_at(km)) for km in starts_km if km < s.road.length_km])
    return _range(lanes)


def demand_range(s: Scenario) -> str:
    """The mainline's demand in veh/h, as in '2,400 to 5,300'."""
    knots_s = [time_s for time_s, _ in s.demand.profile if s.begin_s < time_s < s.end_s]
    return _range(s.demand.flow_veh_h([s.begin_s, *knots_s, s.end_s - 1e-6]))


def _range(values: Floats) -> str:
    least, most = f"{values.min():,.0f}", f"{values.max():,.0f}"
    return most if least == most else f"{least} to {most}"


def _road_and_demand(s: Scenario) -> str:
    lanes = "1 lane" if lane_range(s) == "1" else f"{lane_range(s)} lanes"
    has_zones = any(isinstance(x, SpeedZone) and x.end_s is None for x in s.bottlenecks)
    limit = f"{s.road.speed_km_h:.0f} km/h{' outside its speed zones' if has_zones else ''}"
    text = (
        f"The road is {s.road.length_km:.3g} km long, with {lanes} and a speed limit of "
        f"{limit}. The mainline demand is {demand_range(s)} veh/h"
    )
    text += f" for {round(s.duration_s / 60, 1):g} min"
    text += ", after which the road is left to empty." if s.drain_s else "."
    if s.warm_up_s:
        text += f" The first {round(s.warm_up_s / 60, 1):g} min are a warm-up, and do not count."
    if s.gate_veh_h:
        text += f" Mainline metering before the entry admits {s.gate_veh_h:,.0f} veh/h."
    if speeds := [speed for _, speed in s.downstream.speed_profile]:
        text += f" For a while, traffic beyond the road's end slows to {min(speeds):.0f} km/h."
    return text


def _simulator(s: Scenario, backend: str) -> list[str]:
    if backend in MODELS:
        return [f"It was simulated with {MODELS[backend]}, which has flows and no single vehicles."]
    if backend != "sumo":
        return [f"It was simulated with the backend {backend}."]
    drivers = "the network's own drivers"
    if not s.network:
        drivers = f"the drivers {s.drivers.population} (car-following model {s.drivers.model})"
    sentences = [f"SUMO simulated each vehicle, with {drivers}."]
    if s.cavs.share is not None:
        sentences.append(
            "The penetration rate of connected and automated vehicles (CAVs) is "
            f"{100 * s.cavs.share:g}%."
        )
    return sentences
