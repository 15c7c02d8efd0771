"""From imperfect readings to a density and a flow for every cell."""

from dataclasses import replace

import numpy as np

from ..networks.bottlenecks import LaneDrop
from ..networks.scenario import Scenario
from ..networks.sections import Floats
from .ctm import Ctm
from .protocol import Observation


class HoldEstimator:
    """Keeps each detector's last reading, and interpolates between detectors."""

    def __init__(self, scenario: Scenario) -> None:
        self.last = np.full((2, scenario.road.cells), np.nan)
        self.inflow_veh_h = 0.0

    def update(self, reading: Observation) -> Observation:
        """`reading` has NaN wherever nothing was measured."""
        new = np.array([reading.density_veh_km, reading.flow_veh_h])
        self.last = np.where(np.isnan(new), self.last, new)
        if not np.isnan(reading.inflow_veh_h):
            self.inflow_veh_h = reading.inflow_veh_h
        density, flow = (_interpolate(row) for row in self.last)
        return replace(
            reading, density_veh_km=density, flow_veh_h=flow, inflow_veh_h=self.inflow_veh_h
        )


def _interpolate(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if not len(known):
        return np.zeros_like(values)
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))
