"""FollowerStopper, from Stern et al. (2018), Transportation Research Part C 89, 205-221.

On their ring road a person chose the desired speed. On an open road it comes from the traffic.
"""

from collections import deque
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field

from ...networks.scenario.actuators import SINGLE_CAVS
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.arrays import Floats
from ..baselines import BuiltIn
from ..protocol import Action, CavStates, Observation
from .detectors import rounding_warnings, whole_steps

# The three borders between stopping, following and driving freely: dx_k^0 and d_k.
_GAPS_M = np.array([[4.5], [5.25], [6.0]])
_DECELS_M_S2 = np.array([[1.5], [1.0], [0.5]])
# CAVs that took their speed from standing traffic would keep each other standing.
_LEAST_KM_H = 5.0


def command_m_s(gap_m: Floats, speed: Floats, leader: Floats, desired: Floats) -> Floats:
    """The law, with speeds in m/s. The borders are dx_k = dx_k^0 + min(dv, 0)^2 / (2 d_k).

    The command rises from 0 at dx_1 to the leader's speed at dx_2, and the desired one at dx_3.
    """
    x1, x2, x3 = _GAPS_M + np.minimum(leader - speed, 0) ** 2 / (2 * _DECELS_M_S2)
    following = np.minimum(np.maximum(leader, 0), desired)
    first, second = np.clip((gap_m - x1) / (x2 - x1), 0, 1), np.clip((gap_m - x2) / (x3 - x2), 0, 1)
    return np.asarray(following * first + (desired - following) * second)


class FollowerStopper(BuiltIn):
    """Single CAVs drive steadily through stop-and-go waves, and use their gap as a buffer."""

    class Settings(Section):
        """How the desired speed U is found."""

        desired_speed_km_h: float | None = Field(None, gt=0)
        """The desired speed U. Unset: the mean speed ahead of each CAV, times speed_factor."""
        speed_factor: float = Field(1.2, gt=0)
        """Above 1, a CAV makes up the ground that it loses."""
        ahead_km: float = Field(1.0, ge=0)
        """The mean speed ahead covers a CAV's own cell, and this much more."""
        window_s: float = Field(120.0, gt=0)
        """The mean speed ahead covers this much of the past."""
        free_share: float = Field(0.7, gt=0)
        """Where that mean is above this share of the limit, CAVs are left to their drivers."""

    forms_platoons = False
    needs_actuators = (SINGLE_CAVS,)

    tuning_ranges: ClassVar = {"speed_factor": "0.9:1.8", "window_s": "20:300:log"}

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Forget the traffic."""
        window_s = self.settings.window_s
        self.speeds: deque[Floats] = deque(maxlen=whole_steps(scenario, window_s))
        self.run_warnings = rounding_warnings(scenario, "window_s", window_s)

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """Find U in each cell. The law itself then runs at every actuation step."""
        s, road = self.settings, scenario.road
        self.speeds.append(observation.speed_km_h)
        paces = 1 / np.maximum(np.mean(self.speeds, axis=0), _LEAST_KM_H)
        more = round(s.ahead_km / road.cell_km)
        ahead = np.array([1 / paces[cell : cell + more + 1].mean() for cell in range(road.cells)])
        desired = np.where(ahead < s.free_share * road.speed_km_h, s.speed_factor * ahead, np.nan)
        if s.desired_speed_km_h:
            desired[:] = s.desired_speed_km_h
        return Action(
            cav_speed_km_h=partial(_steer, np.minimum(desired, road.speed_km_h), scenario)
        )


def _steer(desired_km_h: Floats, scenario: Scenario, cavs: CavStates) -> list[float | None]:
    cells = np.minimum(cavs.position_km / scenario.road.cell_km, len(desired_km_h) - 1).astype(int)
    speeds = (x / 3.6 for x in (cavs.speed_km_h, cavs.leader_speed_km_h, desired_km_h[cells]))
    return [None if np.isnan(u) else u * 3.6 for u in command_m_s(cavs.gap_m, *speeds)]
