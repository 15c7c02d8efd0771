"""A road's demands and exit shares, as far as its sensors show them."""

import numpy as np

from ...networks.scenario.schema import Scenario
from ..models.states import ModelInputs
from ..protocol import Observation

_DEMAND_S, _SHARE_S = 90.0, 300.0
# An exit's share compares the flows this far before and after it, where a loop has counted both.
_BEFORE_KM, _AFTER_KM = 0.2, 0.4
_MOST_SHARE = 0.9


class MeasuredDemand:
    """Exponential means of the flows into the road, and of those that pass each exit."""

    def __init__(self, scenario: Scenario) -> None:
        self._step_s, road = scenario.control.step_s, scenario.road
        self._borders_km = np.arange(road.cells + 1) * road.cell_km
        self._joins_km = np.array([ramp.position_km for ramp in scenario.on_ramps])
        self._spans_km = np.array(
            [(x.position_km - _BEFORE_KM, x.end_km + _AFTER_KM) for x in scenario.off_ramps]
        ).reshape(-1, 2)
        self._arriving = np.zeros(1 + len(self._joins_km))
        self._coming, self._staying = np.zeros((2, len(self._spans_km)))
        self._steps = 0

    def update(self, o: Observation) -> ModelInputs:
        """Take in one control step. Returns the forecast that the present flows go on."""
        self._steps += 1
        weight = min(1.0, max(1 / self._steps, self._step_s / _DEMAND_S))
        arriving = np.append(o.inflow_veh_h, np.nan_to_num(o.ramp_demand_veh_h))
        self._arriving += weight * (arriving - self._arriving)
        flows = np.append(o.inflow_veh_h, o.flow_veh_h)
        before, after = np.interp(self._spans_km, self._borders_km, flows).T
        between = (self._joins_km > self._spans_km[:, :1]) & (
            self._joins_km < self._spans_km[:, 1:]
        )
        # While the road fills, those who have not got there yet would count as leaving.
        weight = min(1.0, self._step_s / _SHARE_S) * (after > 0)
        self._coming += weight * (before - self._coming)
        self._staying += weight * (
            after - between @ np.nan_to_num(o.ramp_flow_veh_h) - self._staying
        )
        shares = (self._coming - self._staying) / np.maximum(self._coming, 1)
        return ModelInputs(
            demand_veh_h=float(self._arriving[0]),
            ramp_demand_veh_h=self._arriving[1:].copy(),
            exit_share=np.clip(shares, 0, _MOST_SHARE),
        )
