"""Measured bottlenecks beside the simulated ones at the same places."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...networks.shared.arrays import Floats
from ..detectors.queues import find_bottlenecks
from ..detectors.stations import Stations

SAME_PLACE_M = 1000.0


@dataclass(frozen=True)
class Head:
    """Where a queue's head stands, for how long, and what it lets through."""

    position_m: float
    active_s: float
    discharge_veh_h: float


@dataclass(frozen=True)
class Pair:
    """One place. Either side is None if it has no bottleneck there."""

    measured: Head | None
    simulated: Head | None
    """The mean over the runs that have it."""
    runs: int
    """How many have it."""


def pair_bottlenecks(measured: Stations, runs: Sequence[Stations], free_km_h: Floats) -> list[Pair]:
    """The measured ones, the longest active first, and then those that only the runs have.

    All stations must have the same places and period, since both affect what is found.
    """
    real = _heads(measured, free_km_h)
    places_m = [head.position_m for head in real]
    found: list[list[Head]] = [[] for _ in real]
    for run in runs:
        own = _heads(run, free_km_h)
        distances = sorted(
            (abs(head.position_m - place_m), number, place)
            for number, head in enumerate(own)
            for place, place_m in enumerate(places_m)
        )
        paired: dict[int, int] = {}
        for away_m, number, place in distances:
            if away_m <= SAME_PLACE_M and number not in paired and place not in paired.values():
                paired[number] = place
        for number, head in enumerate(own):
            if number in paired:
                found[paired[number]].append(head)
            else:
                places_m.append(head.position_m)
                found.append([head])
    return [
        Pair(real[place] if place < len(real) else None, _mean(heads), len(heads))
        for place, heads in enumerate(found)
    ]


def _heads(stations: Stations, free_km_h: Floats) -> list[Head]:
    return [
        Head(b.position_m, float(b.active.sum() * stations.period_s), b.discharge_veh_h)
        for b in find_bottlenecks(stations, free_km_h)
    ]


def _mean(heads: list[Head]) -> Head | None:
    if not heads:
        return None
    return Head(*np.mean([list(vars(head).values()) for head in heads], axis=0).tolist())
