"""Loop detectors on a macroscopic model."""

import numpy as np

from ....controllers.models.base import TrafficModel
from ....controllers.models.states import ModelInputs, ModelState
from ....networks.scenario.cells import closed_lanes, through_lanes, vehicle_length_m
from ....networks.scenario.schema import Scenario
from ....networks.scenario.sections import Detector
from ....networks.shared.arrays import Floats, Ints
from ...core.detectors import DetectorLog, LaneReading


class _Station:
    """One detector's sums over the period so far."""

    def __init__(self, s: Scenario, detector: Detector) -> None:
        at_km = detector.position_km
        self.period_s, self.end_s = detector.period_s, s.begin_s + detector.period_s
        self.lanes = through_lanes(s, at_km)
        over = [x for x in s.actuators if x.position_km <= at_km < x.end_km]
        taken = {s.lane_taken_by(device) for device in over}
        self.closable = np.array([lane in taken for lane in self.lanes])
        self.sums = np.zeros((3, len(self.lanes)))
        """By lane: the flow past the detector, and its cell's flow and density."""

    def read(self, length_m: float) -> list[LaneReading]:
        """End the period."""
        readings = []
        for lane, column in zip(self.lanes, (self.sums / self.period_s).T.tolist(), strict=True):
            passing, leaving, density = column
            speed = leaving / density if density > 1e-9 else np.nan
            readings.append(LaneReading(lane, passing, speed, density * length_m / 10))
        self.sums[:], self.end_s = 0, self.end_s + self.period_s
        return readings


def place_detectors(s: Scenario) -> tuple[Ints, Floats, Floats, Floats]:
    """Each detector's cell, and the share of that cell before it.

    Then, for the on-ramps and for the off-ramps (columns): how much of each one's flow a detector
    has passed, beyond what an interpolation between the cell's borders counts.
    """
    at_km = np.array([detector.position_km for detector in s.detectors])
    cells = np.array([s.road.cell_ending_at(km) for km in at_km], np.int64)
    along = at_km / s.road.cell_km - cells

    def weights(places_km: list[float], ramp_cells: list[int]) -> Floats:
        counted = np.clip((cells + along)[:, None] - np.array(ramp_cells), 0, 1)
        return np.asarray((np.array(places_km) < at_km[:, None]) - counted)

    on, off = ([s.road.cell_ending_at(x.end_km) for x in y] for y in (s.on_ramps, s.off_ramps))
    joining = weights([ramp.position_km for ramp in s.on_ramps], on)
    return cells, along, joining, weights([ramp.end_km for ramp in s.off_ramps], off)


class VirtualLoops:
    """A detector has its cell's speed and density. Its open lanes all read the same.

    Its flow lies between the cell's inflow and outflow, as it does between their places. Each ramp
    counts on its own side of the detector, in whichever cell the model has it.
    """

    def __init__(self, model: TrafficModel, log: DetectorLog) -> None:
        s = model.scenario
        self._log, self._length_m, self._lanes = log, vehicle_length_m(s), model.lanes
        self._stations = [_Station(s, detector) for detector in s.detectors]
        self._closed_at_rest = closed_lanes(s)
        self._cells, self._along, self._joining, self._leaving = place_detectors(s)
        self._exit_cells = np.array(
            [s.road.cell_ending_at(x.end_km) for x in s.off_ramps], np.int64
        )

    def add(self, before: ModelState, after: ModelState, inputs: ModelInputs) -> None:
        """One step of the model, in which any number of periods may end."""
        if not self._stations:
            return
        cells, flows, shares = self._cells, after.flow_veh_h, np.asarray(inputs.exit_share)
        all_shares = np.bincount(self._exit_cells, shares, len(flows))[self._exit_cells]
        exits = after.exit_flow_veh_h[self._exit_cells] * shares / np.maximum(all_shares, 1e-12)
        passing = (1 - self._along) * flows[cells] + self._along * flows[cells + 1]
        passing += self._joining @ after.ramp_flow_veh_h - self._leaving @ exits
        given = inputs.closed_lanes
        closed = (self._closed_at_rest if given is None else np.asarray(given))[cells]
        leaving = flows[cells + 1] + after.exit_flow_veh_h[cells]
        per_lane = np.array([leaving, before.density_veh_km[cells]]) / (self._lanes[cells] - closed)
        for index, station in enumerate(self._stations):
            is_open = ~station.closable if closed[index] else np.ones(len(station.lanes), bool)
            own = max(passing[index], 0) / is_open.sum(), *per_lane[:, index]
            values, from_s = np.outer(own, is_open), before.time_s
            while station.end_s < after.time_s + 1e-6:
                station.sums += values * (station.end_s - from_s)
                from_s = station.end_s
                self._log.add(
                    index, round(from_s - station.period_s, 3), station.read(self._length_m)
                )
            station.sums += values * (after.time_s - from_s)
