"""Mainstream traffic flow control by variable speed limits.

The idea is that of Carlson, Papamichail and Papageorgiou (2011), IEEE Transactions on ITS 12,
1261-1276. Their two nested loops are one integral loop here.
"""

from typing import Any, ClassVar

from pydantic import Field

from ...networks.scenario.actuators import SPEED_SIGN, SpeedSign
from ...networks.scenario.cells import restrictions
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ..baselines import BuiltIn
from ..protocol import Action, Observation
from .detectors import Occupancy, critical_occupancy_percent, rounding_warnings, settings_by_device

_WITHOUT_BOTTLENECK_KM = 0.5


class Vsl(BuiltIn):
    """Speed limits that meter the main line, by integral feedback on a bottleneck's occupancy.

    b[k] = b[k-1] + K_I (o* - o[k]), and the limit is b times the road's. A sign is clear at b = 1.
    """

    class Settings(Section):
        """They hold for every sign, but for what `devices` gives one of its own."""

        gain: float = Field(0.03, ge=0)
        """The integral gain K_I, per percent of occupancy."""
        set_point_percent: float | None = Field(None, gt=0, lt=100)
        """The target occupancy o*. Unset: the occupancy at the CTM's capacity."""
        period_s: float = Field(60.0, gt=0)
        """The time between new limits."""
        min_speed_km_h: float = Field(0.0, ge=0)
        """The lowest limit, where that is above the sign's own."""
        downstream_km: float | None = Field(None, gt=0)
        """How far past the sign's end a cell is read. Unset: at the next bottleneck."""
        detector: str | None = None
        """The id of a loop detector to read in place of a cell. Unset: the sign's, if any."""
        devices: dict[str, dict[str, Any]] = {}  # noqa: RUF012
        """A sign's own settings by its id, as in {north={gain=0.01,detector="merge"}}."""

    forms_platoons = False
    needs_actuators = (SPEED_SIGN,)

    tuning_ranges: ClassVar = {
        "gain": "0.005:0.1:log",
        "set_point_percent": "6:30",
        "min_speed_km_h": "0:60",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Place the detectors, and start with clear signs."""
        own = settings_by_device(self.settings, scenario.ids_of(scenario.speed_signs))
        self.loops = [
            _Loop(scenario, *pair) for pair in zip(scenario.speed_signs, own, strict=True)
        ]
        periods_s = sorted({settings.period_s for settings in own})
        self.run_warnings = [
            w for x in periods_s for w in rounding_warnings(scenario, "period_s", x)
        ]
        self.needs_cells = any(loop.occupancy.detector is None for loop in self.loops)

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """New limits at the end of each period."""
        shares = [loop.update(observation) for loop in self.loops]
        return Action(limit_km_h=[b * scenario.road.speed_km_h if b < 1 else None for b in shares])


class _Loop:
    """One sign's feedback loop."""

    def __init__(self, scenario: Scenario, sign: SpeedSign, s: Vsl.Settings) -> None:
        detector = s.detector or (None if s.downstream_km else sign.detector)
        self.occupancy = Occupancy(scenario, detector, _cell_km(scenario, sign, s), s.period_s)
        critical = critical_occupancy_percent(scenario, self.occupancy.cell)
        self.gain, self.set_point = s.gain, s.set_point_percent or critical
        self.b, self.lowest = 1.0, max(sign.min_km_h, s.min_speed_km_h) / scenario.road.speed_km_h

    def update(self, observation: Observation) -> float:
        """Returns b."""
        if (percent := self.occupancy.add(observation)) is not None:
            self.b = min(max(self.b + self.gain * (self.set_point - percent), self.lowest), 1.0)
        return self.b


def _cell_km(scenario: Scenario, sign: SpeedSign, s: Vsl.Settings) -> float:
    if s.downstream_km:
        return sign.end_km + s.downstream_km
    ahead = [b.narrowest_km for b in restrictions(scenario) if b.narrowest_km > sign.end_km]
    otherwise_km = min(sign.end_km + _WITHOUT_BOTTLENECK_KM, scenario.road.length_km)
    return min(ahead, default=otherwise_km)
