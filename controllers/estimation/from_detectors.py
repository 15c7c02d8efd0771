"""Every cell's traffic from the loop detectors and the CAVs alone.

A cell's speed v is the mean of the CAVs in it, or without one, the loops' by interpolation. An
observer who moves upstream with a wave, at w, counts the same flow inside it as beside it:

    r = q + w k

So r is interpolated between the loops, and the cell's density is k = r / (v + w). That finds a jam
that lies between two loops, and holds in a standstill too.
"""

from dataclasses import replace

import numpy as np

from ...networks.scenario.cells import cell_lanes, vehicle_length_m
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from ..protocol import Observation

_WAVE_KM_H = 18.0


class DetectorEstimator:
    """Replaces all that an observation says of cells. Until a loop has reported, they are empty."""

    def __init__(self, scenario: Scenario) -> None:
        self._road, self._signs = scenario.road, scenario.speed_signs
        self._lanes = cell_lanes(scenario)
        self._borders_km = np.arange(self._road.cells + 1) * self._road.cell_km
        self._middles_km = self._borders_km[1:] - self._road.cell_km / 2
        self._percent_per_veh_km = vehicle_length_m(scenario) / 10
        places_km = [detector.position_km for detector in scenario.detectors]
        self._loops = sorted(zip(places_km, scenario.ids_of(scenario.detectors), strict=True))

    def update(self, reading: Observation) -> Observation:
        """Only its detectors, CAVs and the shapes of its arrays are read."""
        at_km, flows, speeds, occupancies = self._reports(reading)
        lanes = self._lanes[[self._road.cell_ending_at(x) for x in at_km]]
        passing_veh_h = flows + _WAVE_KM_H * lanes * occupancies / self._percent_per_veh_km
        speed = self._with_cavs(reading, np.interp(self._middles_km, at_km, speeds))
        density = np.interp(self._middles_km, at_km, passing_veh_h) / (speed + _WAVE_KM_H)
        occupancy = np.minimum(100, density / self._lanes * self._percent_per_veh_km)
        flow = np.interp(self._borders_km, at_km, flows)
        lacking = np.isnan(reading.lane_speed_km_h)
        under_signs = [(sign.position_km + sign.end_km) / 2 for sign in self._signs]
        return replace(
            reading,
            density_veh_km=density,
            flow_veh_h=flow[1:],
            inflow_veh_h=float(flow[0]),
            speed_km_h=speed,
            occupancy_percent=occupancy,
            lane_speed_km_h=np.where(lacking, np.nan, speed[:, None]),
            lane_occupancy_percent=np.where(lacking, np.nan, occupancy[:, None]),
            sign_speed_km_h=np.interp(under_signs, self._middles_km, speed),
        )

    def _reports(self, reading: Observation) -> Floats:
        """The places, flows, speeds and occupancies of the loops that have reported."""
        rows = []
        for at_km, name in self._loops:
            own = reading.detectors[name]
            if not np.isnan(own.flow_veh_h):
                rows.append((at_km, own.flow_veh_h, own.speed_km_h, own.occupancy_percent))
        return np.array(rows or [(0.0, 0.0, self._road.speed_km_h, 0.0)]).T

    def _with_cavs(self, reading: Observation, otherwise_km_h: Floats) -> Floats:
        cavs, count = reading.cavs, self._road.cells
        cells = np.minimum(cavs.position_km / self._road.cell_km, count - 1).astype(np.int64)
        seen = np.bincount(cells, minlength=count)
        means = np.bincount(cells, cavs.speed_km_h, count) / np.maximum(seen, 1)
        return np.where(seen > 0, means, otherwise_km_h)
