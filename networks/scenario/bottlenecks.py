"""The kinds of entry in a scenario's [[bottlenecks]] list."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator, model_validator

from ..shared import limits
from ..shared.arrays import Floats
from .sections import Demand, Entry, Timed, check_profile

ENTRY, END, OTHER = "entry", "end", "other"
"""The origins and exits of trips that are no ramp's id."""
RAMP_KM = 0.3
"""The length of a generated road's ramps, unless an on-ramp states its own."""
RAMP_MERGED_KM = 0.06
"""The lanes of a wide on-ramp become one this far before it meets the road."""


class Place(Entry):
    """Where on the study section something stands."""

    position_km: float = Field(ge=0)
    """Where it starts, from the start of the study section."""
    capacity_veh_h: float | None = Field(None, gt=0)
    """Its capacity in the macroscopic models. Unset: derived from the lanes and the speed.

    It does nothing in SUMO. It limits the cell that holds the narrowest point: the start of a lane
    drop or closure, and the end of the other kinds.
    """

    @property
    def end_km(self) -> float:
        """Where it ends, from the start of the study section."""
        return self.position_km + (getattr(self, "length_km", None) or 0.0)

    @property
    def narrowest_km(self) -> float:
        """The place whose flow it limits."""
        return self.end_km


class Sign(Place, Timed):
    """A lane-change advisory: a sign that sends some of a lane's vehicles out of that lane.

    In the macroscopic models, the capacity falls by a third of `share`. On an imported network each
    driver's obedience is drawn by itself, and one who obeys gives up at the end of the zone.
    """

    kind: Literal["sign"] = "sign"
    length_km: float = Field(0.5, ge=0.15)
    """Length of the zone in which they change lanes."""
    lane: int | None = Field(None, ge=-1000, le=1000)
    """The lane to leave; 0 is the outer (right) lane at the entry. Unset: the inner lane."""
    share: float = Field(0.3, ge=0, le=1)
    """Share of drivers who obey."""


class LaneDrop(Place):
    """Lanes that end."""

    kind: Literal["lane-drop"] = "lane-drop"
    lanes: int = Field(1, ge=1, lt=limits.LANES)
    """How many lanes end."""
    side: Literal["left", "right"] = "left"
    """On which side they end."""
    length_km: float | None = Field(None, ge=0.05)
    """They come back after this distance. Unset: never."""

    @property
    def narrowest_km(self) -> float:
        """Where the lanes end."""
        return self.position_km


class LaneGain(Place):
    """Lanes that are added.

    On the right and under a lane control with `open = false`, it is a hard shoulder.
    """

    kind: Literal["lane-gain"] = "lane-gain"
    lanes: int = Field(1, ge=1, lt=limits.LANES)
    """How many lanes begin."""
    side: Literal["left", "right"] = "right"
    """On which side they begin. On the right, their numbers go on downward from -1."""
    length_km: float | None = Field(None, ge=0.05)
    """They end after this distance. Unset: never."""


class Closure(Place, Timed):
    """A lane that is closed for a while.

    On SUMO, those who are too near to stop drive through. On an imported network, standing barriers
    fill the lane as traffic clears it. No metric of Roadblock counts them, but your own detectors
    and outputs see them, as `roadblock-barrier-...`.
    """

    kind: Literal["closure"] = "closure"
    length_km: float = Field(0.5, ge=0.05)
    """Closed length."""
    lane: int | None = Field(None, ge=-1000, le=1000)
    """The closed lane; 0 is the outer (right) lane at the entry. Unset: the inner lane."""

    @property
    def narrowest_km(self) -> float:
        """Where the closure starts."""
        return self.position_km


class SpeedZone(Place, Timed):
    """A lower speed limit.

    In the macroscopic models it has the lower speed, and the capacity at that speed.
    """

    kind: Literal["speed-zone"] = "speed-zone"
    length_km: float = Field(0.5, ge=0.05)
    """Length of the zone."""
    speed_km_h: float = Field(ge=5)
    """The limit in the zone."""


class OnRamp(Place):
    """A ramp that joins from the right, by one acceleration lane.

    Two ramps may touch only as a weave: one auxiliary lane then joins the on-ramp to the exit,
    which has two lanes, or SUMO's drivers would lock each other in.
    """

    kind: Literal["on-ramp"] = "on-ramp"
    length_km: float = Field(0.3, ge=0.05)
    """Length of the acceleration lane. If it reaches an off-ramp's lane, the two are a weave."""
    ramp_km: float | None = Field(None, ge=0.1, le=10)
    """Length of the ramp, up to where it meets the road. Unset: 0.3."""
    lanes: int = Field(1, ge=1, le=4)
    """Lanes side by side. They become one just before the road, past any meter.

    That is 60 m before the road, where a standing queue leaves at about 1,600 veh/h.
    """
    demand: Demand = Demand(profile=((0, 600),))
    """The ramp's own demand."""

    @property
    def road_km(self) -> float:
        """The length of the ramp on a generated road."""
        return self.ramp_km or RAMP_KM


class OffRamp(Place):
    """A one-lane ramp that leaves to the right."""

    kind: Literal["off-ramp"] = "off-ramp"
    length_km: float = Field(0.2, ge=0.05)
    """Length of the deceleration lane."""
    share: float = Field(0.1, ge=0, le=0.95)
    """Share of the passing vehicles that leave."""
    share_profile: tuple[tuple[float, float], ...] | None = Field(None, min_length=1)
    """Pairs of time_s and share, joined by lines, in place of a constant share.

    On SUMO a driver takes the share of the time at which it would get there in free flow.
    """

    @field_validator("share_profile")
    @classmethod
    def _check_shares(cls, points: Any) -> Any:
        return points and check_profile(points, "share", 0.95)

    @model_validator(mode="after")
    def _check_one_share(self) -> Self:
        if self.share_profile and self.share != OffRamp.model_fields["share"].default:
            raise ValueError("it has both a share and a share_profile; remove one")
        return self

    def share_at(self, time_s: ArrayLike) -> Floats:
        """The share that leaves at each of these times in s."""
        times, shares = np.array(self.share_profile or [(0, self.share)], dtype=float).T
        return np.asarray(np.interp(np.asarray(time_s, dtype=float), times, shares))


class Capacity(Place, Timed):
    """A capacity that only the models know. On SUMO, the network or a time_gap_factor makes it."""

    kind: Literal["capacity"] = "capacity"
    capacity_veh_h: float = Field(gt=0)
    """The flow that can pass position_km."""
    time_gap_factor: float | None = Field(None, ge=0.5, le=5)
    """On SUMO, drivers' time gaps grow to this multiple over the 500 m before it. Unset: 1."""


def is_weave(first: Place, second: Place) -> bool:
    """Whether an on-ramp's lane runs on into that of the off-ramp after it."""
    kinds = isinstance(first, OnRamp) and isinstance(second, OffRamp)
    starts_before = first.position_km < second.position_km <= first.end_km + 1e-9
    return kinds and starts_before and first.end_km <= second.end_km + 1e-9


KINDS = (Sign, LaneDrop, LaneGain, Closure, SpeedZone, OnRamp, OffRamp, Capacity)
Bottleneck = Annotated[
    Sign | LaneDrop | LaneGain | Closure | SpeedZone | OnRamp | OffRamp | Capacity,
    Field(discriminator="kind"),
]
