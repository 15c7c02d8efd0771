"""The PI controller that the paper compares with (its appendix B)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...networks.scenario.cells import bottleneck_cells
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.arrays import Floats
from ..baselines import BuiltIn
from ..models.ctm import Ctm
from ..protocol import Observation


class Pi(BuiltIn):
    """PI feedback on the congested cells between a platoon and the next bottleneck.

    u[k] = v[k-1] + kp (e[k] - e[k-1]) + ki e[k], where v is the realised speed and e is the
    set point less the mean density of those cells.
    """

    class Settings(Section):
        """The gains and the bound. The defaults are the paper's."""

        kp: float = 0.7944
        """Proportional gain, in km/h per veh/km."""
        ki: float = 0.1091
        """Integral gain, in km/h per veh/km."""
        min_speed_km_h: float = Field(60.0, ge=0)
        """Lower bound on commands; 0 for none."""
        set_point_veh_km: float | None = Field(None, gt=0)
        """The target density. Unset: each cell's critical density."""
        threshold_veh_km: float | None = Field(None, gt=0)
        """Cells count as congested above this. Unset: their critical density."""
        when_clear: Literal["free", "keep"] = "free"
        """With no congested cell ahead: return to free speed, or keep the speed as printed."""
        previous: Literal["realised", "commanded"] = "realised"
        """Which speed is v[k-1]. In dense traffic the realised one is below the commanded one."""

    informed = True

    tuning_ranges: ClassVar = {
        "kp": "-10.0:10.0",
        "ki": "-10.0:10.0",
    }  # the bounds of the paper's fit

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Set each cell's set point and threshold in veh/km, and forget the last errors."""
        s, critical = self.settings, Ctm(scenario).critical_veh_km
        self.set_point, self.threshold = (
            critical if given is None else np.full_like(critical, given)
            for given in (s.set_point_veh_km, s.threshold_veh_km)
        )
        self.bottlenecks = bottleneck_cells(scenario) or [scenario.road.cells - 1]
        self.errors: dict[int, float] = {}
        self.commands: dict[int, float] = {}

    def control(self, observation: Observation, scenario: Scenario) -> Floats:
        """Each platoon's u[k] in km/h, between the lower bound and the speed limit."""
        s, top, rho = self.settings, scenario.road.speed_km_h, observation.density_veh_km
        speeds, errors = observation.platoon_speed_km_h.copy(), {}
        ids = observation.platoon_ids.tolist()
        for j, platoon in enumerate(ids):
            if s.previous == "commanded":
                speeds[j] = self.commands.get(platoon, top)
            cell = int(observation.platoon_position_km[j] / scenario.road.cell_km + 1e-9)
            ahead = slice(cell + 1, next((b for b in self.bottlenecks if b > cell), cell) + 1)
            congested = rho[ahead] > self.threshold[ahead]
            if congested.any():
                errors[platoon] = e = float((self.set_point - rho)[ahead][congested].mean())
                speeds[j] += s.kp * (e - self.errors.get(platoon, 0.0)) + s.ki * e
            elif s.when_clear == "free":
                speeds[j] = top
        speeds = np.clip(speeds, min(s.min_speed_km_h, top), top)
        self.errors, self.commands = errors, dict(zip(ids, speeds.tolist(), strict=True))
        return speeds
