"""How many vehicles too many each cell holds: the one measurement that `adaptive` acts on."""

from collections import deque

import numpy as np

from ...networks.scenario.schema import Scenario
from ..protocol import Observation

# A cell's free speed is the best of this time, and a little more.
_MEMORY_S, _ABOVE_BEST = 900.0, 1.1
# Flows and speeds are smoothed over this time.
_SMOOTHING_S = 60.0


class Excess:
    """Of the n vehicles in a cell at the speed v, e = n (1 - v / v*) are in excess, if v < v*.

    v* is `slow_share` of the cell's free speed. That is measured, so a low limit is no queue.
    """

    def __init__(self, scenario: Scenario, slow_share: float) -> None:
        self._road, self._step_s, self._share = scenario.road, scenario.control.step_s, slow_share
        self._speeds: deque[np.ndarray] = deque(maxlen=max(1, round(_MEMORY_S / self._step_s)))
        self._middles_km = (np.arange(self._road.cells) + 0.5) * self._road.cell_km
        self.vehicles = np.zeros(self._road.cells)
        """e, per cell."""
        self.speed_share = np.ones(self._road.cells)
        """Per cell: the last minute's speed over the free speed."""
        self.flow_veh_h, self.best_veh_h = np.zeros((2, self._road.cells))
        """Out of each cell: the mean of the last minute, and the highest of those means."""

    def update(self, o: Observation) -> None:
        """Take in one control step."""
        vehicles = o.density_veh_km * self._road.cell_km
        self._speeds.append(np.where(vehicles >= 1, o.speed_km_h, 0))
        free_km_h = np.clip(_ABOVE_BEST * np.max(self._speeds, axis=0), 1, self._road.speed_km_h)
        share = np.minimum(1, o.speed_km_h / free_km_h)
        self.vehicles = vehicles * np.maximum(0, 1 - share / self._share)
        self.speed_share += min(1, self._step_s / _SMOOTHING_S) * (share - self.speed_share)
        self.flow_veh_h += min(1, self._step_s / _SMOOTHING_S) * (o.flow_veh_h - self.flow_veh_h)
        self.best_veh_h = np.maximum(self.best_veh_h, self.flow_veh_h)

    def between(self, from_km: float, to_km: float) -> float:
        """E: the excess of the cells that reach into a stretch."""
        half_km = self._road.cell_km / 2 - 1e-9
        inside = (self._middles_km + half_km > from_km) & (self._middles_km - half_km < to_km)
        return float(self.vehicles[inside].sum())
