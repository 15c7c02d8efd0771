"""Our controller. It is told neither the bottleneck nor the demand, and uses what the road has."""

from dataclasses import replace
from typing import ClassVar

from ...networks.scenario.schema import Scenario
from ..baselines import BuiltIn
from ..protocol import Action, Observation
from .gates import Gates
from .settings import AdaptiveSettings
from .supply import Supply
from .timing import Timing


class Adaptive(BuiltIn):
    """Finds a bottleneck and the flow that it sustains, and meters traffic into it.

    It does so with ramp meters, single CAVs or speed signs. A sign suits narrow bottlenecks only,
    so on a road without the first two it also times the arrival of platoons.
    """

    Settings = AdaptiveSettings  # type: ignore[assignment]

    tuning_ranges: ClassVar = {
        "margin": "0:0.15",
        "slack_s": "0:400",
        "absorb": "0.1:1",
        "min_speed_km_h": "30:80",
        "jam_share": "0.3:0.55",
        "recovery_s": "15:90:log",
        "climb_per_min": "0.002:0.03:log",
    }

    def __init__(self, settings: AdaptiveSettings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Forget all measurements, and read the road's shape and its devices."""
        self.supply, self.gates = Supply(self.settings, scenario), Gates(self.settings, scenario)
        self.timing = Timing(self.settings, scenario)

    def control(self, observation: Observation, scenario: Scenario) -> Action | list[float | None]:
        """Commands for the gates, or each platoon's speed in km/h."""
        supply, gates = self.supply, self.gates
        speeds = self.timing.control(observation, scenario)
        gates.watch(observation)
        if self.settings.platoons_only or not gates.exist:
            return speeds
        supply.watch(observation)
        if supply.cell is None:
            action = gates.open()
        else:
            rate_veh_h, relief_veh_h = supply.rate_veh_h(), supply.relief_veh_h()
            action = gates.admit(
                observation, supply.cell, rate_veh_h, supply.sustained_veh_h, relief_veh_h
            )
            supply.learn(gates.sent_veh_h, gates.holding)
        if not gates.only_signs:
            return action
        return replace(action, platoon_speed_km_h=[None] * len(speeds) if gates.holding else speeds)
