"""The platoons in a running SUMO: forming them, keeping them by the rule, and letting them go.

Keeping abreast must never cost more than it is worth. So each member is in one of three states, and
the platoon waits only for those that hold a lane:

- Joining: it makes for its lane, and holds it once it is in it and within 80 m. After 20 s it is
  released.
- Holding: it keeps its lane and ignores advisories. It leaves 10 s, or at least 100 m, before its
  lane ends, is closed or barred, has a stopped vehicle in it, or turns off its route. It joins anew
  if it is 160 m behind, and is released once it has held the others up for 6 s.
- Leaving: it drops back and merges, and is released then, or after 30 s.

A member holds the others up if its lane allows under half of what the platoon could drive in most
lanes, and the difference is also half the road's limit; or if it has stood 45 s behind the others.
So a platoon stays whole in a jam, and gives up a lane that is blocked beside a free road. The last
holder stays as long as it moves. A lane without a member takes the nearest car that can come
abreast, if the lane goes on for 400 m. A platoon has 60 s to form, in which it waits for all who
are in their lanes.

A member that is abreast drives at the command, even at a limit that its driver would not reach. One
that is ahead of the last holder drives more slowly. One that is over 15 m behind the first, or 8 m
at a standstill, drives faster once the first has slowed to the command. Before a queue or a low
limit, all slow to the speed from which they can brake for it together.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from .....analysis.measures.formation import ABREAST_M
from .....networks.sumo.corridor import Corridor
from ....core.protocol import Setup
from ...formation import NEAR_M, Member, State, hinders, holders_of, pace, review, road_speed
from ..connection import Libsumo, Traci
from ..devices.individual_cavs import IndividualCavs
from ..factors import SpeedFactors
from .cavs import Cavs
from .diagnostics import FormationDiagnostics
from .merging import MergeYielding
from .recruiting import EXIT_NOTICE_M, Recruiter, line_up
from .road import SIGHT_M, Road, RoadAhead, Traffic
from .schedule import Schedule, Search

_LONGEST_FORMING_S = 60.0
# A car that was let go is not asked again at once, for the lane that it has just failed to hold.
_REST_S = 30.0
# A member leaves its lane this long, and at least this far, before the lane ends.
_NOTICE_S, _NOTICE_M = 10.0, 100.0
# A member looks this much further than it needs to brake, so that it is judged before all slow.
_MARGIN_S, _MARGIN_M = 3.0, 30.0
_PAST_THE_END_M = 50.0
_HINDERED_SHARE = 0.8


@dataclass
class Platoon:
    """Its position and speed are the means over the members that hold a lane."""

    number: int
    members: list[Member]
    command_m_s: float
    recruited_s: float
    lanes: frozenset[int] | None = None
    """Those that it is to hold. None: all."""
    forming: bool = True
    position_m: float = -math.inf
    speed_m_s: float = 0.0
    wall: bool = True
    """False: it yields, and its members are ordinary traffic."""
    changing_s: float = 0.0
    """How long the traffic has called for it to yield, or to close up."""


class Platoons:
    """The rigid formation. Call `follow` after each actuation step, and `steer` before the next."""

    def __init__(
        self,
        sumo: Libsumo | Traci,
        setup: Setup,
        corridor: Corridor,
        factors: SpeedFactors,
        singles: IndividualCavs,
    ) -> None:
        self._setup, self._scenario, self._singles = setup, setup.scenario, singles
        self.steering = setup.formation
        """False: the members are only followed."""
        scenario, names = setup.scenario, setup.recorder.names
        self.cavs = Cavs(sumo, scenario, corridor, factors)
        self.diagnostics = FormationDiagnostics(scenario)
        self.road = Road(sumo, scenario, corridor, names)
        self._recruiter = Recruiter(sumo.api, scenario, corridor, self.cavs, names, self._is_free)
        self._merge_yielding = MergeYielding(sumo, scenario, names)
        self._length_m = scenario.road.length_km * 1000
        self._top_m_s = scenario.road.speed_km_h / 3.6
        self.schedule = Schedule(scenario, setup.timetable)
        self._time_s = scenario.begin_s
        self._merging: list[Member] = []
        """Former members that had not merged when they were let go."""
        self.active: dict[int, Platoon] = {}
        self.served: dict[str, list[tuple[float, float]]] = defaultdict(list)
        """For each CAV, the times in s at which it joined and left a platoon."""

    def on_stretch(self) -> dict[int, Platoon]:
        """The platoons that a controller is shown, by number."""
        return {number: p for number, p in self.active.items() if p.position_m >= 0}

    def set_steering(self, steering: bool) -> None:
        """Begin to steer, also the platoons that were only followed so far; or do not begin yet."""
        if steering and not self.steering:
            for platoon in self.active.values():
                platoon.recruited_s = self._time_s
                for member in platoon.members:
                    self._take_over(member, True)
        self.steering = steering

    def command(self, speeds_km_h: Mapping[int, float | None]) -> None:
        """Set the platoons' speeds. None dissolves one."""
        for number, speed in speeds_km_h.items():
            if speed is None:
                self._dissolve(self.active[number])
            else:
                self.active[number].command_m_s = speed / 3.6

    def follow(self, time_s: float, traffic: Traffic) -> None:
        """Read the members' states, and recruit from the last sample what is due."""
        self._time_s = self.diagnostics.time_s = time_s
        self._form_what_is_due(traffic)
        for platoon in list(self.active.values()):
            for member in list(platoon.members):
                located = self.cavs.locate(member)
                if not located or member.position_m > self._length_m + _PAST_THE_END_M:
                    self._release(platoon, member)
                elif member.exit_m - member.position_m < EXIT_NOTICE_M:
                    self._let_exit(platoon, member, traffic)
            self._place(platoon)
        self._merging = [m for m in self._merging if self.cavs.locate(m) and m.lane == m.slot]
        for member in self._merging:
            self.diagnostics.merging(member)
            self._merge_yielding.let_in(member, traffic, self.cavs.steered)

    def steer(self, traffic: Traffic) -> None:
        """Apply the rule to each platoon, and give each member its speed."""
        if not self.steering:
            return
        for platoon in list(self.active.values()):
            road = self.road.around(platoon.position_m, self._time_s, traffic)
            self._steer(platoon, road, traffic)

    def _steer(self, platoon: Platoon, road: RoadAhead, traffic: Traffic) -> None:
        self._keep_formation(platoon, road, traffic)
        if not platoon.members:
            self.diagnostics.lost(platoon.position_m)
            self._dissolve(platoon)
        speeds = pace(platoon.members, platoon.command_m_s, self._scenario)
        for member, speed in zip(platoon.members, speeds, strict=True):
            self.cavs.drive(member, speed)

    def _let_exit(self, platoon: Platoon, member: Member, traffic: Traffic) -> None:
        """Let it go, so that another takes its lane. The last one stays while it safely can."""
        if len(platoon.members) > 1 or member.exit_m - member.position_m < EXIT_NOTICE_M / 2:
            self._release(platoon, member)

    def _form_what_is_due(self, traffic: Traffic) -> None:
        while (search := self.schedule.search(self._time_s)) and self._form(search, traffic):
            self.schedule.end_search()

    def _form(self, search: Search, traffic: Traffic) -> bool:
        """Returns whether the search is over. Its last try takes whoever is there."""
        at_m, cavs = search.at_m, self._singles.only_cavs(traffic)
        cars = self._recruiter.candidates(cavs, search.from_m, at_m, search.to_m)
        lanes = self.road.around(at_m, self._time_s, traffic).lanes(at_m, _NOTICE_M)
        lanes = lanes if search.lanes is None else lanes & search.lanes
        if len(cars) < max(len(lanes), 1) and not search.is_last:
            return False
        members = line_up(cars, lanes, at_m)
        if members:
            platoon = Platoon(search.number, [], self._top_m_s, self._time_s, search.lanes)
            self.active[search.number] = platoon
            self._begin(platoon, members)
        elif not lanes:
            self.diagnostics.no_lane()
        else:
            self.diagnostics.nobody_to_recruit(
                self._recruiter.unfit, len(traffic.numbers), at_m >= 0
            )
        return True

    def _begin(self, platoon: Platoon, members: list[Member]) -> None:
        for member in members:
            self._enlist(platoon, member)

    def _place(self, platoon: Platoon) -> None:
        members = platoon.members
        if self.steering:
            members = [m for m in members if m.state is State.HOLDING] or members
        if not members:
            self._dissolve(platoon)
            return
        places = [m.position_m for m in members]
        # The mean steps back when a member joins from behind; a roadblock never does.
        least_m = platoon.position_m if self.steering else -math.inf
        platoon.position_m = max(least_m, sum(places) / len(places))
        platoon.speed_m_s = sum(m.speed_m_s for m in members) / len(members)
        if platoon.position_m >= self._length_m:
            self._dissolve(platoon)
        elif self.steering and platoon.forming:
            joining = any(m.state is State.JOINING for m in platoon.members)
            if not joining and max(places) - min(places) <= ABREAST_M:
                platoon.forming = False
            elif self._time_s > platoon.recruited_s + _LONGEST_FORMING_S:
                platoon.forming = False
                self.diagnostics.not_abreast(_LONGEST_FORMING_S)

    def _keep_formation(self, platoon: Platoon, road: RoadAhead, traffic: Traffic) -> None:
        x, command = platoon.position_m, platoon.command_m_s
        lanes, holders = road.lanes(x, SIGHT_M), holders_of(platoon.members)
        road_m_s = road_speed([self._lane_speed(road, lane, holders, x) for lane in lanes])
        if holders and holders[0].speed_m_s < command / 2 and self.cavs.at_signal(holders[0]):
            road_m_s = 0.0
        for member in list(platoon.members):
            self._review(platoon, member, holders, road, road_m_s)
        taken = {m.slot for m in platoon.members if m.state is not State.LEAVING}
        lanes = lanes if platoon.lanes is None else lanes & platoon.lanes
        for lane in sorted(lanes - taken):
            # A lane is taken on stricter terms than it is kept, or members would come and go.
            lane_m_s = road.slowest_m_s(lane, x - NEAR_M, SIGHT_M + NEAR_M)
            if not hinders(lane_m_s, road_m_s, command, self._top_m_s / 4):
                cavs = self._singles.only_cavs(traffic)
                car = self._recruiter.replacement(cavs, road, lane, x, platoon.speed_m_s)
                if car:
                    self._enlist(platoon, car)
        holders = holders_of(platoon.members)
        self._look_ahead(platoon, road)
        self.diagnostics.waiting(platoon.number, [self._waits(road, m, command) for m in holders])
        if x >= 0:
            self.diagnostics.lanes(platoon.number, x, lanes, holders, platoon.forming)
            wanted_m_s = 0.0 if any(m.gaining for m in holders) else min(command, road_m_s)
            self.diagnostics.speed(platoon.number, x, platoon.speed_m_s, wanted_m_s, road_m_s)

    def _review(
        self,
        platoon: Platoon,
        member: Member,
        holders: list[Member],
        road: RoadAhead,
        road_m_s: float,
    ) -> None:
        hindered = False
        if member.state is State.HOLDING:
            own_m_s = self._own_speed(road, member, member is holders[0])
            hindered = hinders(own_m_s, road_m_s, platoon.command_m_s, self._top_m_s / 2)
        goes_on = self._lane_goes_on(road, member, platoon.position_m)
        facts = {"forming": platoon.forming, "lane_goes_on": goes_on, "hindered": hindered}
        if not review(member, holders, self._scenario.control.actuation_s, **facts):
            self._release(platoon, member)
            if member.state is State.LEAVING and not goes_on:
                member.slot = member.lane
                self._merging.append(member)
        elif member.state is State.LEAVING:
            member.way_out = self._way_out(road, member)

    def _way_out(self, road: RoadAhead, member: Member) -> int | None:
        """The nearest open lane, if its route could keep this one: a stopped vehicle is ahead."""
        if not (self._scenario.network and self.cavs.may_keep(member, member.lane, SIGHT_M)):
            return None
        lanes = sorted(road.lanes(member.position_m, SIGHT_M), reverse=True)
        return min(lanes, key=lambda lane: abs(lane - member.lane), default=None)

    @staticmethod
    def _lane_speed(road: RoadAhead, lane: int, holders: list[Member], position_m: float) -> float:
        """What a lane allows beyond the member that holds it."""
        from_m = next((m.position_m for m in holders if m.lane == lane), position_m)
        return road.slowest_m_s(lane, from_m, SIGHT_M, but_one=True)

    def _own_speed(self, road: RoadAhead, member: Member, is_last: bool) -> float:
        """What a member's lane allows as far as it needs to brake, or the speed it is stuck at."""
        reach_m = self._braking_reach_m(member.speed_m_s)
        speed = road.slowest_m_s(member.lane, member.position_m, reach_m)
        flat_out = member.speed_m_s > 0.9 * self.cavs.steered[member.name].top_m_s
        if is_last and not (member.gaining or flat_out):
            return min(speed, member.speed_m_s)
        return speed

    def _braking_reach_m(self, speed_m_s: float) -> float:
        decel = self._scenario.platoons.decel_m_s2
        return speed_m_s**2 / (2 * decel) + _MARGIN_S * speed_m_s + _MARGIN_M

    def _lane_goes_on(self, road: RoadAhead, member: Member, platoon_m: float) -> bool:
        if member.state is State.LEAVING:
            lane, from_m, reach_m = member.lane, member.position_m, SIGHT_M
        else:
            lane, from_m = member.slot, max(platoon_m, member.position_m)
            reach_m = max(_NOTICE_M, _NOTICE_S * member.speed_m_s)
        return lane in road.lanes(from_m, reach_m) and self.cavs.may_keep(member, lane, reach_m)

    def _waits(self, road: RoadAhead, member: Member, command_m_s: float) -> bool:
        """Whether it is clearly below its command, though nothing near in its lane makes it so."""
        if member.speed_m_s > _HINDERED_SHARE * command_m_s:
            return False
        gap_s = self.cavs.steered[member.name].gap_s
        return road.is_empty(
            member.lane, member.position_m, member.speed_m_s / _HINDERED_SHARE, gap_s
        )

    def _look_ahead(self, platoon: Platoon, road: RoadAhead) -> None:
        """A driver who brakes harder than the others may would be left behind at a queue's tail."""
        decel = self._scenario.platoons.decel_m_s2
        for m in holders_of(platoon.members):
            if self.cavs.steered[m.name].decel_m_s2 > decel:
                m.approach_m_s = road.approach_m_s(m.lane, m.position_m, m.speed_m_s, decel)

    def _is_free(self, name: str) -> bool:
        return name not in self.served or self.served[name][-1][1] < self._time_s - _REST_S

    def _enlist(self, platoon: Platoon, member: Member) -> None:
        platoon.members.append(member)
        self._setup.recorder.set_platoon(member.name, platoon.number)
        self.served[member.name].append((self._time_s, math.inf))
        self._take_over(member, self.steering)

    def _take_over(self, member: Member, steer: bool) -> None:
        if steer:
            self._singles.release(member.name)
        self.cavs.mark(member.name, steer)

    def _release(self, platoon: Platoon, member: Member) -> None:
        platoon.members.remove(member)
        self._setup.recorder.set_platoon(member.name, None)
        spans = self.served[member.name]
        spans[-1] = spans[-1][0], self._time_s
        self.cavs.hand_back(member.name)

    def _dissolve(self, platoon: Platoon) -> None:
        del self.active[platoon.number]
        for member in list(platoon.members):
            self._release(platoon, member)
