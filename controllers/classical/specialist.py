"""SPECIALIST: speed limits that resolve a moving jam, planned by shock-wave theory.

Hegyi, Hoogendoorn, Schreuder, Stoelhorst and Viti (2008), IEEE Conference on ITS, 827-832.

Six states of traffic have a flow q and a density k per lane, and the front between two of them
moves at (q_a - q_b) / (k_a - k_b):

    1  after the jam, measured           4  enters the limited area, at a chosen density
    2  the jam                           5  leaves that area, at a chosen flow and speed
    3  state 6, slowed by the limit      6  before the jam, measured

The limit lowers the flow into the jam, whose tail (2-3) then falls behind its head (1-2) until the
two meet. The limit first covers all traffic that gets there by then. That area's tail moves as the
front 6-4, and once the jam has gone its head moves as the front 4-5, until those two meet as well.
A plan is made once, and only carried out if all of it lies within the signs.
"""

from collections import deque
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from pydantic import Field

from ...networks.scenario.actuators import SPEED_SIGN
from ...networks.scenario.cells import cell_lanes
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.arrays import Floats
from ..baselines import BuiltIn
from ..protocol import Action, Observation
from .detectors import whole_steps

# States 1 and 6 are means over this time and this much road.
_MEAN_S, _MEAN_KM = 40.0, 2.0


class State(NamedTuple):
    """Per lane."""

    flow_veh_h: float
    density_veh_km: float


class Jam(NamedTuple):
    """Where a jam is, its flow per lane, and the traffic after and before it."""

    head_km: float
    tail_km: float
    flow_veh_h: float
    after: State
    before: State


@dataclass(frozen=True)
class Scheme:
    """The limited area's corners. Times are in hours from its start, and joined by lines."""

    times_h: tuple[float, float, float]
    """Its start, the end of the jam, and its own end."""
    tails_km: tuple[float, float, float]
    heads_km: tuple[float, float, float]

    def area_km(self, time_h: float) -> tuple[float, float]:
        """From where to where the limit holds."""
        tail, head = (np.interp(time_h, self.times_h, x) for x in (self.tails_km, self.heads_km))
        return float(tail), float(head)


class Specialist(BuiltIn):
    """Starves a moving jam by a speed limit over a long stretch before it."""

    class Settings(Section):
        """Flows and densities are per lane."""

        limit_km_h: float = Field(50.0, ge=20)
        """The limit that is shown, and the speed of states 3 and 4."""
        limited_density_veh_km: float = Field(40.0, gt=0)
        """The density k_4 per lane under the limit. It is lowered until all traffic can enter."""
        release_flow_veh_h: float = Field(2250.0, gt=0)
        """The flow q_5 per lane that leaves the limited area."""
        release_speed_km_h: float = Field(85.0, gt=0)
        """The speed v_5 at which traffic leaves the limited area."""
        wave_speed_km_h: float = Field(18.0, gt=0)
        """How fast the jam's head runs upstream."""
        jam_speed_km_h: float = Field(50.0, gt=0)
        """A detector is in a jam below this speed and `jam_flow_veh_h`."""
        jam_flow_veh_h: float = Field(1500.0, gt=0)
        """A detector is in a jam below this flow per lane and `jam_speed_km_h`."""
        margin_km: float = Field(0.3, ge=0)
        """The jam is taken to reach this far beyond its first and last detector."""

    forms_platoons = False
    needs_actuators = (SPEED_SIGN,)
    tuning_ranges: ClassVar = {
        "limit_km_h": "40,50,60",
        "limited_density_veh_km": "32:46",
        "release_flow_veh_h": "2100:2400",
        "margin_km": "0.15:0.45",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """It reads the loop detectors, or on a road without any, the cells."""
        road, loops = scenario.road, scenario.detectors
        found = sorted(zip((x.position_km for x in loops), scenario.ids_of(loops), strict=True))
        self.ids, self.needs_cells = [name for _, name in found], not loops
        middles_km = (np.arange(road.cells) + 0.5) * road.cell_km
        self.places_km = np.array([km for km, _ in found]) if loops else middles_km
        self.lanes = cell_lanes(scenario)[[road.cell_ending_at(km) for km in self.places_km]]
        self.readings: deque[Floats] = deque(maxlen=whole_steps(scenario, _MEAN_S))
        self.scheme: Scheme | None = None
        self.started_s = 0.0

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """The limits of the scheme under way. Without one, it looks for a jam that it can solve."""
        self.readings.append(self._read(observation))
        signs, time_s = scenario.speed_signs, observation.time_s
        if self.scheme and (time_s - self.started_s) / 3600 > self.scheme.times_h[-1]:
            self.scheme = None
        if self.scheme is None and (jam := self._find_jam()):
            scheme = plan(jam, self.settings)
            if scheme and _has_signs(scenario, min(scheme.tails_km), jam.tail_km):
                self.scheme, self.started_s = scheme, time_s
        if self.scheme is None:
            return Action(limit_km_h=[None] * len(signs))
        from_km, to_km = self.scheme.area_km((time_s - self.started_s) / 3600)
        limits: list[float | None] = []
        for sign in signs:
            is_inside = from_km <= (sign.position_km + sign.end_km) / 2 <= to_km
            limits.append(max(self.settings.limit_km_h, sign.min_km_h) if is_inside else None)
        return Action(limit_km_h=limits)

    def _read(self, o: Observation) -> Floats:
        """The flows per lane and the speeds, from upstream."""
        if self.needs_cells:
            return np.array([o.density_veh_km * o.speed_km_h / self.lanes, o.speed_km_h])
        loops = [o.detectors[name] for name in self.ids]
        flows = np.array([loop.flow_veh_h for loop in loops])
        return np.array([flows / self.lanes, [loop.speed_km_h for loop in loops]])

    def _find_jam(self) -> Jam | None:
        """The last jam on the road, if there is free traffic on both sides of it."""
        s, at_km, (flows, speeds) = self.settings, self.places_km, self.readings[-1]
        jammed = (speeds < s.jam_speed_km_h) & (flows < s.jam_flow_veh_h)
        if not jammed.any():
            return None
        first = last = int(np.flatnonzero(jammed)[-1])
        while first > 0 and jammed[first - 1]:
            first -= 1
        mean_flows, mean_speeds = np.mean(self.readings, axis=0)
        states = []
        for away_km in (at_km - at_km[last], at_km[first] - at_km):
            free = (away_km > 0) & (away_km <= _MEAN_KM) & (mean_speeds > s.jam_speed_km_h)
            if not mean_flows[free].any():
                return None
            densities = mean_flows[free] / mean_speeds[free]
            states.append(State(mean_flows[free].mean(), densities.mean()))
        inside_veh_h = flows[first : last + 1].mean()
        return Jam(at_km[last] + s.margin_km, at_km[first] - s.margin_km, inside_veh_h, *states)


def plan(jam: Jam, s: Specialist.Settings) -> Scheme | None:
    """The scheme for a jam, or None if a pair of its fronts would never meet."""
    one, six, limit, wave = jam.after, jam.before, s.limit_km_h, -s.wave_speed_km_h
    two = State(jam.flow_veh_h, one.density_veh_km + (jam.flow_veh_h - one.flow_veh_h) / wave)
    three = State(limit * six.density_veh_km, six.density_veh_km)
    density = min(s.limited_density_veh_km, six.flow_veh_h / limit)
    four = State(limit * density, density)
    five = State(s.release_flow_veh_h, s.release_flow_veh_h / s.release_speed_km_h)
    if not max(six.density_veh_km, five.density_veh_km) < density < two.density_veh_km:
        return None
    shrinking, closing = _front(two, three) - wave, _front(six, four) - _front(four, five)
    if shrinking <= 0 or closing <= 0:
        return None
    gone_h = (jam.head_km - jam.tail_km) / shrinking
    gone_km = jam.head_km + wave * gone_h
    first_km = gone_km - limit * gone_h
    then_km = first_km + _front(six, four) * gone_h
    end_h = gone_h + (gone_km - then_km) / closing
    end_km = first_km + _front(six, four) * end_h
    return Scheme((0, gone_h, end_h), (first_km, then_km, end_km), (jam.head_km, gone_km, end_km))


def _front(a: State, b: State) -> float:
    return (a.flow_veh_h - b.flow_veh_h) / (a.density_veh_km - b.density_veh_km)


def _has_signs(scenario: Scenario, from_km: float, to_km: float) -> bool:
    """Whether signs cover this stretch without a gap."""
    for sign in sorted(scenario.speed_signs, key=lambda sign: sign.position_km):
        if sign.position_km <= from_km + 1e-6:
            from_km = max(from_km, sign.end_km)
    return from_km >= to_km
