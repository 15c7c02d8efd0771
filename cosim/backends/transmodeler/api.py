"""Every call into TransModeler, in SI units. None of them has met the real program.

The names come from the vendor's public samples and type library, which confirm the arguments and
types of the calls on `TsmApi`, but not how they behave. Check these first on a real installation:

- `Network.AddVehicle`: its options may be None. It returns a vehicle or an id, and None or 0 if it
  fails. It takes two `STsmLocation` records, which pywin32 can make only if the type library gives
  them a globally unique identifier. The public one does not.
- `MoveToLane` at the vehicle's own distance, speed and acceleration, and then `LaneChangeOverride =
  True`, keep it in that lane.
- A vehicle's `Speed` and `DesiredSpeed` are in km/h or mph, as a lane's is.
  `transmodeler.speed_unit = "per-second"` is for m/s or ft/s.
- `DesiredSpeed` is not exceeded. The paper's `GetVehicleInfo` and `SetVehicleInfo` are absent from
  the type library.
- `Network.Segment(id)` and `Network.Vehicle(id)` give None for an unknown id.
- Each of `Segment.Vehicles` has a `Lane` of that segment. A platoon with a member in none of the
  segments is dissolved, with a warning.
- `VehicleCountCompleted` counts every vehicle that has left, also one that missed its destination.
- `RunTo(time)` and `Step(seconds)` return when they are done. The run fails if `CurrentTime` then
  says otherwise.
"""

import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ....networks.scenario.schema import Scenario
from ....networks.shared.errors import InputError
from ...core.errors import RunError

_FOOT_M, _MILE_KM = 0.3048, 1.609344
_LOCATION_TYPES = {"node": 1, "link": 2, "centroid": 3}
_AS_FAST_AS_POSSIBLE = 1001
_FIDELITY_MICRO = 1
_CLOCK_TOLERANCE_S = 1e-3


@dataclass(frozen=True)
class Segment:
    """A segment of the corridor. Positions count from the start of the controlled stretch."""

    id: int
    start_m: float
    length_m: float
    lanes: int
    connector_m: float
    """The length of the lane connectors after it, which belong to no segment."""


@dataclass(frozen=True, order=True)
class Vehicle:
    """A vehicle on the corridor now. Vehicles sort by lane and position."""

    lane: int
    """0 is the outer (right) lane, as everywhere in Roadblock."""
    position_m: float
    speed_m_s: float
    id: int


@dataclass(frozen=True)
class Counts:
    """Vehicles in the whole project, since its start."""

    finished: int
    on_road: int
    waiting: int


def check_requirements(scenario: Scenario) -> None:
    """Raise `InputError` unless caliperpy, a [transmodeler] table and its project are there."""
    if "caliperpy" not in sys.modules and find_spec("caliperpy") is None:
        raise InputError(
            "--backend transmodeler needs TransModeler (licensed software for Windows) and the "
            "caliperpy package that comes with it; caliperpy is not installed."
        )
    if scenario.transmodeler is None:
        raise InputError(
            f"{scenario.name}: --backend transmodeler needs a [transmodeler] table with project, "
            "segments, origin and destination."
        )
    if not Path(scenario.transmodeler.project).is_file():
        raise InputError(f"transmodeler.project: {scenario.transmodeler.project}: no such file.")


class Project:
    """An open project, run up to the scenario's begin_s, which counts from the project's start."""

    def __init__(self, scenario: Scenario) -> None:
        import caliperpy

        assert scenario.transmodeler
        self._settings, self._program = scenario.transmodeler, caliperpy.TransModeler
        self._tsm: Any = None
        self._connected = False
        try:
            gisdk = self._program.connect()
            self._connected = True
            self._open(gisdk.CreateGisdkObject(None, "TSM.RunManager", None), scenario)
        except BaseException:
            self.close()
            raise

    def _open(self, manager: Any, scenario: Scenario) -> None:
        self._tsm = tsm = manager.TsmApi
        path = self._settings.project
        manager.CloseSimulationProject()
        if not tsm.OpenFile(path):
            raise InputError(f"{path}: TransModeler cannot open it: {tsm.GetLastErrorMessage()}")
        if tsm.EndTime - tsm.StartTime < scenario.end_s:
            raise InputError(
                f"{path} simulates {tsm.EndTime - tsm.StartTime:g} s, but the scenario ends at "
                f"{scenario.end_s:g} s. Lower duration_s."
            )
        self._metre = 1.0 if tsm.IsUnitMetric else _FOOT_M
        self._km = 1.0 if tsm.IsUnitMetric else _MILE_KM
        self._speed = self._metre if self._settings.speed_unit == "per-second" else self._km / 3.6
        self.segments = self._read_segments(scenario)
        self._route = self._make_route()
        tsm.DesiredTimeFactor = _AS_FAST_AS_POSSIBLE
        self._clock_s = tsm.StartTime + scenario.begin_s
        tsm.RunTo(self._clock_s)
        tsm.StepMode = True

    def _read_segments(self, scenario: Scenario) -> list[Segment]:
        segments = []
        at_m = -scenario.road.upstream_buffer_km * 1000
        for number in self._settings.segments:
            source = self._tsm.Network.Segment(number)
            if source is None:
                raise InputError(f"transmodeler.segments: the project has no segment {number}.")
            if source.Fidelity != _FIDELITY_MICRO:
                raise InputError(
                    f"transmodeler.segments: segment {number} is not microscopic, so its vehicles "
                    "cannot be read or steered. Set its fidelity to micro in the project."
                )
            length_m = source.Length * self._metre
            connector_m = source.ConnectorDistance * self._metre
            segments.append(Segment(number, at_m, length_m, source.LaneCount, connector_m))
            at_m += length_m
        if at_m < scenario.road.length_km * 1000:
            raise InputError(
                f"transmodeler.segments end at {at_m / 1000:.3f} km, before road.length_km. List "
                "them all, from the start of the upstream buffer."
            )
        return segments

    def _make_route(self) -> tuple[Any, Any] | None:
        """The CAVs' origin and destination as STsmLocation records, if Python can make those."""
        from win32com.client import Record

        try:
            origin, destination = (Record("STsmLocation", self._tsm) for _ in range(2))
        except ValueError:
            # pywin32 knows a record by its GUID, and the public type library gives this one none.
            return None
        origin.type = destination.type = _LOCATION_TYPES[self._settings.location_type]
        origin.id, destination.id = self._settings.origin, self._settings.destination
        return origin, destination

    @property
    def can_add_vehicles(self) -> bool:
        """Whether `add_vehicle` works with this installation's type library."""
        return self._route is not None

    def step(self, seconds: float) -> None:
        """Simulate on. Raises `RunError` unless TransModeler's clock has moved by just as much."""
        self._tsm.Step(seconds)
        self._clock_s += seconds
        if abs(self._tsm.CurrentTime - self._clock_s) > _CLOCK_TOLERANCE_S:
            raise RunError(
                f"TransModeler's clock is at {self._tsm.CurrentTime:g} s after a step to "
                f"{self._clock_s:g} s. Make begin_s, control.step_s, control.actuation_s and "
                f"output.period_s multiples of the project's step of {self._tsm.StepSize:g} s."
            )

    def density_veh_km(self, segment: Segment) -> float:
        """Over all lanes; TransModeler's own is per lane."""
        return float(self._tsm.Network.Segment(segment.id).Density * segment.lanes / self._km)

    def vehicles(self) -> list[Vehicle]:
        """All vehicles on the corridor, sorted by lane and position."""
        found = []
        for segment in self.segments:
            source = self._tsm.Network.Segment(segment.id)
            # TransModeler counts lanes from the left, and distances from the segment's end.
            numbers = {source.Lane(i).id: segment.lanes - 1 - i for i in range(segment.lanes)}
            for vehicle in source.Vehicles:
                x = segment.start_m + segment.length_m - vehicle.Distance * self._metre
                found.append(
                    Vehicle(numbers[vehicle.Lane.id], x, vehicle.Speed * self._speed, vehicle.id)
                )
        return sorted(found)

    def counts(self) -> Counts:
        """Vehicles that have finished, are on the road, and wait to enter."""
        network = self._tsm.Network
        return Counts(
            finished=network.VehicleCountCompleted,
            on_road=network.VehicleCountInNetwork,
            waiting=network.VehicleCountQueued,
        )

    def add_vehicle(self) -> int | None:
        """Send a vehicle from the origin to the destination. Returns its id, or None if refused."""
        assert self._route, "see can_add_vehicles"
        added = self._tsm.Network.AddVehicle(*self._route, None)
        # The type library promises a vehicle; a program written for another release gets an id.
        if added is None or isinstance(added, int):
            return added or None
        return int(added.id)

    def hold_lane(self, vehicle_id: int, lane: int) -> None:
        """Put a vehicle into a lane, 0 being the rightmost, and stop its own lane changes."""
        vehicle = self._tsm.Network.Vehicle(vehicle_id)
        segment = vehicle.Segment
        target = segment.Lane(max(0, segment.LaneCount - 1 - lane))
        if target.id != vehicle.Lane.id:
            vehicle.MoveToLane(target.id, vehicle.Distance, vehicle.Speed, vehicle.Acceleration)
        vehicle.LaneChangeOverride = True

    def set_speed(self, vehicle_id: int, speed_m_s: float) -> None:
        """The desired speed, so that TransModeler's car following keeps the vehicle safe."""
        self._tsm.Network.Vehicle(vehicle_id).DesiredSpeed = speed_m_s / self._speed

    def release(self, vehicle_id: int, speed_m_s: float) -> None:
        """Let a vehicle drive by itself again, with this desired speed, unless it has left."""
        vehicle = self._tsm.Network.Vehicle(vehicle_id)
        if vehicle is not None and vehicle.Okay:
            vehicle.LaneChangeOverride = False
            vehicle.DesiredSpeed = speed_m_s / self._speed

    def close(self) -> None:
        """Reset the simulation and disconnect. May be called more than once."""
        if self._tsm is not None:
            tsm, self._tsm = self._tsm, None
            with suppress(Exception):
                tsm.Reset()
        if self._connected:
            self._connected = False
            self._program.disconnect()
