"""The kinds of entry in a scenario's [[actuators]] list. They do nothing until commanded."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from .sections import Entry

RAMP_METER, SPEED_SIGN = "ramp-meter", "speed-sign"
ON_DEMAND, SINGLE_CAVS = "platoons-on-demand", "single-cavs"
"""What else a backend can offer and a controller can need. These have no entry in the list."""


class Device(Entry):
    """What all kinds have. The other parts of Roadblock ask a device these, and not its kind."""

    shown: ClassVar[tuple[str, ...]] = ()
    """Its keys that a blind controller is shown, beside its kind, id and place."""
    position_km: float = Field(ge=0)

    @property
    def end_km(self) -> float:
        """Where its effect ends."""
        return self.position_km + getattr(self, "length_km", 0.0)

    def lane_taken(self, setting: float | None) -> bool:
        """Whether it takes its `lane` from the traffic at this setting; None: at rest."""
        return False


class RampMeter(Device):
    """A signal on an on-ramp that lets vehicles go at a commanded rate.

    The ramp's queue is the vehicles below 60% of their lane's speed limit, and those who wait to
    enter it. On a generated road its flow is measured at the signal. In a macroscopic model the
    ramp offers its cell at most the rate, and at most a lane's capacity.

    On an imported network, the meter takes over the ramp's own signal, which runs its program until
    the first command. Where the ramp has none, or only a crossing's, the meter adds stop lines,
    which share its rate:

    - The line is `setback_km` before the merge, or a third of the ramp's length from its last fork
      if that is less. Slip roads that join after that place each get a line.
    - With less than 15 m after the last fork, the line is before the fork, and stops only those
      bound for the merge. Without any edge of 15 m, the meter is refused.
    - On a ramp too short to brake on, a vehicle enters slowly enough to stop, if nobody is close
      behind it. Vehicles that start beyond the line wait at the ramp's end. One that starts in the
      last metres cannot be held; it takes a token, and the run warns.

    There, the flow is counted at the merge, so it lags the signal. The queue has only vehicles that
    are bound for the merge: on the whole ramp, on all edges that end within 1 km of the merge, and
    further up until there is a gap of 300 m. A trip without a route counts if its fastest way leads
    over the ramp. A run warns if over 10 vehicles more had passed than the rate allowed, or if a
    collector road's queue reached the mainline, where it is not counted.
    """

    shown = ("detector", "setback_km", "max_rate_veh_h", "storage_veh", "edge", "flush")
    kind: Literal["ramp-meter"] = "ramp-meter"
    position_km: float = Field(ge=0)
    """Where its on-ramp joins the road."""
    setback_km: float = Field(0.15, ge=0.02, le=2)
    """From the signal to the road. A signal that your network has stays where it is."""
    max_rate_veh_h: float = Field(1800.0, ge=100, le=10_000)
    """The highest rate that a controller can command."""
    storage_veh: float = Field(60.0, ge=1)
    """The queue that controllers may allow. Left out, a ramp with a ramp_km gives its own.

    That is what fits before the signal: two lanes of 350 m hold 700 / (4.5 + 2) = 107 cars. Further
    vehicles wait outside, and their time counts.
    """
    flush: bool = False
    """true: the meter itself speeds up as its queue reaches storage_veh, whatever it is told.

    It runs at least at d + (w - storage_veh) / 30 s, for its queue w and demand d, and stays green
    if that is above its highest rate. The log keeps what the controller asked for. A jammed merge
    can hold the queue up all the same.
    """
    edge: str | None = None
    """On an imported network where several roads join there: the ramp's last edge.

    The other roads then run free, and are not in the ramp's flow. Unset: all are metered.
    """
    detector: str | None = None
    """The id of the detector that ALINEA reads for it. Unset: the cell at the merge."""


class SpeedSign(Device):
    """A variable speed limit (VSL) over all lanes.

    Those who obey brake comfortably to meet the limit at the sign, and then drive at the limit
    times their speed factor, unless their class or lane allows less. In a macroscopic model it is a
    speed zone at the mean pace of those who obey and those who do not.
    """

    shown = ("detector", "share", "min_km_h", "step_km_h", "max_change_km_h", "hold_s")
    kind: Literal["speed-sign"] = "speed-sign"
    position_km: float = Field(ge=0)
    """Where the limit starts."""
    length_km: float = Field(0.5, ge=0.05)
    """How far it holds."""
    share: float = Field(1.0, ge=0, le=1)
    """Share of drivers who obey."""
    min_km_h: float = Field(20.0, ge=5)
    """The lowest limit that a controller can command."""
    step_km_h: float | None = Field(None, ge=1, le=50)
    """It shows only multiples of this, such as 10. Unset: any number."""
    max_change_km_h: float | None = Field(None, ge=1)
    """The largest change from one limit to the next, such as 20. Unset: any."""
    hold_s: float = Field(0.0, ge=0)
    """Each limit is shown for at least this long."""
    detector: str | None = None
    """The id of the detector that vsl reads for it. Unset: the cell at the next bottleneck."""


class LaneControl(Device):
    """A lane that a controller opens and closes, such as a hard shoulder.

    On SUMO, those who are in the lane as it closes, or within 10 s of it, drive on. On an imported
    network it must cover whole edges. A macroscopic model loses the lane's capacity and its room.
    It is refused where it could cut off a ramp, or leave no lane open.
    """

    shown = ("lane", "open")
    kind: Literal["lane-control"] = "lane-control"
    position_km: float = Field(ge=0)
    """Where it starts."""
    length_km: float = Field(0.5, ge=0.05)
    """How far it reaches."""
    lane: int | None = Field(None, ge=-1000, le=1000)
    """The lane; 0 is the outer (right) lane at the entry. Unset: the outer lane at its start."""
    open: bool = True
    """false: it is closed until a controller opens it."""

    def lane_taken(self, setting: float | None) -> bool:
        """Whether it is closed."""
        return not (self.open if setting is None else setting)


ACTUATOR_KINDS: tuple[type[Device], ...] = (RampMeter, SpeedSign, LaneControl)
Actuator = Annotated[RampMeter | SpeedSign | LaneControl, Field(discriminator="kind")]
DEVICE_KINDS: tuple[str, ...] = tuple(x.model_fields["kind"].default for x in ACTUATOR_KINDS)
