"""Model predictive control of ramp meters and speed limits together.

Hegyi, De Schutter and Hellendoorn (2005), Transportation Research Part C 13, 185-209.

In each period it looks for the rates and limits u that, held over the horizon, minimise

    J = TTS + change_weight sum(((u - u_before) / u_max)^2),

where TTS is the total time spent that a `TrafficModel` predicts, with the queues. A meter's rate
is raised wherever its queue w would pass w_max, to d + (w - w_max) / T, in the prediction as on the
road. J is flat wherever a device does not bind, so the search takes no gradient: it tries a few
values for one device after another, starting from the last period's.
"""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from ...networks.scenario.actuators import RAMP_METER, SPEED_SIGN
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Section
from ...networks.shared.arrays import Floats
from ..baselines import BuiltIn
from ..estimation.demand import MeasuredDemand
from ..models.registry import make_model
from ..models.states import ModelInputs, ModelState
from ..protocol import Action, Observation
from .detectors import rounding_warnings, whole_steps

# The values that are tried: shares of a ramp's demand, and of a sign's range.
_RATE_SHARES, _LIMIT_SHARES = (0.3, 0.7), (0.1, 0.4)
# Rates and limits are not tried where the prediction stays above this share of the free speed.
_FREE_SHARE = 0.7
_LEAST_CELL_KM = 0.5
# A queue is kept this far within its storage, since the demand varies within a period.
_FULL_SHARE = 0.98


class CoordinatedMpc(BuiltIn):
    """Plans all meters and speed limits on a macroscopic model, by the total time spent."""

    class Settings(Section):
        """The model's parameters are the scenario's, or for a blind controller the defaults."""

        model: Literal["metanet", "ctm"] = "metanet"
        """The model that predicts. Its cells are the road's, or 500 m if those are shorter."""
        horizon_s: float = Field(480.0, gt=0)
        """How far it predicts."""
        period_s: float = Field(60.0, gt=0)
        """T, the time between plans."""
        change_weight: float = Field(0.02, ge=0)
        """The cost in veh h of a change over a device's whole range."""
        capacity_scale: float = Field(1.0, gt=0.5, lt=2)
        """Multiplies the model's capacity and critical density, which may not be the road's."""
        use_limits: bool = True
        """false: leave the speed signs alone."""

    forms_platoons = False
    tuning_ranges: ClassVar = {
        "model": "metanet,ctm",
        "horizon_s": "240:720",
        "change_weight": "0.01:2:log",
        "capacity_scale": "0.85:1.25",
        "use_limits": "true,false",
    }

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.needs_actuators = (RAMP_METER, SPEED_SIGN) if settings.use_limits else (RAMP_METER,)

    def reset(self, scenario: Scenario) -> None:
        """Make the model, and start with all devices at rest."""
        s, self.meters = self.settings, scenario.meters
        self.signs = scenario.speed_signs if s.use_limits else []
        cell_km = max(scenario.road.cell_km, _LEAST_CELL_KM)
        self.model = make_model(s.model, _scaled(scenario, s.capacity_scale), cell_km=cell_km)
        self.measured = MeasuredDemand(scenario) if scenario.control.blind else None
        self.ramps = [scenario.ramp_of(meter) for meter in self.meters]
        self.storage_veh = np.array([_FULL_SHARE * meter.storage_veh for meter in self.meters])
        highest = [meter.max_rate_veh_h for meter in self.meters]
        self.highest = np.array(highest + [scenario.road.speed_km_h] * len(self.signs))
        self.plan = self.highest.copy()
        """u: the meters' rates, and then the signs' limits. At its highest, a device rests."""
        self.every, self.calls = whole_steps(scenario, s.period_s), 0
        self.period_h = self.every * scenario.control.step_s / 3600
        self.waiting_veh = 0.0
        self.run_warnings = rounding_warnings(scenario, "period_s", s.period_s)

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """New rates and limits at the start of each period."""
        o, step_s = observation, scenario.control.step_s
        forecast = self.measured.update(o) if self.measured else None
        if forecast is None and self.calls:
            # No sensor sees the queue at the entry, but it follows from a known demand.
            came_veh_h = scenario.arriving_veh_h(np.array([o.time_s - step_s / 2]))[0]
            self.waiting_veh += (came_veh_h - o.inflow_veh_h) * step_s / 3600
            self.waiting_veh = max(0.0, self.waiting_veh)
        self.calls += 1
        if (self.calls - 1) % self.every:
            return Action()
        state = replace(self.model.state_of(o), entry_queue_veh=self.waiting_veh)
        self.plan = self._search(state, forecast)
        inputs, count = self._inputs(self.plan, state, forecast), len(self.meters)
        values = np.append(np.asarray(inputs.meter_veh_h), self.plan[count:])
        commands = [
            float(x) if x < top else None for x, top in zip(values, self.highest, strict=True)
        ]
        return Action(meter_veh_h=commands[:count] or None, limit_km_h=commands[count:] or None)

    def _search(self, state: ModelState, forecast: ModelInputs | None) -> Floats:
        best = self.highest
        least, jammed_km = self._cost(best, state, forecast)
        if jammed_km is None:
            return best
        if (self.plan < best).any() and (cost := self._cost(self.plan, state, forecast)[0]) < least:
            best, least = self.plan, cost
        for device, values in self._choices(state, forecast, jammed_km):
            for value in (value for value in values if value != best[device]):
                trial = best.copy()
                trial[device] = value
                if (cost := self._cost(trial, state, forecast)[0]) < least:
                    best, least = trial, cost
        return best

    def _choices(
        self, state: ModelState, forecast: ModelInputs | None, jammed_km: float
    ) -> list[tuple[int, list[float]]]:
        """Each device's place in u and its values, for those before the jam, nearest first."""
        demands = np.asarray((forecast or self.model.demand(state.time_s)).ramp_demand_veh_h)
        found = []
        for number, meter in enumerate(self.meters):
            rates = [share * demands[self.ramps[number]] for share in _RATE_SHARES]
            found.append((meter.position_km, number, [*rates, meter.max_rate_veh_h]))
        for number, sign in enumerate(self.signs, len(self.meters)):
            top = self.highest[number]
            limits = [sign.min_km_h + share * (top - sign.min_km_h) for share in _LIMIT_SHARES]
            found.append((sign.position_km, number, [*limits, top]))
        return [(n, values) for km, n, values in sorted(found, reverse=True) if km <= jammed_km]

    def _cost(
        self, plan: Floats, state: ModelState, forecast: ModelInputs | None
    ) -> tuple[float, float | None]:
        """J in veh h, and the end of the last cell that is slow at some time, if any is."""
        model, s = self.model, self.settings
        cost = s.change_weight * float((((plan - self.plan) / self.highest) ** 2).sum())
        lowest_km_h = state.speed_km_h
        for _ in range(max(1, round(s.horizon_s / 3600 / self.period_h))):
            ahead = model.predict(state, self._inputs(plan, state, forecast), self.period_h * 3600)
            cost, state = cost + ahead.total_time_veh_h, ahead.states[-1]
            lowest_km_h = np.minimum(lowest_km_h, state.speed_km_h)
        slow = np.flatnonzero(lowest_km_h < _FREE_SHARE * model.free_speed_km_h)
        return cost, (slow[-1] + 1) * model.cell_km if len(slow) else None

    def _inputs(self, plan: Floats, state: ModelState, forecast: ModelInputs | None) -> ModelInputs:
        """A period's inputs, with the rates raised so that the queues stay within their storage."""
        count = len(self.meters)
        demand = forecast or self.model.demand(state.time_s + self.period_h * 1800)
        room_veh = self.storage_veh - state.ramp_queue_veh[self.ramps]
        needed_veh_h = np.asarray(demand.ramp_demand_veh_h)[self.ramps] - room_veh / self.period_h
        return replace(
            demand,
            meter_veh_h=np.minimum(np.maximum(plan[:count], needed_veh_h), self.highest[:count]),
            limit_km_h=plan[count:] if self.signs else None,
        )


def _scaled(scenario: Scenario, scale: float) -> Scenario:
    ctm, metanet = scenario.ctm, scenario.metanet
    capacity = {"capacity_veh_h_lane": scale * ctm.capacity_veh_h_lane}
    critical = {"critical_density_veh_km_lane": scale * metanet.critical_density_veh_km_lane}
    tables = {
        "ctm": ctm.model_copy(update=capacity),
        "metanet": metanet.model_copy(update=critical),
    }
    return scenario.model_copy(update=tables)
