"""What a traffic model holds, is given, and predicts."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ...networks.shared.arrays import Floats


def _empty() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, kw_only=True)
class ModelState:
    """The traffic in a model at one time. Densities and flows are over all lanes.

    The flows are those of the step that led here. They are no part of the state vector.
    """

    time_s: float
    """On the scenario's clock."""
    density_veh_km: Floats
    """Per cell, upstream first."""
    speed_km_h: Floats
    """Per cell. METANET goes on from it; the CTM only reports that of the last step."""
    ramp_queue_veh: Floats
    """Per on-ramp, in the scenario's order."""
    entry_queue_veh: float = 0.0
    """Those who wait to enter the first cell."""
    roadblock_km: Floats = field(default_factory=_empty)
    """Where each rolling roadblock is. One that has left the road has no effect."""
    flow_veh_h: Floats = field(default_factory=_empty)
    """Over each border between cells, the entry first. It has one more value than the cells."""
    ramp_flow_veh_h: Floats = field(default_factory=_empty)
    """Per on-ramp."""
    exit_flow_veh_h: Floats = field(default_factory=_empty)
    """Per cell: what left it by off-ramps."""

    def vector(self) -> Floats:
        """x: the densities, speeds, ramp queues, entry queue and roadblocks' positions."""
        parts = self.density_veh_km, self.speed_km_h, self.ramp_queue_veh
        return np.concatenate([*parts, [self.entry_queue_veh], self.roadblock_km])

    def with_vector(self, x: Floats) -> "ModelState":
        """The state at the same time that has another state vector.

        Args:
            x: The values in the order of `vector`, in veh/km, km/h, vehicles and km.
        """
        cells, ramps = len(self.density_veh_km), len(self.ramp_queue_veh)
        density, speed, queues, entry, places = np.split(x, np.cumsum([cells, cells, ramps, 1]))
        return ModelState(
            time_s=self.time_s,
            density_veh_km=density,
            speed_km_h=speed,
            ramp_queue_veh=queues,
            entry_queue_veh=entry[0],
            roadblock_km=places,
        )


@dataclass(frozen=True, kw_only=True)
class ModelInputs:
    """What acts on a model during a step. A list has one value each, in the scenario's order."""

    meter_veh_h: ArrayLike | None = None
    """Per ramp meter. None, or an infinite rate: off."""
    limit_km_h: ArrayLike | None = None
    """Per speed sign. None: clear."""
    roadblock_km_h: ArrayLike | None = None
    """Per roadblock of the state: its commanded speed. None: the speed limit."""
    roadblock_share: ArrayLike | None = None
    """Per roadblock: the share of the lanes that it holds. None: all."""
    closed_lanes: ArrayLike | None = None
    """Per cell: the mean number of closed lanes. None: those of the lane controls at rest."""
    demand_veh_h: float | None = None
    """At the entry. None: the scenario's, which a blind controller cannot read."""
    ramp_demand_veh_h: ArrayLike | None = None
    """Per on-ramp. None: the scenario's."""
    exit_share: ArrayLike | None = None
    """Per off-ramp: the share of the passing traffic that leaves. None: the scenario's."""


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """A model's states after each of its steps, and what they cost."""

    states: list[ModelState]
    """The state after each step."""
    total_time_veh_h: float
    """Total time spent (TTS) on the road and in the queues: T times the sum of the vehicles."""

    @property
    def ramp_queue_veh(self) -> Floats:
        """Shaped (steps, on-ramps)."""
        return np.array([state.ramp_queue_veh for state in self.states])

    @property
    def density_veh_km(self) -> Floats:
        """Shaped (steps, cells)."""
        return np.array([state.density_veh_km for state in self.states])
