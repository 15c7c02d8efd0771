"""A run's checks on itself that hold on any backend, and the wording that all warnings share.

A warning starts with what happened, and gives the place and time after a colon. Studies group
warnings by that start.

A halt is a roadblock that was told to drive below 5 km/h, and did for 5 s. A queue has reached the
entry when over five vehicles per lane wait there. A meter is warned of if its queue is a fifth
above its storage or it passes 3% more than its rate; on an imported network, also if it passes a
fifth less while vehicles wait.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...analysis.measures.bottleneck import name_place
from ...analysis.measures.queues import QUEUED_SHARE
from ...networks.scenario.actuators import RAMP_METER
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Timed

if TYPE_CHECKING:
    from .loop import Simulation

# A few vehicles always wait a step or two for their gap.
_QUEUE_PER_LANE = 5
_HALTED_KM_H, _HALTED_S = 5.0, 5.0
# A queue override acts a period late, so a queue that it holds overshoots a little.
_OVERFLOWING, _LEAKING, _STARVED = 1.2, 1.03, 0.8


def amount(count: int, noun: str) -> str:
    """'1 platoon', '3 platoons'."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def place(position_m: float, time_s: float) -> str:
    """'at 1.25 km and 300 s'."""
    return f"at {position_m / 1000:.2f} km and {time_s:g} s"


@dataclass
class _Episode:
    subject: str
    position_m: float
    begin_s: float
    end_s: float


class Episodes:
    """Spells of consecutive steps in which something was wrong. Short ones do not count."""

    def __init__(self, step_s: float, least_s: float) -> None:
        self._step_s, self._least_s = step_s, least_s
        self._all: list[_Episode] = []
        self._latest: dict[str, _Episode] = {}

    def note(self, subject: str, time_s: float, position_m: float) -> None:
        """It is wrong with `subject` during the step from `time_s`."""
        episode = self._latest.get(subject)
        if episode is None or time_s > episode.end_s + self._step_s / 2:
            episode = self._latest[subject] = _Episode(subject, position_m, time_s, time_s)
            self._all.append(episode)
        episode.end_s = time_s + self._step_s

    def _counted(self) -> list[_Episode]:
        return [e for e in self._all if e.end_s - e.begin_s >= self._least_s - 1e-6]

    def __bool__(self) -> bool:
        return bool(self._counted())

    def describe(self) -> str:
        """How often, and where and when the longest began."""
        episodes = self._counted()
        e = max(episodes, key=lambda e: e.end_s - e.begin_s)
        longest = f"{e.subject}, for {e.end_s - e.begin_s:.0f} s, starting "
        longest += place(e.position_m, e.begin_s)
        return longest if len(episodes) == 1 else f"{len(episodes)} times, the longest {longest}"


def check_run(
    simulation: "Simulation", summary: dict[str, Any], platoons: pd.DataFrame, halting_note: str
) -> list[str]:
    """The warnings of a finished run. `halting_note` says why its controller may halt traffic."""
    scenario, ramps = simulation.scenario, [ramp.demand for ramp in simulation.scenario.on_ramps]
    warnings = [note for demand in (scenario.demand, *ramps) for note in demand.notes]
    warnings += simulation.history.controller_warnings
    for noun in ("collision", "teleport"):
        if count := summary[f"{noun}s"]:
            warnings.append(f"The run had {amount(count, noun)}, so its results are distorted.")
    warnings += _entry_queue(simulation)
    if scenario.drain_s and not simulation.empty:
        left = summary["vehicles_on_road"] + summary["vehicles_waiting"]
        warnings.append(
            f"The road did not drain: {amount(math.ceil(left), 'vehicle')} had not finished at "
            f"{scenario.latest_s:g} s, and total time lacks the rest of their trips. Raise drain_s."
        )
    for what, count in simulation.actuation.clipped.items():
        warnings.append(f"{count} {what} and were clipped.")
    halts = Episodes(scenario.control.step_s, _HALTED_S)
    halted = (platoons.commanded_km_h < _HALTED_KM_H) & (platoons.realised_km_h < _HALTED_KM_H)
    for row in platoons[halted].itertuples():
        halts.note(f"platoon {row.platoon}", row.time_s, row.position_m)
    if halts:
        warnings.append(
            f"The controller halted traffic: {halts.describe()}. {halting_note}".strip()
        )
    for index, item in enumerate(scenario.bottlenecks):
        if isinstance(item, Timed) and not _overlaps(item, scenario.begin_s, scenario.latest_s):
            warnings.append(
                f"bottlenecks.{index} ({item.kind}) did nothing: its time lies outside the run, "
                f"which lasts from {scenario.begin_s:g} to {scenario.latest_s:g} s."
            )
    ignored = simulation.history.rigid_only and simulation.setup.formation
    if ignored and scenario.platoons.formation == "yielding":
        warnings.append(
            "This backend has no yielding formation, so its platoons stayed abreast throughout. "
            'Write platoons.formation = "rigid".'
        )
    by_timetable = simulation.setup.timetable and simulation.actuation.formation_from_s < np.inf
    if by_timetable and scenario.platoons.enabled and not scenario.platoon_times_s:
        warnings.append(
            "No platoon was due, so the controller did nothing: platoons.first_s and last_s leave "
            f"none between {scenario.begin_s + scenario.buffer_time_s:.0f} and "
            f"{scenario.end_s:g} s."
        )
    return warnings


def check_bottlenecks(table: pd.DataFrame) -> list[str]:
    """A warning if, by `bottleneck_table`, the summary describes the wrong bottleneck."""
    if not table.broken_down_s.any():
        return []
    main, worst = table[table.main].iloc[0], table.loc[table.broken_down_s.idxmax()]
    if main.broken_down_s == worst.broken_down_s:
        return []
    return [
        f"Another bottleneck jammed for longer than the main one: "
        f"{name_place(worst.kind, worst.position_km)} broke down at {worst.breakdown_s:g} s, and "
        f"discharged {worst.discharge_veh_h:,.0f} veh/h. The summary's breakdown and discharge "
        f"are those of {name_place(main.kind, main.position_km)}."
    ]


def check_devices(scenario: Scenario, actuators: pd.DataFrame) -> list[str]:
    """Ramp meters whose queue outgrew its room, or that passed other than their rate."""
    warnings = []
    for number, meter in enumerate(scenario.meters):
        rows = actuators[(actuators.kind == RAMP_METER) & (actuators.actuator == str(number))]
        rows = rows[rows.commanded.notna()]
        over = rows[rows.queue_veh > _OVERFLOWING * meter.storage_veh]
        if len(over):
            warnings.append(
                f"A meter's queue outgrew its ramp: up to {over.queue_veh.max():.0f} vehicles for "
                f"a storage_veh of {meter.storage_veh:g}, first "
                f"{place(meter.position_km * 1000, over.time_s.iloc[0])}. Total time counts their "
                "wait, but not what they would block on streets that the network lacks."
            )
        told, passed = rows[["commanded", "realised"]].sum() * scenario.control.step_s / 3600
        waited = rows[rows.queue_veh > _QUEUE_PER_LANE]
        could, did = waited[["commanded", "realised"]].sum() * scenario.control.step_s / 3600
        if scenario.network and did < _STARVED * could - _QUEUE_PER_LANE:
            warnings.append(
                f"A meter passed less than its rate, though vehicles waited: {did:.0f} for "
                f"{could:.0f} at {meter.position_km:g} km. A crossing or a jammed merge held them."
            )
        if passed > _LEAKING * told + _QUEUE_PER_LANE:
            warnings.append(
                f"A meter let more pass than its rate: {passed:.0f} vehicles for {told:.0f} at "
                f"{meter.position_km:g} km. They came too fast to stop, entered too near it, or "
                "were teleported past it."
            )
    return warnings


def _overlaps(item: Timed, begin_s: float, end_s: float) -> bool:
    return item.begin_s < end_s and (item.end_s is None or item.end_s > begin_s)


def _entry_queue(simulation: "Simulation") -> list[str]:
    scenario, history = simulation.scenario, simulation.history
    waiting = np.array([t.vehicles_waiting - t.vehicles_waiting_elsewhere for t in history.totals])
    queued = np.flatnonzero(waiting > _QUEUE_PER_LANE * scenario.road.lanes)
    if not len(queued) or scenario.gate_veh_h:
        return []
    states = [history.states[step + 1] for step in queued]
    waited = (
        f"at {states[0].time_s:g} s, and up to {waiting.max():.0f} vehicles waited to "
        "enter. TTT leaves them out; total time counts them."
    )
    if scenario.network and scenario.output.detail == "totals":
        return [
            f"Vehicles could not enter as fast as they came: it began {waited} A run with "
            'output.detail = "full" tells whether a queue had reached the entry.'
        ]
    flow = sum(state.flow_veh_h[0] for state in states)
    density = sum(state.density_veh_km[0] for state in states)
    if scenario.network and flow > QUEUED_SHARE * scenario.free_speed_km_h * density:
        return [
            f"Vehicles could not enter as fast as they came, though the road flowed: it began "
            f'{waited} SUMO inserts more with departLane="free" and departSpeed="max".'
        ]
    return [f"The queue reached the entry {waited}"]
