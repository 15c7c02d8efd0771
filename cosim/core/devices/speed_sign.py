"""Variable speed limits. A command is a limit in km/h, and a sign at rest is clear."""

import math

import numpy as np

from ....controllers.protocol import Observation
from ....networks.scenario.actuators import SPEED_SIGN, SpeedSign
from ....networks.scenario.schema import Scenario
from ..acting.commands import Wording
from .base import Devices, Trial


class Display:
    """What a speed sign shows, by its rules. A clear one shows the road's limit."""

    def __init__(self, sign: SpeedSign, road_km_h: float) -> None:
        self._sign, self._road_km_h = sign, road_km_h
        self._changed_s = -math.inf
        self.shown_km_h = road_km_h

    def update(self, wanted_km_h: float | None, time_s: float) -> None:
        """Move as near to the wanted limit as the rules allow at this time."""
        sign, top = self._sign, self._road_km_h
        if time_s < self._changed_s + sign.hold_s - 1e-6:
            return
        wanted, most = top if wanted_km_h is None else wanted_km_h, sign.max_change_km_h or math.inf
        low, high = max(self.shown_km_h - most, sign.min_km_h), min(self.shown_km_h + most, top)
        if sign.step_km_h:
            steps = [top, *np.arange(0, top, sign.step_km_h).tolist()[::-1]]
            allowed = [x for x in steps if low - 1e-6 <= x <= high + 1e-6]
            shown = min(allowed, key=lambda x: abs(x - wanted))
        else:
            shown = min(max(wanted, low), high)
        if shown != self.shown_km_h:
            self.shown_km_h, self._changed_s = shown, time_s


class Kind(Devices):
    """Each sign moves toward its command as its rules allow."""

    kind = SPEED_SIGN
    wording = Wording("limit_km_h", "speed sign", "limit", "km/h", "speed limits")
    trial = Trial(
        "traffic keeps to a speed sign",
        {"actuators": [{"kind": kind, "position_km": 0.5, "length_km": 1.5}]},
        command=50,
        holds=lambda rows, _: 42 < rows.realised.mean() < 65,
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._displays = [Display(sign, scenario.road.speed_km_h) for sign in self.entries]

    def range_of(self, entry: SpeedSign) -> tuple[float, float]:
        """From its lowest limit to the road's."""
        return entry.min_km_h, self.scenario.road.speed_km_h

    def update(self, state: Observation) -> None:
        """Change what the signs show."""
        for display, limit in zip(self._displays, self.commands, strict=True):
            display.update(limit, state.time_s)

    @property
    def settings(self) -> list[float]:
        """What the signs show."""
        return [display.shown_km_h for display in self._displays]

    def outcome(self, index: int, after: Observation) -> dict[str, float]:
        """The mean speed under the sign, and what it showed."""
        return {"realised": after.sign_speed_km_h[index], "shown_km_h": self.settings[index]}
