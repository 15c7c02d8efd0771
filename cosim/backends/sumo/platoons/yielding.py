"""The yielding formation: a roadblock is a wall only while its command holds traffic back.

    loose -> wall   Traffic ahead is as fast as the command. The nearest CAVs close up.
    wall -> loose   Traffic ahead is clearly slower, or the command is the speed limit.

A loose platoon only follows one of its cars, to have a position. SUMO is told nothing about it.

Each second the command is compared with the mean speed over a braking distance ahead, in the lane
that is the median by speed. Under 43 km/h the two margins are a twelfth and a quarter of the
command. A wall closes up with the CAVs within 300 m that are nearest to abreast, whether or not
they were its own, so its position can jump ahead, or stand until they reach it. Nobody waits or
brakes for a member whose own lane is slower than the command, and a member that waits drives at
most 4 m/s below the command.
"""

from .....networks.sumo.corridor import Corridor
from ....core.protocol import Setup
from ...formation import Member, State, binds, holders_of, road_speed
from ..connection import Libsumo, Traci
from ..devices.individual_cavs import IndividualCavs
from ..factors import SpeedFactors
from .fleet import Platoon, Platoons
from .recruiting import line_up
from .road import SIGHT_M, RoadAhead, Traffic

# A single slow car, or a gap in a queue, passes sooner than this.
_CHANGE_AFTER_S = 3.0
# A wall closes up with CAVs that are at most this far from the platoon's position.
_RECRUITING_M = 300.0


class YieldingPlatoons(Platoons):
    """Platoons that start loose, and close up and loosen as their commands bind."""

    def __init__(
        self,
        sumo: Libsumo | Traci,
        setup: Setup,
        corridor: Corridor,
        factors: SpeedFactors,
        singles: IndividualCavs,
    ) -> None:
        super().__init__(sumo, setup, corridor, factors, singles)
        self._loosened: set[str] = set()
        """The CAVs of former walls. They did not fail, so they may serve again at once."""

    def set_steering(self, steering: bool) -> None:
        """Let commands bind from now on, or not yet."""
        self.steering = steering

    def _begin(self, platoon: Platoon, members: list[Member]) -> None:
        platoon.wall = platoon.forming = False
        # Their mean would stall once they had drifted apart and the first had left the stretch.
        middle = sorted(members, key=lambda m: m.position_m)[len(members) // 2]
        followed = Member(middle.name, middle.lane, middle.position_m, middle.speed_m_s)
        followed.exit_m, platoon.members = middle.exit_m, [followed]

    def _let_exit(self, platoon: Platoon, member: Member, traffic: Traffic) -> None:
        """A wall that loses its last member turns loose, and goes on with the nearest car."""
        if platoon.wall and len(platoon.members) > 1:
            super()._let_exit(platoon, member, traffic)
            return
        if platoon.wall:
            self._loosen(platoon)
        x = member.position_m
        if cars := self._recruiter.candidates(traffic, x - _RECRUITING_M, x, x + _RECRUITING_M):
            self._begin(platoon, cars[:1])

    def _steer(self, platoon: Platoon, road: RoadAhead, traffic: Traffic) -> None:
        traffic_m_s = self._traffic_speed(platoon, road)
        if binds(platoon.command_m_s, traffic_m_s, self._top_m_s, platoon.wall) == platoon.wall:
            platoon.changing_s = 0.0
        else:
            platoon.changing_s += self._scenario.control.actuation_s
        if platoon.changing_s >= _CHANGE_AFTER_S:
            if platoon.wall:
                self._loosen(platoon)
            else:
                self._close_up(platoon, road, traffic)
        if platoon.wall:
            super()._steer(platoon, road, traffic)

    def _traffic_speed(self, platoon: Platoon, road: RoadAhead) -> float:
        """What most lanes allow just ahead: beyond the first member, if the members hold it."""
        holders = holders_of(platoon.members) if platoon.wall else []
        from_m = holders[-1].position_m if holders else platoon.position_m
        reach_m = self._braking_reach_m(min(platoon.command_m_s, self._top_m_s))
        lanes = road.lanes(from_m, 0.0)
        return road_speed([road.mean_m_s(lane, from_m, reach_m) for lane in lanes])

    def _loosen(self, platoon: Platoon) -> None:
        members = list(platoon.members)
        for member in members:
            self._release(platoon, member)
            self._loosened.add(member.name)
        self._begin(platoon, members)
        platoon.changing_s = 0.0

    def _close_up(self, platoon: Platoon, road: RoadAhead, traffic: Traffic) -> None:
        """Line up the CAVs that are nearest to abreast, whether or not they were its own."""
        x, cavs = platoon.position_m, self._singles.only_cavs(traffic)
        lanes = road.lanes(x, SIGHT_M) or road.lanes(x, 0.0)
        lanes = lanes if platoon.lanes is None else lanes & platoon.lanes
        cars = self._recruiter.candidates(cavs, x - _RECRUITING_M, x, x + _RECRUITING_M)
        members = line_up(cars, lanes, x)
        if not members:
            self.diagnostics.lanes(platoon.number, x, lanes, [])
            return
        platoon.members, platoon.wall, platoon.forming = [], True, True
        platoon.recruited_s, platoon.changing_s = self._time_s, 0.0
        super()._begin(platoon, members)

    def _look_ahead(self, platoon: Platoon, road: RoadAhead) -> None:
        """Nobody waits, or brakes, for a member that its own lane keeps below the command."""
        for m in platoon.members:
            lane_m_s = road.mean_m_s(m.lane, m.position_m, self._braking_reach_m(m.speed_m_s))
            free = binds(platoon.command_m_s, lane_m_s, self._top_m_s, True)
            m.held_up = m.state is State.HOLDING and not free

    def _is_free(self, name: str) -> bool:
        return name in self._loosened or super()._is_free(name)

    def _enlist(self, platoon: Platoon, member: Member) -> None:
        self._loosened.discard(member.name)
        super()._enlist(platoon, member)

    def _release(self, platoon: Platoon, member: Member) -> None:
        if platoon.wall:
            super()._release(platoon, member)
        else:
            platoon.members.remove(member)
