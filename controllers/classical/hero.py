"""HERO: coordinated ramp metering, in which a full ramp recruits those upstream of it.

Papamichail, Papageorgiou, Vong and Gaffney (2010), Transportation Research Record 2178, 10-20.

Each meter runs ALINEA. One whose queue w fills its storage w_max while its merge is near capacity
becomes a master. It recruits one more meter upstream in each period, while the group's ramps stay
that full. A recruited ramp then keeps at least its share of the group's queues,

    w_min = w_max sum(w) / sum(w_max),

by the rate q_LC = d + (w - w_min) / T at its demand d. With the queue override
q_w = d + (w - w_max) / T, its meter runs at

    max(min(q_ALINEA, q_LC), q_w).
"""

from typing import ClassVar

import numpy as np
from pydantic import Field

from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ..protocol import Action, Observation
from .alinea import PiAlinea
from .detectors import PeriodMean


class Hero(PiAlinea):
    """Shares one ramp's queue among the ramps upstream, so that its meter can go on holding."""

    class Settings(PiAlinea.Settings):
        """PI-ALINEA's, and the thresholds of a group. Those hold for all meters."""

        kp: float = 0.0
        """K_P, in veh/h per percent of occupancy. With 0, each meter runs plain ALINEA."""
        join_queue_share: float = Field(0.3, gt=0, le=1)
        """A ramp recruits above this share of its storage, and lets go below half of that."""
        join_occupancy_share: float = Field(0.9, gt=0)
        """Its occupancy must also be above this share of the set point."""
        leave_occupancy_share: float = Field(0.8, ge=0)
        """It also lets go below this share."""
        max_recruits: int = Field(4, ge=0)
        """The most meters that one master recruits."""

    settings: Settings
    tuning_ranges: ClassVar = PiAlinea.tuning_ranges | {"join_queue_share": "0.1:0.6"}

    def reset(self, scenario: Scenario) -> None:
        """Start without groups."""
        super().reset(scenario)
        self.order = sorted(self.loops, key=lambda name: self.loops[name].meter.position_km)
        self.along = [self.loops[name] for name in self.order]
        self.demands = [PeriodMean(scenario, loop.settings.period_s) for loop in self.along]
        self.demand_veh_h = np.zeros(len(self.along))
        limits = [(loop.settings.max_queue_veh, loop.meter.storage_veh) for loop in self.along]
        self.storage_veh = np.array([max(1.0, own if x is None else x) for x, own in limits])
        self.recruits: dict[int, int] = {}
        """For each master, by its number from upstream: how many meters it has recruited."""

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """ALINEA's rates at the end of a period, lowered where a ramp is recruited."""
        local = super().control(observation, scenario)
        for number, (loop, mean) in enumerate(zip(self.along, self.demands, strict=True)):
            demand = mean.add(observation.time_s, observation.ramp_demand_veh_h[loop.ramp])
            if demand is not None:
                self.demand_veh_h[number] = demand
        if local.meter_veh_h is None:
            return local
        queues_veh = observation.ramp_queue_veh[[loop.ramp for loop in self.along]]
        self._regroup(queues_veh)
        rates = [loop.command_veh_h for loop in self.along]
        for master, count in self.recruits.items():
            group = slice(master - count, master + 1)
            fullness = queues_veh[group].sum() / self.storage_veh[group].sum()
            for number in range(master - count, master):
                rates[number] = self._recruited_veh_h(number, queues_veh[number], fullness)
        return Action(meter_veh_h=dict(zip(self.order, rates, strict=True)))

    def _regroup(self, queues_veh: Floats) -> None:
        """From downstream. A recruited meter is no master."""
        s, before, self.recruits = self.settings, self.recruits, {}
        master = len(self.along) - 1
        while master > 0:
            loop, count = self.along[master], before.get(master, 0)
            load = (loop.last_percent or 0.0) / loop.set_point
            group = slice(master - count, master + 1)
            is_full = queues_veh[group].sum() > s.join_queue_share * self.storage_veh[group].sum()
            is_empty = queues_veh[master] < s.join_queue_share / 2 * self.storage_veh[master]
            if is_empty or load < s.leave_occupancy_share:
                count = 0
            elif is_full and load > s.join_occupancy_share:
                count = min(count + 1, master, s.max_recruits)
            if count:
                self.recruits[master] = count
            master -= count + 1

    def _recruited_veh_h(self, number: int, queue_veh: float, fullness: float) -> float:
        loop, storage_veh = self.along[number], self.storage_veh[number]
        demand_veh_h, period_h = self.demand_veh_h[number], self.demands[number].period_s / 3600
        linked_veh_h = demand_veh_h + (queue_veh - fullness * storage_veh) / period_h
        rate_veh_h = max(min(loop.rate_veh_h, linked_veh_h), loop.settings.min_rate_veh_h)
        if loop.settings.queue_override:
            rate_veh_h = max(rate_veh_h, demand_veh_h + (queue_veh - storage_veh) / period_h)
        return float(min(rate_veh_h, loop.meter.max_rate_veh_h))
