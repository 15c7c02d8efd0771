"""Ramp meters. A command is a rate in veh/h, and a meter at rest is off."""

import math

from ....controllers.protocol import Observation
from ....networks.scenario.actuators import RAMP_METER, RampMeter
from ....networks.scenario.schema import Scenario
from ..acting.commands import Wording
from .base import Devices, Trial

_FLUSH_S = 30.0
_RAMP = {"kind": "on-ramp", "position_km": 0.6, "demand": {"profile": [[0, 1200]]}}


class Kind(Devices):
    """A meter that is off has an infinite rate, which may be handed back as a command."""

    kind = RAMP_METER
    wording = Wording("meter_veh_h", "ramp meter", "rate", "veh/h", "meter rates", at_rest=math.inf)
    trial = Trial(
        "a ramp meter passes its rate, and the rest queue",
        {"bottlenecks": [_RAMP], "actuators": [{"kind": kind, "position_km": 0.6}]},
        command=600,
        holds=lambda rows, _: abs(rows.realised.mean() - 600) < 60 and rows.queue_veh.max() > 40,
    )

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._demand_veh_h = [0.0] * len(self.entries)
        self._least_veh_h = [0.0] * len(self.entries)

    def range_of(self, entry: RampMeter) -> tuple[float, float]:
        """From closed to its highest rate."""
        return 0.0, entry.max_rate_veh_h

    @property
    def settings(self) -> list[float]:
        """The rates."""
        pairs = zip(self.commands, self._least_veh_h, strict=True)
        return [math.inf if rate is None else max(rate, least) for rate, least in pairs]

    def update(self, state: Observation) -> None:
        """A meter with `flush` runs at least at d + (w - w_max) / T, for its queue w and demand d.

        Beyond its highest rate it stays green.
        """
        weight = min(1.0, self.scenario.control.step_s / _FLUSH_S)
        for index, meter in enumerate(self.entries):
            if meter.flush:
                ramp = self.scenario.ramp_of(meter)
                change = state.ramp_demand_veh_h[ramp] - self._demand_veh_h[index]
                self._demand_veh_h[index] += weight * change
                excess_veh = state.ramp_queue_veh[ramp] - meter.storage_veh
                least = float(self._demand_veh_h[index] + excess_veh * 3600 / _FLUSH_S)
                self._least_veh_h[index] = least if least <= meter.max_rate_veh_h else math.inf

    def outcome(self, index: int, after: Observation) -> dict[str, float]:
        """The ramp's flow and queue."""
        ramp = self.scenario.ramp_of(self.entries[index])
        return {"realised": after.ramp_flow_veh_h[ramp], "queue_veh": after.ramp_queue_veh[ramp]}
