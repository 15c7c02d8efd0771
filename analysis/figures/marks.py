"""Bottlenecks and actuators, drawn over a diagram of time and space."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke

from ...networks.scenario.schema import Scenario

_MOST_NAMED = 6
_NAMES = {
    "capacity": "bottleneck",
    "sign": "lane-change advisory",
    "lane-gain": "added lane",
    "closure": "lane closure",
    "speed-sign": "VSL",
}


@dataclass(frozen=True)
class Mark:
    """Something that stands on the road, and when."""

    name: str
    is_actuator: bool
    from_km: float
    to_km: float
    begin_s: float = -np.inf
    end_s: float = np.inf


def name_kind(kind: str) -> str:
    """A kind of bottleneck or device in words."""
    return kind if kind.endswith("-ramp") else _NAMES.get(kind, kind.replace("-", " "))


def marks_of(scenario: Scenario) -> list[Mark]:
    """The scenario's bottlenecks and ramps, and then its devices."""
    marks = [
        Mark(
            name_kind(item.kind),
            False,
            item.position_km,
            item.end_km,
            getattr(item, "begin_s", -np.inf),
            getattr(item, "end_s", None) or np.inf,
        )
        for item in scenario.bottlenecks
    ]
    devices = sorted(scenario.actuators, key=lambda item: item.kind)
    return marks + [Mark(name_kind(x.kind), True, x.position_km, x.end_km) for x in devices]


def draw_marks(ax: Any, marks: Sequence[Mark], font_size: float = 7) -> None:
    """On axes of minutes and km: bottlenecks dashed and named left, actuators dotted and right."""
    (first, last), (low, high) = ax.get_xlim(), ax.get_ylim()
    edge = [withStroke(linewidth=1.4, foreground="black", alpha=0.5)]
    for mark in marks:
        begin, end = max(first, mark.begin_s / 60), min(last, mark.end_s / 60)
        places = [km for km in {mark.from_km, mark.to_km} if low <= km <= high]
        if begin >= end or not places:
            continue
        style = ":" if mark.is_actuator else "--"
        ax.hlines(places, begin, end, "white", style, linewidth=0.7, path_effects=edge)
        if len(marks) <= _MOST_NAMED and font_size:
            ax.annotate(
                mark.name,
                (end if mark.is_actuator else begin, min(places)),
                (-2 if mark.is_actuator else 2, 2),
                textcoords="offset points",
                ha="right" if mark.is_actuator else "left",
                va="bottom",
                size=font_size,
                bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.6},
                in_layout=False,
            )
    ax.set(xlim=(first, last), ylim=(low, high))
