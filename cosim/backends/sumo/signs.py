"""The lane-change sign.

A driver who obeys it may not use the last metres of the lane, so SUMO's own lane-change model
finds the gap and its neighbours make room. One who has slowed to a crawl without finding a gap
gives up and drives on: a sign is advice, and strands nobody.
"""

from collections.abc import Container
from typing import Any

from ....networks.bottlenecks import Sign
from ....networks.corridor import Corridor
from ....networks.geometry import SIGN_BAR_M, SIGN_CLASS
from ....networks.scenario import Scenario

CHECK_EVERY_S = 1.0
_GIVE_UP_M_S, _GIVE_UP_WITHIN_M = 3.0, 40.0


class SignKeeper:
    def __init__(
        self, api: Any, scenario: Scenario, corridor: Corridor, sign: Sign, obedient: frozenset[str]
    ) -> None:
        self.api, self.sign, self.obedient = api, sign, obedient
        start_m, end_m = sign.position_km * 1000, sign.end_km * 1000
        self.zone = {x.id: x for x in corridor.lanes if start_m - 0.1 < x.start_m < end_m - 0.1}
        self.number = scenario.lane_of(sign)
        self.first_lane = next(x.id for x in self.zone.values() if x.number == self.number)
        self.give_up_m = end_m - SIGN_BAR_M - _GIVE_UP_WITHIN_M
        # Those further in came into the lane after the sign.
        self.reach_m = 1.5 * CHECK_EVERY_S * scenario.road.speed_km_h / 3.6
        self.in_lane: set[str] = set()
        self.changing: dict[str, str] = {}
        self.told = self.gave_up = 0

    def update(self, time_s: float, exempt: Container[str], refusal: type[Exception]) -> None:
        vehicle = self.api.vehicle
        if self.sign.begin_s <= time_s < (self.sign.end_s or float("inf")):
            now = self.api.lane.getLastStepVehicleIDs(self.first_lane)
            for name in now:
                new = name not in self.in_lane and name not in self.changing
                if new and name in self.obedient and name not in exempt:
                    own_class = vehicle.getVehicleClass(name)
                    ordinary = own_class in ("passenger", "truck")
                    if ordinary and vehicle.getLanePosition(name) < self.reach_m:
                        self.changing[name] = own_class
                        set_class(self.api, name, SIGN_CLASS)
                        self.told += 1
            self.in_lane = set(now)
        for name in list(self.changing):
            try:
                lane = self.zone.get(vehicle.getLaneID(name))
                stuck = (
                    lane is not None
                    and lane.number == self.number
                    and vehicle.getSpeed(name) < _GIVE_UP_M_S
                    and lane.start_m + vehicle.getLanePosition(name) > self.give_up_m
                )
                if lane is None or stuck:
                    self.gave_up += stuck
                    set_class(self.api, name, self.changing.pop(name))
            except refusal:  # it has left the network
                self.changing.pop(name, None)


def set_class(api: Any, name: str, vehicle_class: str) -> None:
    api.vehicle.setVehicleClass(name, vehicle_class)
    api.vehicle.updateBestLanes(name)
