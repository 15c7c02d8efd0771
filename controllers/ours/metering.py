"""The ramp meters of `adaptive`. Each withholds the excess E at its merge:

    r = max(d + spare, 0.95 q_best - q_main) - E / recovery_s

The first term lets the ramp's queue drain: at a little more than its demand d, or with what the
mainline's flow leaves of the best that the merge has carried. While the next merge downstream has
an excess, a ramp also keeps `link` times as full as that one, as HERO's recruited ramps do.
"""

import numpy as np

from ...networks.scenario.cells import cell_lanes
from ...networks.scenario.schema import Scenario
from ..protocol import Observation
from .excess import Excess
from .settings import AdaptiveSettings

# The excess and the flows are read this far before and after a ramp. The merge begins nearer to it.
_REACH_KM, _MERGE_KM = 0.45, 0.2
_SPARE_VEH_H, _LEAST_VEH_H, _OF_BEST = 300.0, 150.0, 0.95
# Time constants: of the demand, of the excess, and with which a queue is brought to a length.
_DEMAND_S, _EXCESS_S, _QUEUE_S = 90.0, 15.0, 30.0
# With fewer vehicles than this in excess and in its queue, a meter is off.
_FEW_VEH = 1.0


class Metering:
    """All meters of a road."""

    def __init__(self, settings: AdaptiveSettings, scenario: Scenario) -> None:
        self._settings, self._road, self._meters = settings, scenario.road, scenario.meters
        self._step_s, self._lanes = scenario.control.step_s, cell_lanes(scenario)
        self._ramps = [scenario.ramp_of(meter) for meter in self._meters]
        self._places_km = np.array([meter.position_km for meter in self._meters])
        self._demand_veh_h, self._excess_veh, self._lasting_veh = np.zeros((3, len(self._meters)))

    def rates_veh_h(self, o: Observation, excess: Excess) -> list[float | None]:
        """Call once for each control step. None turns a meter off."""
        quick, slow = (min(1, self._step_s / time_s) for time_s in (_EXCESS_S, _DEMAND_S))
        found_veh = np.array([self._at_merge_veh(at_km, excess) for at_km in self._places_km])
        self._excess_veh += quick * (found_veh - self._excess_veh)
        self._lasting_veh += slow * (found_veh - self._lasting_veh)
        self._demand_veh_h += slow * (o.ramp_demand_veh_h[self._ramps] - self._demand_veh_h)
        return [self._rate_veh_h(number, o, excess) for number in range(len(self._meters))]

    def _at_merge_veh(self, at_km: float, excess: Excess) -> float:
        """One stuck driver can make a lane of the merge crawl, which no meter cures.

        So the excess in the merge itself is capped, and that on the road before it is not.
        """
        before_veh = excess.between(at_km - _REACH_KM, at_km - _MERGE_KM)
        inside_veh = excess.between(at_km - _REACH_KM, at_km + _REACH_KM) - before_veh
        inner_lanes = max(1, self._lanes[self._road.cell_ending_at(at_km)] - 1)
        return float(before_veh + min(inside_veh, self._settings.merge_cap_veh * inner_lanes))

    def _rate_veh_h(self, number: int, o: Observation, excess: Excess) -> float | None:
        meter, demand_veh_h = self._meters[number], self._demand_veh_h[number]
        excess_veh, queue_veh = self._excess_veh[number], o.ramp_queue_veh[self._ramps[number]]
        shared_veh = self._shared_veh(number, o)
        if max(excess_veh, queue_veh, shared_veh) < _FEW_VEH:
            return None
        before, after = (
            self._road.cell_ending_at(meter.position_km + x) for x in (-_REACH_KM, _REACH_KM)
        )
        room_veh_h = _OF_BEST * excess.best_veh_h[after] - o.flow_veh_h[before]
        rate_veh_h = max(demand_veh_h + _SPARE_VEH_H, room_veh_h)
        rate_veh_h -= excess_veh * 3600 / self._settings.recovery_s
        if shared_veh >= _FEW_VEH:
            rate_veh_h = min(rate_veh_h, demand_veh_h + (queue_veh - shared_veh) * 3600 / _QUEUE_S)
        needed_veh_h = demand_veh_h + (queue_veh - meter.storage_veh) * 3600 / _QUEUE_S
        return float(min(max(rate_veh_h, needed_veh_h, _LEAST_VEH_H), meter.max_rate_veh_h))

    def _shared_veh(self, number: int, o: Observation) -> float:
        """The queue that a ramp keeps for the sake of the next merge."""
        ahead = np.flatnonzero(self._places_km > self._places_km[number])
        if not len(ahead):
            return 0.0
        following = ahead[self._places_km[ahead].argmin()]
        if self._lasting_veh[following] < _FEW_VEH:
            return 0.0
        fullness = o.ramp_queue_veh[self._ramps[following]] / self._meters[following].storage_veh
        return float(self._settings.link * min(1, fullness) * self._meters[number].storage_veh)
