"""What went wrong with the platoons of a run, noted as it happens and told at the end.

It warns of a through lane that had no member for 30 s, of a platoon that drove at under half its
command for 20 s on a free road, and of a former member that stood at a lane's end for a minute.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean

from .....analysis.measures.formation import ABREAST_M
from .....analysis.measures.queues import QUEUED_SHARE
from .....networks.scenario.schema import Scenario
from ....core.checks import Episodes, amount, place
from ...formation import Member

# Replacing a member, or getting under way, takes less than these.
_UNHELD_S, _SLOW_S = 30.0, 20.0
_SLOW_SHARE = 0.5
_STRANDED_S = 60.0


class FormationDiagnostics:
    """Set `time_s` before telling it of an actuation step."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.time_s = scenario, scenario.begin_s
        self._yielding = scenario.platoons.formation == "yielding"
        self._unheld = Episodes(scenario.control.actuation_s, _UNHELD_S)
        self._slow = Episodes(scenario.control.actuation_s, _SLOW_S)
        self._unformed: dict[str, list[float]] = {}
        self._needless: list[float] = []
        """When platoons were given up because no traffic was coming."""
        self._lost: list[str] = []
        self._waiting_s: dict[int, float] = defaultdict(float)
        self._whole_steps: list[bool] = []
        self.lanes_held: dict[int, tuple[int, int]] = {}
        """For each platoon at its best: the lanes that it was to hold, and those held abreast."""
        self.stranded: dict[str, str] = {}
        """The CAVs that stood at a lane's end for over a minute, with the place and time."""

    def nobody_to_recruit(self, unfit: Counter[str], on_corridor: int, on_stretch: bool) -> None:
        """A platoon is given up. `unfit` counts why the vehicles there were passed over."""
        where = "near the place that was asked for" if on_stretch else "in the upstream buffer"
        demand = self._scenario.demand
        is_lull = not demand.flow_veh_h(self.time_s) and any(flow for _, flow in demand.profile)
        if is_lull and not (unfit or on_stretch):
            self._needless.append(self.time_s)
            return
        if unfit:
            cause = f"most vehicles {where} {unfit.most_common(1)[0][0]}"
        elif self._scenario.cavs.share is not None or on_stretch:
            cause = f"no free CAV was {where}"
        elif on_corridor and self._scenario.network:
            cause = (
                "no car was in the upstream buffer, though there were some further on. If they "
                "start there (departPos, departEdge), start them at the corridor's entry"
            )
        else:
            cause = "no car was in the upstream buffer"
        self._unformed.setdefault(cause, []).append(self.time_s)

    def no_lane(self) -> None:
        """A platoon is given up."""
        cause = "none of its lanes was open where it was to form"
        self._unformed.setdefault(cause, []).append(self.time_s)

    def not_abreast(self, after_s: float) -> None:
        """A platoon has had its time to come abreast."""
        cause = (
            f"the cars were not abreast after {after_s:g} s, since they were far apart or found "
            "no gap into their lanes"
        )
        self._unformed.setdefault(cause, []).append(self.time_s)

    def lost(self, position_m: float) -> None:
        """A platoon has let its last member go."""
        self._lost.append(place(position_m, self.time_s))

    def merging(self, member: Member) -> None:
        """A former member is still in the lane that it had to leave."""
        if member.standing_s > _STRANDED_S:
            self.stranded.setdefault(member.name, place(member.position_m, self.time_s))

    def waiting(self, platoon: int, holders: Sequence[bool]) -> None:
        """For each holder, whether it leaves its lane empty to keep abreast."""
        if holders:
            self._waiting_s[platoon] += fmean(holders) * self._scenario.control.actuation_s

    def formed(self, due: int) -> dict[str, float]:
        """Of the platoons that were `due`: how many came whole, and for how much of their way."""
        whole = sum(wanted == held for wanted, held in self.lanes_held.values())
        metrics: dict[str, float] = {"platoons_due": due}
        # Yielding platoons that never had to close up have not failed to.
        if self.lanes_held or not self._yielding:
            metrics["platoons_whole"] = whole
        if self._whole_steps or not self._yielding:
            metrics["platoon_whole_percent"] = 100 * fmean(self._whole_steps or [0])
        return metrics

    def metrics(self) -> dict[str, float]:
        """Under their keys in the summary."""
        waiting_s = fmean(self._waiting_s.values()) if self._waiting_s else 0.0
        return {"stranded_cavs": len(self.stranded), "platoon_waiting_s": waiting_s}

    def lanes(
        self,
        platoon: int,
        position_m: float,
        lanes: set[int],
        holders: Sequence[Member],
        forming: bool = False,
    ) -> None:
        """The lanes that a platoon on the stretch is to hold, and its members that hold one."""
        for lane in lanes - {m.slot for m in holders}:
            self._unheld.note(f"lane {lane} of platoon {platoon}", self.time_s, position_m)
        if not lanes:
            return
        places_m = [m.position_m for m in holders if m.slot in lanes]
        abreast = max((sum(0 <= x - y <= ABREAST_M for x in places_m) for y in places_m), default=0)
        # A rigid platoon has had the buffer to form in. A yielding one forms on the stretch.
        if not (forming and self._yielding):
            self._whole_steps.append(abreast == len(lanes))
        wanted, held = self.lanes_held.get(platoon, (len(lanes), 0))
        if abreast * wanted > held * len(lanes):
            wanted, held = len(lanes), abreast
        self.lanes_held[platoon] = wanted, held

    def speed(
        self, platoon: int, position_m: float, speed_m_s: float, wanted_m_s: float, road_m_s: float
    ) -> None:
        """A platoon's speed, the speed it should have, and what most lanes ahead allow."""
        free = road_m_s >= QUEUED_SHARE * self._scenario.road.speed_km_h / 3.6
        if free and speed_m_s < _SLOW_SHARE * wanted_m_s - 0.5:
            self._slow.note(f"platoon {platoon}", self.time_s, position_m)

    def warnings(self, due: int) -> list[str]:
        """One for each kind of fault that occurred, among so many platoons."""
        warnings = [
            f"{amount(len(times), 'platoon')} failed to form: {cause}. {due} were due; the first "
            f"failed at {times[0]:g} s."
            for cause, times in self._unformed.items()
        ]
        if self._needless:
            warnings.append(
                f"{amount(len(self._needless), 'platoon')} had no traffic to form in: the demand "
                f"is 0 at their time, first at {self._needless[0]:g} s. platoons.first_s and "
                "last_s keep the timetable within the demand."
            )
        if self._slow:
            warnings.append(
                "Platoons drove at under half their command on a free road: "
                f"{self._slow.describe()}. The delay behind them is not the controller's choice."
            )
        if self._unheld:
            warnings.append(
                f"A lane had no member: {self._unheld.describe()}. The lane was blocked or much "
                "slower than the others, or no car that could serve was near. Traffic can pass "
                "there."
            )
        if self._lost:
            warnings.append(
                f"{amount(len(self._lost), 'platoon')} lost every member before the end of the "
                f"stretch: the first {self._lost[0]}. None of them could keep its lane."
            )
        if self.stranded:
            warnings.append(
                f"{amount(len(self.stranded), 'CAV')} got stranded for over a minute where a lane "
                f"ends: the first {next(iter(self.stranded.values()))}."
            )
        return warnings
