"""Our controller. It is told neither the bottlenecks nor the demand, and uses what the road has.

It keeps the vehicles that a bottleneck cannot take where they cost no capacity: on a metered ramp
(metering.py), or in a slow zone on the mainline (slow_zone.py). Single CAVs absorb a jam
(look_ahead.py), or where they are few, a roadblock does (absorb.py). A road like the paper's gets
timed roadblocks (timing.py).
"""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import ClassVar

import numpy as np

from ...networks.scenario.actuators import SINGLE_CAVS
from ...networks.scenario.cells import cell_lanes
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ..baselines import BuiltIn
from ..protocol import Action, CavStates, Observation
from .absorb import Absorb
from .excess import Excess
from .look_ahead import LookAhead
from .metering import Metering
from .settings import AdaptiveSettings
from .slow_zone import FREE_SHARE, SlowZone
from .timing import Timing

# Fewer CAVs leave lanes open, in which the others pass.
_LEAST_CAV_SHARE = 0.15
# The dense traffic behind an absorbed jam is no bottleneck. It has spread out after this time.
_AFTER_JAM_S = 300.0


class Adaptive(BuiltIn):
    """Meters traffic into each bottleneck by ramps and a slow zone, and absorbs moving jams."""

    Settings = AdaptiveSettings  # type: ignore[assignment]

    tuning_ranges: ClassVar = {
        "recovery_s": "20:45:log",
        "zone_recovery_s": "80:140:log",
        "headroom": "-0.005:0.025",
        "look_ahead_min_km_h": "30:40",
        "jam_density_veh_km_lane": "120:145",
    }

    def __init__(self, settings: AdaptiveSettings) -> None:
        self.settings = settings
        self._offered: Collection[str] = (SINGLE_CAVS,)

    def choose_actuators(self, scenario: Scenario, offered: Collection[str]) -> None:
        """Decide how roadblocks form, from the road's equipment and what the backend offers."""
        s, self._offered = self.settings, offered
        share = (scenario.cavs.share or 0) if SINGLE_CAVS in offered else 0
        self.has_cavs = share >= _LEAST_CAV_SHARE
        yields = share > 0 and scenario.platoons.formation == "yielding"
        self.is_timed = s.platoons_only or not (self.has_cavs or scenario.meters or yields)
        self.absorbs = s.roadblocks and yields and not (self.is_timed or self.has_cavs)
        self.forms_platoons = "on-demand" if self.absorbs else self.is_timed  # type: ignore[misc]

    def reset(self, scenario: Scenario) -> None:
        """Forget all measurements."""
        s = self.settings
        # A user who calls `reset` directly has no backend that would make this call.
        self.choose_actuators(scenario, self._offered)
        self.excess, self.timing = Excess(scenario, s.slow_share), Timing(s, scenario)
        self.metering, self.zone = Metering(s, scenario), SlowZone(s, scenario)
        self.look_ahead, self.lanes = LookAhead(s, scenario), cell_lanes(scenario)
        self.absorber = Absorb(Absorb.Settings(jam_speed_share=s.jam_share))
        self.absorber.reset(scenario)
        self.waits_until_s, self.steers = -math.inf, False
        self.run_warnings = s.warnings

    def control(self, observation: Observation, scenario: Scenario) -> Action | list[float | None]:
        """Commands for the meters, the single CAVs or the signs, and the roadblocks."""
        o, s = observation, self.settings
        if self.is_timed and (s.platoons_only or not scenario.speed_signs):
            return self.timing.control(o, scenario)
        self.excess.update(o)
        action = (self._with_cavs if self.has_cavs else self._with_signs)(o, scenario)
        if scenario.meters and s.meters:
            action = replace(action, meter_veh_h=self.metering.rates_veh_h(o, self.excess))
        return action

    def _zone_km_h(self, o: Observation) -> float | None:
        searches = self.settings.zone_km > 0 and o.time_s > self.waits_until_s
        return self.zone.speed_km_h(o, self.excess, searches)

    def _with_cavs(self, o: Observation, scenario: Scenario) -> Action:
        """Each CAV gets the lower of the look-ahead's speed and the zone's."""
        road, zone = scenario.road, self.zone
        # A narrow bottleneck's queue is left to the zone, which may go slower than the look-ahead.
        is_narrow = not zone.is_young and zone.least_km_h < self.settings.look_ahead_min_km_h
        below_km = zone.cells.stop * road.cell_km if is_narrow else road.length_km
        speeds_km_h = self.look_ahead.speeds_km_h(o, below_km)
        # A jam that outlasts the wait stands at a bottleneck, so it does not start another one.
        is_new = o.time_s > self.waits_until_s + _AFTER_JAM_S
        if self.look_ahead.sees_event and is_new and zone.is_young:
            self.waits_until_s = o.time_s + _AFTER_JAM_S
            zone.forget()
        if (zone_km_h := self._zone_km_h(o)) is not None:
            speeds_km_h[zone.cells] = np.minimum(speeds_km_h[zone.cells], zone_km_h)
        speeds_km_h[speeds_km_h > FREE_SHARE * road.speed_km_h] = np.nan
        # CAVs are only read at each actuation step while one is slowed, and once more to let it go.
        steered, self.steers = self.steers, not np.isnan(speeds_km_h).all()
        if not (steered or self.steers):
            return Action()
        return Action(cav_speed_km_h=partial(_steer, speeds_km_h, road.cell_km))

    def _with_signs(self, o: Observation, scenario: Scenario) -> Action:
        """The last sign before the zone's end shows its speed, if the bottleneck is narrow."""
        action = self.absorber.control(o, scenario) if self.absorbs else Action()
        if self.absorbs and (action.form_platoon or o.platoons_forming or len(o.platoon_ids)):
            self.waits_until_s = o.time_s + _AFTER_JAM_S
            self.zone.forget()
        speed_km_h = self._zone_km_h(o)
        signs, limits = scenario.speed_signs, list[float | None]([None] * len(scenario.speed_signs))
        end_km = self.zone.cells.stop * scenario.road.cell_km
        usable = [n for n, sign in enumerate(signs) if sign.position_km < end_km]
        if speed_km_h and usable:
            number = max(usable, key=lambda n: signs[n].position_km)
            lanes = self.lanes[scenario.road.cell_ending_at(signs[number].end_km)]
            if self.zone.sustained_veh_h < self.settings.max_gate_veh_h_lane * lanes:
                limits[number] = max(speed_km_h, signs[number].min_km_h)
        if self.is_timed:
            timed = self.timing.control(o, scenario)
            action = replace(
                action, platoon_speed_km_h=[None] * len(timed) if any(limits) else timed
            )
        return replace(action, limit_km_h=limits or None)


def _steer(speeds_km_h: Floats, cell_km: float, cavs: CavStates) -> list[float | None]:
    cells = np.minimum(cavs.position_km / cell_km, len(speeds_km_h) - 1).astype(int)
    return [None if math.isnan(speed) else speed for speed in speeds_km_h[cells].tolist()]
