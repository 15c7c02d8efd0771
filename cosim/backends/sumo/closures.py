"""What SUMO's own lane closure leaves undone.

It does not tell vehicles that are already on the approach when the lane closes or opens, and it
closes the lane in the face of those who are too near to stop.
"""

from typing import Any

from ....networks.bottlenecks import Closure
from ....networks.corridor import Corridor
from ....networks.scenario import Scenario
from .signs import CHECK_EVERY_S, set_class

# The class that sumofiles lets into a closed lane.
_ADMITTED = "authority"
_TOO_NEAR_S = 10.0


class ClosureKeeper:
    def __init__(self, api: Any, scenario: Scenario, corridor: Corridor, closure: Closure) -> None:
        self.api, self.closure, self.step_s = api, closure, scenario.sumo.step_s
        self.lanes = {lane.id: lane for lane in corridor.lanes}
        self.number = scenario.lane_of(closure)
        self.closed = False
        self.admitted: dict[str, str] = {}

    def update(self, time_s: float, refusal: type[Exception]) -> None:
        vehicle, closure = self.api.vehicle, self.closure
        start_m, end_m = closure.position_km * 1000, closure.end_km * 1000
        if time_s <= closure.begin_s < time_s + CHECK_EVERY_S:
            for lane in self.lanes.values():
                own = lane.number == self.number and lane.start_m < end_m - 0.1
                for name in self.api.lane.getLastStepVehicleIDs(lane.id) if own else ():
                    x = lane.start_m + vehicle.getLanePosition(name)
                    near = x + _TOO_NEAR_S * vehicle.getSpeed(name) > start_m
                    if near and vehicle.getVehicleClass(name) in ("passenger", "truck"):
                        self.admitted[name] = vehicle.getVehicleClass(name)
                        set_class(self.api, name, _ADMITTED)
        for name in list(self.admitted):
            try:
                now = self.lanes.get(vehicle.getLaneID(name))
                if now is None or now.number != self.number or now.start_m > end_m - 0.1:
                    set_class(self.api, name, self.admitted.pop(name))
            except refusal:  # it has left the network
                self.admitted.pop(name, None)
        if self.closed != bool(closure.active(time_s - self.step_s)):
            self.closed = not self.closed
            for name in vehicle.getIDList():
                vehicle.updateBestLanes(name)
