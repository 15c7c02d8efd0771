"""Bottlenecks at which drivers keep longer time gaps, as they do on a hill or in a weave."""

from contextlib import suppress

from .....networks.scenario.bottlenecks import Capacity
from .....networks.scenario.schema import Scenario
from .....networks.sumo.corridor import Corridor
from ..connection import Libsumo, Traci
from .places import vehicles_between

# Most of the way is a transition, since a sudden change would make drivers brake.
_LENGTH_M, _TRANSITION_M = 500.0, 350.0


class TimeGaps:
    """A longer gap lowers the capacity, and slows nobody while traffic is light."""

    def __init__(self, sumo: Libsumo | Traci, scenario: Scenario, corridor: Corridor) -> None:
        self._sumo, self._corridor, self._step_s = sumo, corridor, scenario.sumo.step_s
        items = [x for x in scenario.bottlenecks if isinstance(x, Capacity) and x.time_gap_factor]
        self._places = sorted(items, key=lambda item: -item.position_km)
        self._own_s: dict[str, float] = {}

    def update(self, time_s: float) -> None:
        """Call every CHECK_EVERY_S. Where two overlap, the one that a driver meets first holds."""
        vehicle, factors = self._sumo.api.vehicle, dict[str, float]()
        for place in self._places:
            if not place.active(time_s):
                continue
            end_m, more = place.position_km * 1000, (place.time_gap_factor or 1.0) - 1
            for seen in vehicles_between(self._sumo, self._corridor, end_m - _LENGTH_M, end_m):
                share = min(1.0, (seen.position_m - end_m + _LENGTH_M) / _TRANSITION_M)
                factors[seen.name] = 1 + more * share
        for name, factor in factors.items():
            if name not in self._own_s:
                self._own_s[name] = vehicle.getTau(name)
            vehicle.setTau(name, max(self._own_s[name] * factor, self._step_s))
        for name in sorted(self._own_s.keys() - factors.keys()):
            with suppress(self._sumo.refusal):  # it has left the network
                vehicle.setTau(name, self._own_s.pop(name))
