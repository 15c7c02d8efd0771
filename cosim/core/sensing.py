"""What lies between the road and the controller: imperfect sensors, and imperfect CAVs."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ...controllers.estimation.from_detectors import DetectorEstimator
from ...controllers.protocol import DetectorReading, Observation, Readings
from ...networks.demand.arrivals import random_stream
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Entry
from ...networks.shared.arrays import Floats, Ints

_OF_CELLS = ("speed_km_h", "occupancy_percent", "lane_speed_km_h", "lane_occupancy_percent")
_OF_PLACES = ("ramp_queue_veh", "ramp_flow_veh_h", "ramp_demand_veh_h", "sign_speed_km_h")


class Estimator(Protocol):
    """Fills in what the sensors leave open."""

    def update(self, reading: Observation) -> Observation:
        """Call once for each control step."""


class Relay:
    """Delays readings by some steps, and holds the last one of each detector.

    One that has never reported has `default`, or with `interpolate` lies between its neighbours.
    """

    def __init__(self, delay: int, default: float, interpolate: bool) -> None:
        self._under_way: deque[Floats | float] = deque([np.nan] * delay)
        self._default, self._interpolate = default, interpolate
        self._held: Floats | float = np.nan

    def pass_on(self, read: Floats) -> Floats:
        """`read` has NaN wherever nothing was measured, and the detectors along its first axis."""
        self._under_way.append(read)
        arrived = np.broadcast_to(self._under_way.popleft(), read.shape)
        self._held = np.where(np.isnan(arrived), self._held, arrived)
        columns = self._held.reshape(len(read), -1).T.copy()
        for column in columns if self._interpolate else ():
            known = np.flatnonzero(~np.isnan(column))
            if len(known):
                column[:] = np.interp(np.arange(len(column)), known, column[known])
        return np.nan_to_num(columns.T.reshape(read.shape), nan=self._default)


class FaultyLoops:
    """Each period's reading gets its noise once. While readings are lost, the last one stays."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._sensors, ids = scenario.sensors, scenario.ids_of(scenario.detectors)
        ranks = _ranks(scenario.detectors).tolist()
        self._rngs = {x: random_stream(seed, "loops", n) for x, n in zip(ids, ranks, strict=True)}
        self._sensed_s = dict.fromkeys(ids, -np.inf)
        self._held = Readings(dict.fromkeys(ids, DetectorReading()))
        delay = round(self._sensors.delay_s / scenario.control.step_s)
        self._under_way = deque(Readings(self._held) for _ in range(delay))

    def sense(self, true: Mapping[str, DetectorReading]) -> Readings:
        """Call once for each control step."""
        for name, exact in true.items():
            if exact.time_s > self._sensed_s[name]:
                self._sensed_s[name], rng = exact.time_s, self._rngs[name]
                errors = np.maximum(0, 1 + self._sensors.noise * rng.standard_normal(3)).tolist()
                if rng.random() >= self._sensors.dropout:
                    self._held[name] = DetectorReading(
                        time_s=exact.time_s,
                        flow_veh_h=exact.flow_veh_h * errors[0],
                        speed_km_h=exact.speed_km_h * errors[1],
                        occupancy_percent=min(100.0, exact.occupancy_percent * errors[2]),
                    )
        self._under_way.append(Readings(self._held))
        return self._under_way.popleft()


class Sensing:
    """Turns the true state into what the controller is shown. Actuators report their own state."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.sensors, cells = scenario.sensors, scenario.road.cells
        self.blind = ~np.isin(np.arange(cells), self.sensors.detector_cells(cells))
        self.rng = random_stream(seed, "sensors")
        delay = round(self.sensors.delay_s / scenario.control.step_s)
        self.under_way = deque([np.full((3, cells), np.nan)] * delay)
        self.estimator = _estimator(scenario)
        # A stream of their own keeps the densities' noise the same whatever else is read.
        self.other_rng = random_stream(seed, "other sensors")
        # Ramps and signs take their draws along the road, whatever their order in the file.
        self.ranks = {
            name: _ranks(scenario.speed_signs if "sign" in name else scenario.on_ramps)
            for name in _OF_PLACES
        }
        self.loops, top = FaultyLoops(scenario, seed), scenario.road.speed_km_h
        self.relays = {
            name: Relay(delay, top if "speed" in name else 0.0, name in _OF_CELLS)
            for name in (*_OF_CELLS, *_OF_PLACES)
        }

    def sense(self, true: Observation) -> Observation:
        """Read the detectors with noise, dropouts and delay, and estimate every cell from that."""
        inflow = np.full(len(self.blind), true.inflow_veh_h)  # read by the first cell's detector
        values = np.array([true.density_veh_km, true.flow_veh_h, inflow])
        values *= np.maximum(0, 1 + self.sensors.noise * self.rng.standard_normal(values.shape))
        lost = self.blind | (self.rng.random(len(self.blind)) < self.sensors.dropout)
        values[:, lost] = np.nan
        self.under_way.append(values)
        density, flow, inflow = self.under_way.popleft()
        reading = replace(true, density_veh_km=density, flow_veh_h=flow, inflow_veh_h=inflow[0])
        reading = replace(reading, detectors=self.loops.sense(true.detectors))
        return self.estimator.update(replace(reading, **self._relayed(true, lost)))

    def _relayed(self, true: Observation, lost_cells: NDArray[np.bool_]) -> dict[str, Any]:
        fields, rng = {}, self.other_rng
        for name, relay in self.relays.items():
            exact = getattr(true, name)
            if len(exact):
                order = self.ranks.get(name, slice(None))
                noise = self.sensors.noise * rng.standard_normal(exact.shape)[order]
                read = exact * np.maximum(0, 1 + noise)
                own = rng.random(len(read))[order] < self.sensors.dropout
                read[lost_cells if name in _OF_CELLS else own] = np.nan
                fields[name] = np.where(np.isnan(exact), np.nan, relay.pass_on(read))
        return fields


def _estimator(scenario: Scenario) -> Estimator:
    if scenario.sensors.source == "detectors":
        return DetectorEstimator(scenario)
    # These load the compiled model, which a run without them need not wait for.
    from ...controllers.estimation.estimators import HoldEstimator, KalmanEstimator

    return (KalmanEstimator if scenario.sensors.estimator == "kalman" else HoldEstimator)(scenario)


def _ranks(items: Sequence[Entry]) -> Ints:
    """Each one's number when they are counted from upstream."""
    return np.argsort(sorted(range(len(items)), key=lambda i: items[i].order))


class Compliance:
    """Turns commands into what the platoons do."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        plan = scenario.platoons
        most = max(len(scenario.platoon_times_s), scenario.steps)
        draws = random_stream(seed, "compliance").random(most + 1)
        self.noncompliant = set(np.flatnonzero(draws >= plan.compliance).tolist())
        delay = round(plan.delay_s / scenario.control.step_s)
        self.under_way: deque[dict[int, float | None]] = deque([{}] * delay)
        self.free_km_h = scenario.road.speed_km_h

    def obey(self, commands: dict[int, float | None]) -> dict[int, float | None]:
        """The speeds in km/h that take effect now. Without a command, that is the speed limit."""
        self.under_way.append(commands)
        arrived = self.under_way.popleft()
        heard = {
            platoon: speed for platoon, speed in arrived.items() if platoon not in self.noncompliant
        }
        return {platoon: heard.get(platoon, self.free_km_h) for platoon in commands}
