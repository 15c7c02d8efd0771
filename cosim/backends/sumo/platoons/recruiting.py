"""Which vehicles become a platoon's CAVs.

They are taken from the traffic, so that platoons add nothing to the demand, work with any user's
routes, and never have to be squeezed in.

A car can serve if it drives the rest of the study section, has no stop to make, is at most 7 m long
and is not much slower than the rest. In light generated traffic, each lane's nearest arrival is
moved onto the platoon's time. If too few come within a minute, the platoon starts with those that
there are.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

import numpy as np

from .....networks.scenario.schema import Scenario
from .....networks.sumo.corridor import Corridor
from ...formation import FAR_M, NEAR_M, Member, State
from .cavs import Cavs
from .road import SIGHT_M, RoadAhead, Traffic

# One lane change counts as much as this distance along the road.
_LANE_M = 60.0
# Being early or late matters less than being abreast.
_OFF_SCHEDULE = 0.1
_MOST_CANDIDATES, _MOST_ANCHORS = 80, 30
_LONGEST_CAR_M = 7.0
# A vehicle that cannot reach this share of the others' speed would set the platoon's.
_SLOW_SHARE = 0.85
_AHEAD_M = 10.0
EXIT_NOTICE_M = 400.0
"""A member is let go this far before its exit, so that it can cross the lanes."""
_LEAST_SERVICE_M, _EXIT_COST_M = 300.0, 60.0


class Recruiter:
    """Finds cars that can serve. `is_free` says whether a vehicle may be asked, by its name."""

    def __init__(
        self,
        api: Any,
        scenario: Scenario,
        corridor: Corridor,
        cavs: Cavs,
        names: Sequence[str],
        is_free: Callable[[str], bool],
    ) -> None:
        self._vehicle, self._scenario, self._cavs = api.vehicle, scenario, cavs
        self._names, self._is_free = names, is_free
        self._edge_starts = {
            lane.edge: lane.start_m
            for lane in corridor.lanes
            if not lane.internal and lane.start_m <= scenario.road.length_km * 1000
        }
        self.unfit: Counter[str] = Counter()
        """Why vehicles were passed over in the last search."""

    def candidates(self, traffic: Traffic, from_m: float, at_m: float, to_m: float) -> list[Member]:
        """The cars between two places that could serve, nearest to `at_m` first."""
        x = traffic.positions_m
        rows = np.flatnonzero((x > from_m) & (x < to_m))
        rows = rows[np.argsort(np.abs(x[rows] - at_m), kind="stable")[:_MOST_CANDIDATES]]
        names = [self._names[number] for number in traffic.numbers[rows].tolist()]
        cars = [Member(name, 0) for name in names if self._is_free(name)]
        cars = [car for car in cars if self._cavs.locate(car)]
        for car in cars:
            car.exit_m = self._exit_m(car)
        tops = [self._cavs.top_m_s(car.name) for car in cars]
        usual_m_s = min(self._scenario.road.speed_km_h / 3.6, median(tops or [0.0]))
        flaws = [self._flaw(car, top / usual_m_s) for car, top in zip(cars, tops, strict=True)]
        self.unfit = Counter(filter(None, flaws))
        return [car for car, flaw in zip(cars, flaws, strict=True) if not flaw]

    def replacement(
        self, traffic: Traffic, road: RoadAhead, lane: int, position_m: float, speed_m_s: float
    ) -> Member | None:
        """The car that can best come abreast, in `lane`, of a platoon at this place and speed."""
        decel = self._scenario.platoons.decel_m_s2
        # Where each vehicle would be beside the platoon, once it had braked to its speed.
        faster = np.maximum(traffic.speeds_m_s - speed_m_s, 0)
        lead_m = traffic.positions_m + faster**2 / (2 * decel) - position_m
        changes = np.abs(traffic.lanes - lane)
        # One in the next lane must be clear of the member that holds it.
        furthest_m = np.where(changes == 0, _AHEAD_M, -_AHEAD_M)
        # In an empty lane, a car can catch up from further behind.
        reach_m = NEAR_M if ((changes == 0) & (np.abs(lead_m) < FAR_M)).any() else FAR_M
        able = (changes <= 1) & (lead_m > -reach_m) & (lead_m < furthest_m)
        able &= traffic.speeds_m_s > 0.7 * speed_m_s
        if not able.any():
            return None
        rows = np.flatnonzero(able)
        costs = np.abs(lead_m[rows]) + _LANE_M * changes[rows]
        cost = {self._names[n]: c for n, c in zip(traffic.numbers[rows], costs, strict=True)}
        near = traffic._replace(
            numbers=traffic.numbers[rows], positions_m=traffic.positions_m[rows]
        )
        cars = self.candidates(near, -np.inf, position_m, np.inf)
        for car in sorted(cars, key=lambda car: cost[car.name] + _exit_cost_m(car)):
            is_there = lane in road.lanes(car.position_m, SIGHT_M)
            if is_there and self._cavs.may_keep(car, lane, SIGHT_M):
                car.slot, car.state = lane, State.JOINING
                return car
        return None

    def _exit_m(self, car: Member) -> float:
        route = set(self._vehicle.getRoute(car.name))
        starts_m = self._edge_starts.items()
        return min(
            (x for e, x in starts_m if x > car.position_m and e not in route), default=np.inf
        )

    def _flaw(self, car: Member, speed_share: float) -> str:
        """Why a vehicle cannot serve, as the end of a sentence about several; or nothing."""
        s = self._scenario
        if car.exit_m - car.position_m < EXIT_NOTICE_M + _LEAST_SERVICE_M:
            return "leave the corridor too soon"
        if s.network and self._vehicle.getStops(car.name):
            return "have a stop to make"
        cars_only = s.network or s.drivers.truck_share < 0.5
        if cars_only and self._vehicle.getLength(car.name) > _LONGEST_CAR_M > s.drivers.length_m:
            return f"are over {_LONGEST_CAR_M:g} m long"
        if speed_share < _SLOW_SHARE:
            return "are much slower than the rest"
        return ""


def line_up(candidates: Sequence[Member], lanes: set[int], target_m: float) -> list[Member]:
    """A candidate for each lane, as near to abreast around `target_m` as they come.

    With too few candidates, some lanes stay empty.
    """
    anchors = sorted(candidates, key=lambda m: abs(m.position_m - target_m))[:_MOST_ANCHORS]
    lines = []
    for anchor in anchors:
        cost, slots = _nearest_per_lane(candidates, lanes, anchor.position_m)
        lines.append((cost + _OFF_SCHEDULE * abs(anchor.position_m - target_m), slots))
    slots = min(lines, key=lambda line: line[0])[1] if lines else {}
    chosen = [candidates[index] for index in slots]
    # They keep their order across the road, since none can cross a lane that another holds.
    across = sorted(slots, key=lambda index: (candidates[index].lane, slots[index]))
    for index, slot in zip(across, sorted(slots.values()), strict=True):
        member = candidates[index]
        member.slot = slot
        member.state = State.HOLDING if member.lane == slot else State.JOINING
    return chosen


def _exit_cost_m(car: Member) -> float:
    """One that drives the whole way is worth this much more distance."""
    return _EXIT_COST_M if np.isfinite(car.exit_m) else 0.0


def _nearest_per_lane(
    candidates: Sequence[Member], lanes: set[int], position_m: float
) -> tuple[float, dict[int, int]]:
    """The summed distance in m, and the lane of each chosen candidate by its index."""
    options = sorted(
        (
            abs(m.position_m - position_m) + _LANE_M * abs(m.lane - lane) + _exit_cost_m(m),
            index,
            lane,
        )
        for index, m in enumerate(candidates)
        for lane in lanes
    )
    cost, slots = 0.0, dict[int, int]()
    for distance, index, lane in options:
        if index not in slots and lane not in slots.values():
            slots[index] = lane
            cost += distance
    return cost, slots
