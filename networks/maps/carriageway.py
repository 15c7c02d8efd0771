"""One direction of a freeway, as lanes, limits and ramps along one axis."""

from dataclasses import dataclass, replace

import numpy as np

ON_RAMP, OFF_RAMP = "on-ramp", "off-ramp"
LANE_KM = {ON_RAMP: 0.25, OFF_RAMP: 0.15}
"""The usual lengths of an acceleration and a deceleration lane."""

Steps = tuple[tuple[float, float], ...]
"""Pairs of a place in km, and the value from there on."""


@dataclass(frozen=True)
class Ramp:
    """`nose_km` is where it meets or leaves the road, and `lane_km` the length of its lane."""

    kind: str
    nose_km: float
    lane_km: float
    origin: str
    """How it is known: 'map', 'counted' or 'inferred'."""


@dataclass(frozen=True)
class Carriageway:
    """It runs from the edge `first` to the edge `last` of its map."""

    first: str
    last: str
    length_km: float
    lanes: Steps
    """The through lanes."""
    limits_km_h: Steps
    ramps: tuple[Ramp, ...]
    notes: tuple[str, ...] = ()
    """What the map does not say, and was assumed."""

    def seen_from(self, start_km: float) -> "Carriageway":
        """With all places counted from `start_km`."""
        return replace(
            self,
            lanes=tuple((km - start_km, lanes) for km, lanes in self.lanes),
            limits_km_h=tuple((km - start_km, limit) for km, limit in self.limits_km_h),
            ramps=tuple(replace(ramp, nose_km=ramp.nose_km - start_km) for ramp in self.ramps),
        )


def value_at(steps: Steps, place_km: float) -> float:
    """The value at a place. The first holds before its place too."""
    return steps[max(0, int(np.searchsorted([km for km, _ in steps], place_km, "right")) - 1)][1]
