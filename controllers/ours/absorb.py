"""Jam-absorption driving with one rolling roadblock, planned by shock-wave theory.

A moving jam's head runs upstream at the wave speed w, and lets r = q + w k vehicles an hour out,
where q and k are the flow and density just after it. With N vehicles between a roadblock and the
head, the last of them is out after T = N / r. The roadblock therefore drives at

    v = (D - w T) / (T + margin),

where D is its distance from the head, and arrives just after the jam has gone. It then speeds up
gently, so that the dense traffic behind it does not jam in turn.
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ..baselines import BuiltIn
from ..protocol import Action, Observation
from .moving_jams import JamTracker, MovingJam

# Until the CAVs are abreast and slow, some of those behind them still get ahead.
_FORMING_S = 30.0


class Absorb(BuiltIn):
    """Dissolves a moving jam by holding back the traffic that would feed it.

    It is told nothing but the road's shape, and leaves a queue at a fixed bottleneck alone.
    """

    class Settings(Section):
        """Speeds are shares of the speed limit."""

        planned_speed_share: float = Field(0.5, gt=0, lt=1)
        """The roadblock forms as near to the jam as allows it this speed."""
        min_speed_share: float = Field(0.45, gt=0, lt=1)
        """It never drives slower, and does not form if it would have to."""
        margin_s: float = Field(10.0, ge=0)
        """It aims to arrive this long after the jam has gone."""
        change_km_h_per_min: float = Field(30.0, gt=0)
        """Its speed changes no faster. The dense traffic behind it would jam after a jolt."""
        jam_speed_share: float = Field(0.45, gt=0, lt=1)
        """A cell is jammed below this speed."""

    forms_platoons = "on-demand"

    tuning_ranges: ClassVar = {
        "planned_speed_share": "0.45:0.7",
        "margin_s": "0:40",
        "min_speed_share": "0.35:0.55",
        "change_km_h_per_min": "10:60:log",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Forget all jams."""
        self.tracker = JamTracker(scenario, self.settings.jam_speed_share)
        self.target: MovingJam | None = None
        self.command_km_h: float | None = None

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """The roadblock's speed while there is one. Otherwise a new one, if that pays."""
        jam = self.tracker.update(observation)
        if len(observation.platoon_ids):
            self.target = jam or self.target
            self.command_km_h = self._command(observation, scenario)
            return Action(platoon_speed_km_h=[self.command_km_h] * len(observation.platoon_ids))
        if jam is None or not jam.is_growing or observation.platoons_forming:
            return Action()
        place_km = self._place_km(observation, scenario, jam)
        if place_km is None:
            return Action()
        self.target, self.command_km_h = jam, None
        return Action(form_platoon=True, form_at_km=place_km)

    def _command(self, o: Observation, scenario: Scenario) -> float | None:
        """The plan's speed while the jam is ahead, and then a rising one. None dissolves it."""
        s, top = self.settings, scenario.road.speed_km_h
        head_km, position_km = self.tracker.head_km, float(o.platoon_position_km[-1])
        if self.target is None or self.tracker.is_recurrent:
            return None
        wanted = top
        if head_km is not None and head_km > position_km:
            wanted = self._speed_km_h(o, scenario, self.target, head_km, position_km)
        if self.command_km_h is not None:
            change = s.change_km_h_per_min * scenario.control.step_s / 60
            wanted = min(max(wanted, self.command_km_h - change), self.command_km_h + change)
        return max(wanted, s.min_speed_share * top) if wanted < top else None

    def _place_km(self, o: Observation, scenario: Scenario, jam: MovingJam) -> float | None:
        """The nearest place that allows the planned speed, or else the entry, if that will do."""
        road, s = scenario.road, self.settings
        forming_km = road.speed_km_h * _FORMING_S / 3600
        speed = 0.0
        for place_km in np.arange(0, jam.tail_km - forming_km, road.cell_km / 2)[::-1].tolist():
            speed = self._speed_km_h(o, scenario, jam, jam.head_km, place_km + forming_km)
            if speed >= max(s.planned_speed_share, s.min_speed_share) * road.speed_km_h:
                return float(place_km)
        return 0.0 if speed >= s.min_speed_share * road.speed_km_h else None

    def _speed_km_h(
        self, o: Observation, scenario: Scenario, jam: MovingJam, head_km: float, position_km: float
    ) -> float:
        borders_km = np.arange(scenario.road.cells + 1) * scenario.road.cell_km
        vehicles = o.density_veh_km @ np.diff(np.clip(borders_km, position_km, head_km))
        lasts_h = vehicles / jam.release_veh_h
        way_km = head_km - position_km - jam.wave_km_h * lasts_h
        return float(way_km / max(lasts_h + self.settings.margin_s / 3600, 1e-6))
