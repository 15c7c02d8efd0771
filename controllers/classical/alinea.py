"""ALINEA and PI-ALINEA, with a queue override.

Papageorgiou, Hadj-Salem and Blosseville (1991), Transportation Research Record 1320, 58-64.
Wang, Kosmatopoulos, Papageorgiou and Papamichail (2014), IEEE Transactions on ITS 15, 2024-2039.
Smaragdis and Papageorgiou (2003), Transportation Research Record 1856, 74-86, for the override.
"""

from typing import Any, ClassVar

from pydantic import Field

from ...networks.scenario.actuators import RAMP_METER, RampMeter
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.errors import InputError
from ..baselines import BuiltIn
from ..protocol import Action, Observation
from .detectors import (
    Occupancy,
    PeriodMean,
    critical_occupancy_percent,
    rounding_warnings,
    settings_by_device,
)


class Alinea(BuiltIn):
    """Ramp metering by integral feedback on the occupancy at each merge.

    r[k] = r[k-1] + K_R (o* - o[k]), in veh/h. Where the queue w would outgrow its limit in the
    next period T at the demand d, the meter runs at d + (w - w_max) / T instead.
    """

    class Settings(Section):
        """They hold for every meter, but for what `devices` gives one of its own."""

        gain: float = Field(70.0, ge=0)
        """The integral gain K_R, in veh/h per percent of occupancy."""
        set_point_percent: float | None = Field(None, gt=0, lt=100)
        """The target occupancy o*. Unset: the occupancy at the CTM's capacity."""
        period_s: float = Field(60.0, gt=0)
        """The time T between new rates. It is rounded to whole control steps."""
        min_rate_veh_h: float = Field(200.0, ge=0)
        """The lowest rate. The highest is the meter's."""
        max_queue_veh: float | None = Field(None, ge=0)
        """The longest allowed queue w_max. Unset: the meter's storage_veh."""
        queue_override: bool = True
        """true: raise the rate to keep the queue within w_max. false: let the queue grow."""
        downstream_km: float | None = Field(None, gt=0)
        """How far past the ramp a cell is read. Unset: where its lane ends."""
        detector: str | None = None
        """The id of a loop detector to read in place of a cell. Unset: the meter's, if any."""
        devices: dict[str, dict[str, Any]] = {}  # noqa: RUF012
        """A meter's own settings by its id, as in {north={gain=40,detector="merge"}}."""

    forms_platoons = False
    needs_actuators = (RAMP_METER,)

    tuning_ranges: ClassVar = {
        "gain": "20:300:log",
        "set_point_percent": "8:22",
        "period_s": "20,40,60",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def reset(self, scenario: Scenario) -> None:
        """Place the detectors, and start at the highest rates."""
        ids = scenario.ids_of(scenario.meters)
        own = settings_by_device(self.settings, ids)
        self.loops = {
            name: _Loop(scenario, meter, settings)
            for name, meter, settings in zip(ids, scenario.meters, own, strict=True)
        }
        periods_s = sorted({settings.period_s for settings in own})
        self.run_warnings = [
            w for x in periods_s for w in rounding_warnings(scenario, "period_s", x)
        ]
        self.needs_cells = any(loop.occupancy.detector is None for loop in self.loops.values())

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """New rates at the end of a period."""
        changed = [loop.update(observation) for loop in self.loops.values()]
        if any(changed) or observation.time_s == scenario.begin_s:
            return Action(meter_veh_h=[loop.command_veh_h for loop in self.loops.values()])
        return Action()


class _Loop:
    """One meter's feedback loop."""

    def __init__(self, scenario: Scenario, meter: RampMeter, s: Alinea.Settings) -> None:
        if meter.max_rate_veh_h < s.min_rate_veh_h:
            raise InputError(
                f"min_rate_veh_h is {s.min_rate_veh_h:g}, above a meter's highest rate of "
                f"{meter.max_rate_veh_h:g} veh/h"
            )
        self.settings, self.meter, self.ramp = s, meter, scenario.ramp_of(meter)
        ramp = scenario.on_ramps[self.ramp]
        detector = s.detector or (None if s.downstream_km else meter.detector)
        at_km = ramp.position_km + (s.downstream_km or ramp.length_km)
        self.occupancy = Occupancy(scenario, detector, at_km, s.period_s)
        self.demand = PeriodMean(scenario, s.period_s)
        critical = critical_occupancy_percent(scenario, self.occupancy.cell)
        self.set_point = s.set_point_percent or critical
        self.rate_veh_h = self.command_veh_h = meter.max_rate_veh_h
        self.last_percent: float | None = None

    def update(self, o: Observation) -> bool:
        """Says whether a period has ended. Without a reading in it, only the override acts."""
        s, highest = self.settings, self.meter.max_rate_veh_h
        percent, demand = (
            self.occupancy.add(o),
            self.demand.add(o.time_s, o.ramp_demand_veh_h[self.ramp]),
        )
        if demand is None:
            return False
        rate = self.rate_veh_h
        if percent is not None:
            rise = 0.0 if self.last_percent is None else percent - self.last_percent
            change = s.gain * (self.set_point - percent) - getattr(s, "kp", 0.0) * rise
            rate = max(rate + change, s.min_rate_veh_h)
            self.rate_veh_h, self.last_percent = min(rate, highest), percent
        if s.queue_override:
            most = self.meter.storage_veh if s.max_queue_veh is None else s.max_queue_veh
            rate = max(
                rate, demand + (o.ramp_queue_veh[self.ramp] - most) * 3600 / self.demand.period_s
            )
        self.command_veh_h = min(rate, highest)
        return True


class PiAlinea(Alinea):
    """ALINEA with a proportional term, for a bottleneck further from the ramp.

    r[k] = r[k-1] - K_P (o[k] - o[k-1]) + K_R (o* - o[k])

    The first period has no o[k-1], and no proportional term.
    """

    class Settings(Alinea.Settings):
        """ALINEA's, and the second gain."""

        kp: float = 70.0
        """The proportional gain K_P, in veh/h per percent of occupancy."""

    tuning_ranges: ClassVar = Alinea.tuning_ranges | {"kp": "0:300"}

    settings: Settings
