"""Our controller. It is told neither the bottlenecks nor the demand, and uses what the road has.

It keeps the vehicles that a bottleneck cannot take where they cost no capacity: first on a metered
ramp (metering.py), and then in a slow zone on the mainline (slow_zone.py). A moving jam gets a
roadblock (absorb.py). A road with neither meters nor single CAVs gets timed roadblocks (timing.py).
"""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import ClassVar

from ...networks.scenario.actuators import SINGLE_CAVS
from ...networks.scenario.cells import cell_lanes
from ...networks.scenario.schema import Scenario
from ..baselines import BuiltIn
from ..protocol import Action, CavStates, Observation
from .absorb import Absorb
from .excess import Excess
from .metering import Metering
from .settings import AdaptiveSettings
from .slow_zone import SlowZone
from .timing import Timing

# Fewer CAVs leave lanes open, in which the others pass.
_LEAST_CAV_SHARE = 0.15
# The dense traffic behind a roadblock is no bottleneck. It has spread out after this time.
_AFTER_ROADBLOCK_S = 300.0


class Adaptive(BuiltIn):
    """Meters traffic into each bottleneck by ramps and a slow zone, and absorbs moving jams."""

    Settings = AdaptiveSettings  # type: ignore[assignment]

    tuning_ranges: ClassVar = {
        "slow_share": "0.55:0.75",
        "recovery_s": "20:90:log",
        "zone_recovery_s": "45:180:log",
        "headroom": "-0.01:0.05",
        "zone_km": "1.0:3.0",
    }

    def __init__(self, settings: AdaptiveSettings) -> None:
        self.settings = settings
        self._offered: Collection[str] = (SINGLE_CAVS,)

    def choose_actuators(self, scenario: Scenario, offered: Collection[str]) -> None:
        """Decide how roadblocks form, from the road's equipment and what the backend offers."""
        s, self._offered = self.settings, offered
        self.has_cavs = SINGLE_CAVS in offered and (scenario.cavs.share or 0) >= _LEAST_CAV_SHARE
        self.is_timed = s.platoons_only or not (self.has_cavs or scenario.meters)
        self.absorbs = s.roadblocks and not self.is_timed and SINGLE_CAVS in offered
        self.forms_platoons = "on-demand" if self.absorbs else self.is_timed  # type: ignore[misc]

    def reset(self, scenario: Scenario) -> None:
        """Forget all measurements."""
        s = self.settings
        self.choose_actuators(scenario, self._offered)
        self.excess, self.timing = Excess(scenario, s.slow_share), Timing(s, scenario)
        self.metering, self.zone = Metering(s, scenario), SlowZone(s, scenario)
        self.absorber = Absorb(Absorb.Settings(jam_speed_share=s.jam_share))
        self.absorber.reset(scenario)
        self.absorbed_s, self.steers = -math.inf, False
        self.run_warnings = s.warnings

    def control(self, observation: Observation, scenario: Scenario) -> Action | list[float | None]:
        """Commands for the meters, the slow zone and the roadblocks."""
        o, s = observation, self.settings
        if self.is_timed and (s.platoons_only or not scenario.speed_signs):
            return self.timing.control(o, scenario)
        self.excess.update(o)
        action = self.absorber.control(o, scenario) if self.absorbs else Action()
        if self.absorbs and (action.form_platoon or o.platoons_forming or len(o.platoon_ids)):
            self.absorbed_s = o.time_s
        if scenario.meters and s.meters:
            action = replace(action, meter_veh_h=self.metering.rates_veh_h(o, self.excess))
        holds = s.zone_km > 0 and o.time_s > self.absorbed_s + _AFTER_ROADBLOCK_S
        speed_km_h = self.zone.speed_km_h(o, self.excess, holds)
        if self.has_cavs:
            return self._with_cavs(action, speed_km_h)
        return self._with_signs(action, speed_km_h, o, scenario)

    def _with_cavs(self, action: Action, speed_km_h: float | None) -> Action:
        """CAVs are only read at each actuation step once one has been slowed."""
        if speed_km_h is None and not self.steers:
            return action
        self.steers = speed_km_h is not None
        return replace(action, cav_speed_km_h=partial(_steer, *self.zone.span_km, speed_km_h))

    def _with_signs(
        self, action: Action, speed_km_h: float | None, o: Observation, scenario: Scenario
    ) -> Action:
        """The last sign before the zone's end shows its speed, if the bottleneck is narrow."""
        signs, limits = scenario.speed_signs, list[float | None]([None] * len(scenario.speed_signs))
        usable = [n for n, sign in enumerate(signs) if sign.position_km < self.zone.span_km[1]]
        if speed_km_h and usable:
            number = max(usable, key=lambda n: signs[n].position_km)
            lanes = cell_lanes(scenario)[scenario.road.cell_ending_at(signs[number].end_km)]
            if self.zone.sustained_veh_h < self.settings.max_gate_veh_h_lane * lanes:
                limits[number] = max(speed_km_h, signs[number].min_km_h)
        if self.is_timed:
            timed = self.timing.control(o, scenario)
            action = replace(
                action, platoon_speed_km_h=[None] * len(timed) if any(limits) else timed
            )
        return replace(action, limit_km_h=limits or None)


def _steer(
    from_km: float, to_km: float, speed_km_h: float | None, cavs: CavStates
) -> list[float | None]:
    return [speed_km_h if from_km <= x < to_km else None for x in cavs.position_km]
