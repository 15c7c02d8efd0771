"""A scenario's tables, and what follows from them."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from ..shared import limits
from ..shared.arrays import Floats
from .actuators import Actuator, Device, RampMeter, SpeedSign
from .bottlenecks import Bottleneck, Closure, LaneDrop, LaneGain, OffRamp, OnRamp, Sign
from .models import Metanet
from .populations import with_defaults
from .sections import (
    Cavs,
    Control,
    Ctm,
    Demand,
    Detector,
    Downstream,
    Draw,
    Drivers,
    Entry,
    Network,
    Output,
    Platoons,
    Road,
    Section,
    Sensors,
    Site,
    Sumo,
    TransModeler,
)


class Tables(Section):
    """Each is valid by itself. A `Scenario` is checked across them as well."""

    format_version: Literal[1] = 1
    """Version of this file format."""
    name: str = Field("scenario", max_length=200)
    """Shown in figures and reports."""
    description: str = ""
    """One line about the scenario."""
    begin_s: float = Field(0.0, ge=0, le=366 * 86_400)
    """Clock time at which the run starts."""
    duration_s: float = Field(7200.0, gt=0, le=limits.DURATION_S)
    """How long vehicles arrive for; a multiple of control.step_s."""
    warm_up_s: float = Field(0.0, ge=0)
    """The first part of the run, which its metrics leave out; a multiple of control.step_s.

    Controllers act in it, and the counts of vehicles, collisions and roadblocks cover it.
    """
    drain_s: float = Field(0.0, ge=0, le=limits.DURATION_S)
    """Cool-down after duration_s, without arrivals. It ends early once the road is empty."""
    gate_veh_h: float | None = Field(None, ge=1)
    """Mainline metering: a perfect meter before the entry admits this rate. Its wait counts."""
    road: Road = Road()
    demand: Demand = Demand()
    downstream: Downstream = Downstream()
    drivers: Drivers = Drivers()
    bottlenecks: tuple[Bottleneck, ...] = Field((), max_length=500)
    actuators: tuple[Actuator, ...] = Field((), max_length=500)
    detectors: tuple[Detector, ...] = Field((), max_length=2000)
    draws: tuple[Draw, ...] = Field((), max_length=500)
    platoons: Platoons = Platoons()
    cavs: Cavs = Cavs()
    control: Control = Control()
    sensors: Sensors = Sensors()
    ctm: Ctm = Ctm()
    metanet: Metanet = Metanet()
    sumo: Sumo = Sumo()
    output: Output = Output()
    network: Network | None = None
    transmodeler: TransModeler | None = None
    site: Site = Site()

    @property
    def end_s(self) -> float:
        """Clock time at which the demand ends, and unless the road is to drain, the run."""
        return self.begin_s + self.duration_s

    @property
    def latest_s(self) -> float:
        """Clock time at which the run ends even if the road has not drained."""
        return self.end_s + self.drain_s

    @property
    def measured_from_s(self) -> float:
        """Clock time at which the warm-up ends."""
        return self.begin_s + self.warm_up_s

    @property
    def steps(self) -> int:
        """Number of control steps in a run. One that drains can end sooner."""
        return round((self.duration_s + self.drain_s) / self.control.step_s)

    @property
    def free_speed_km_h(self) -> float:
        """The CTM's free speed."""
        return self.ctm.free_speed_km_h or self.road.speed_km_h

    @property
    def platoon_times_s(self) -> list[float]:
        """When each platoon of this run is due at the start of the study section."""
        plan = self.platoons
        if not plan.enabled:
            return []
        last = self.end_s if plan.last_s is None else min(plan.last_s, self.end_s)
        times = np.arange(plan.first_s, last + 1e-6, plan.interval_s)
        earliest = self.begin_s + self.buffer_time_s
        return [float(time) for time in times if earliest <= time < self.end_s]

    @property
    def buffer_time_s(self) -> float:
        """Time to cross the upstream buffer at the speed limit."""
        return self.road.upstream_buffer_km / self.road.speed_km_h * 3600

    @property
    def on_ramps(self) -> list[OnRamp]:
        """In the file's order, as an observation has them."""
        return [item for item in self.bottlenecks if isinstance(item, OnRamp)]

    @property
    def off_ramps(self) -> list[OffRamp]:
        """In the file's order."""
        return [item for item in self.bottlenecks if isinstance(item, OffRamp)]

    @property
    def meters(self) -> list[RampMeter]:
        """The ramp meters in the file's order, as an action has them."""
        return [item for item in self.actuators if isinstance(item, RampMeter)]

    @property
    def speed_signs(self) -> list[SpeedSign]:
        """The speed signs in the file's order, as an action has them."""
        return [item for item in self.actuators if isinstance(item, SpeedSign)]

    def ids_of(self, entries: Sequence[Entry]) -> list[str]:
        """The ids of a list's entries, in its order.

        An entry without an id has its kind and its number from upstream, as in "ramp-meter-2".

        Args:
            entries: A whole list of this scenario, such as `on_ramps`, `meters` or `detectors`.
        """
        ids, counts = [entry.id or "" for entry in entries], Counter[str]()
        for index in sorted(range(len(ids)), key=lambda i: entries[i].order):
            kind = getattr(entries[index], "kind", "detector")
            counts[kind] += 1
            ids[index] = ids[index] or f"{kind}-{counts[kind]}"
        return ids

    def arriving_veh_h(self, time_s: Floats, ramp: OnRamp | None = None) -> Floats:
        """The demand at the entry, or on a ramp, at these times. There is none while it drains."""
        flow = (ramp or self).demand.flow_veh_h(time_s)
        if ramp and self.network:
            flow = flow * self.demand.scale
        return np.where(time_s < self.end_s, flow, 0.0) if self.drain_s else flow

    def ramp_of(self, meter: RampMeter) -> int:
        """The index in `on_ramps` of the ramp that a meter stands on.

        Args:
            meter: One of `meters`.
        """
        away_km = [abs(ramp.position_km - meter.position_km) for ramp in self.on_ramps]
        return away_km.index(min(away_km))

    def lanes_at(self, position_km: float) -> range:
        """Numbers of the through lanes just after a place on a generated road."""
        right, left = 0, self.road.lanes
        for item in self.bottlenecks:
            if isinstance(item, LaneDrop | LaneGain):
                end_km = item.end_km if item.length_km else math.inf
                if not item.position_km <= position_km + 1e-9 < end_km:
                    continue
                added = item.lanes if isinstance(item, LaneGain) else -item.lanes
                if item.side == "right":
                    right -= added
                else:
                    left += added
        return range(right, left)

    def lane_taken_by(self, device: Device) -> int | None:
        """The lane that a device can close: the one that it names, or else the outer one."""
        if not device.lane_taken(0.0):
            return None
        named: int | None = getattr(device, "lane", None)
        return self.lanes_at(device.position_km)[0] if named is None else named

    def lane_of(self, item: Sign | Closure) -> int:
        """The lane that an entry names on a generated road, or else the inner one."""
        return self.lanes_at(item.position_km)[-1] if item.lane is None else item.lane

    @field_validator("actuators")
    @classmethod
    def _take_the_ramps_storage(cls, items: tuple[Actuator, ...], info: ValidationInfo) -> Any:
        """A meter without a storage_veh holds what stands between its ramp's start and its line."""
        ramps = [x for x in info.data.get("bottlenecks", ()) if isinstance(x, OnRamp)]
        drivers: Drivers = info.data.get("drivers", Drivers())

        def with_storage(item: Actuator) -> Actuator:
            if (
                not (ramps and isinstance(item, RampMeter))
                or "storage_veh" in item.model_fields_set
            ):
                return item
            ramp = min(ramps, key=lambda ramp: abs(ramp.position_km - item.position_km))
            if ramp.ramp_km is None and ramp.lanes == 1:
                return item
            room_m = ramp.lanes * (ramp.road_km - item.setback_km) * 1000
            vehicles = room_m // (drivers.mean_length_m + drivers.min_gap_m)
            return item.model_copy(update={"storage_veh": max(1.0, vehicles)})

        return tuple(map(with_storage, items))

    @model_validator(mode="before")
    @classmethod
    def _take_the_populations_defaults(cls, data: Any) -> Any:
        return with_defaults(data) if isinstance(data, dict) else data
