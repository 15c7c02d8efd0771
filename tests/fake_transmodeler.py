"""A stand-in for the vendor's caliperpy, with Newell's car following behind it.

It has TransModeler's conventions: distances from a segment's end, lanes from the left, densities
per lane, clock times from midnight, and feet and miles in an imperial project.
"""

from types import SimpleNamespace

LENGTHS_M = {11: 500, 12: 700, 13: 900, 14: 700}
LANES, FREE_M_S, STEP_S, GAP_S, SPACING_M, HEADWAY_S = 3, 100 / 3.6, 0.5, 1.0, 8.0, 4.0


class Lane:
    def __init__(self, segment, from_left):
        self.id = 10 * segment + from_left


class Segment:
    LaneCount = LANES

    def __init__(self, world, number, start_m):
        self._world, self.id = world, number
        self._start_m, self._end_m = start_m, start_m + LENGTHS_M[number]
        self.Length = LENGTHS_M[number] / world.metre

    def Lane(self, from_left):
        assert 0 <= from_left < LANES
        return Lane(self.id, from_left)

    @property
    def Vehicles(self):
        return [v for v in self._world.on_road if self._start_m <= v._x < self._end_m]

    @property
    def Density(self):
        return len(self.Vehicles) / LANES / (LENGTHS_M[self.id] / 1000) * self._world.km


class Vehicle:
    __slots__ = ("DesiredSpeed", "LaneChangeOverride", "_lane", "_v", "_world", "_x", "id")
    Okay = True

    def __init__(self, world, number, lane):
        self._world, self.id, self._lane, self._x, self._v = world, number, lane, 0.0, FREE_M_S
        self.DesiredSpeed, self.LaneChangeOverride = FREE_M_S * 3.6 / world.km, False

    Segment = property(
        lambda self: next(s for s in self._world.segments.values() if self._x < s._end_m)
    )
    Lane = property(lambda self: self.Segment.Lane(self._lane))
    Distance = property(lambda self: (self.Segment._end_m - self._x) / self._world.metre)
    Speed = property(lambda self: self._v * 3.6 / self._world.km)

    def MoveToLane(self, lane_id, distance):
        assert lane_id // 10 == self.Segment.id
        self._lane, self._x = lane_id % 10, self.Segment._end_m - distance * self._world.metre


class World:
    """Both the TsmApi and its Network."""

    StartTime, EndTime, StepSize = 8 * 3600, 9 * 3600, STEP_S

    def __init__(self, metric, returns_ids):
        self.IsUnitMetric, self.returns_ids = metric, returns_ids
        self.metre, self.km = (1, 1) if metric else (0.3048, 1.609344)
        self.Network = self

    def OpenFile(self, path):
        assert path.endswith(".smp")
        starts = [sum(list(LENGTHS_M.values())[:i]) for i in range(len(LENGTHS_M))]
        self.segments = {
            n: Segment(self, n, start) for n, start in zip(LENGTHS_M, starts, strict=True)
        }
        self.on_road, self.made, self.VehicleCountCompleted, self.CurrentTime = (
            [],
            0,
            0,
            self.StartTime,
        )

    VehicleCountInNetwork = property(lambda self: len(self.on_road))
    VehicleCountQueued = 0

    def Segment(self, number):
        return self.segments.get(number)

    def Vehicle(self, number):
        return next((v for v in self.on_road if v.id == number), None)

    def AddVehicle(self, origin, destination, attributes):
        assert (origin, destination) == ((2, 1), (2, 4))
        vehicle = self._enter(self.made % 2)  # a lane of its own choosing
        return vehicle.id if self.returns_ids else vehicle

    def _enter(self, lane):
        self.made += 1
        self.on_road.append(Vehicle(self, self.made, lane))
        return self.on_road[-1]

    def RunTo(self, clock_s):
        self.Step(clock_s - self.CurrentTime)

    def Step(self, seconds):
        for _ in range(round(seconds / STEP_S)):
            self.CurrentTime += STEP_S
            ahead = {}
            for v in sorted(self.on_road, key=lambda v: -v._x):
                room = (ahead.get(v._lane, 1e9) - v._x - SPACING_M) / GAP_S
                v._v = max(0, min(v.DesiredSpeed * self.km / 3.6, room, v._v + 2 * STEP_S))
                ahead[v._lane] = v._x
                v._x += v._v * STEP_S
            left = [v for v in self.on_road if v._x >= sum(LENGTHS_M.values())]
            self.VehicleCountCompleted += len(left)
            self.on_road = [v for v in self.on_road if v not in left]
            for lane in range(LANES):
                if (self.CurrentTime + lane) % HEADWAY_S == 0:
                    self._enter(lane)

    def Reset(self):
        self.on_road = []


def caliperpy(metric=True, returns_ids=False):
    program = SimpleNamespace(connections=0, world=World(metric, returns_ids))

    def create(_, name, __):
        assert name == "TSM.RunManager"
        return SimpleNamespace(TsmApi=program.world, CloseSimulationProject=lambda: None)

    def connect():
        program.connections += 1
        return SimpleNamespace(CreateGisdkObject=create)

    def disconnect():
        program.connections -= 1

    program.connect, program.disconnect = connect, disconnect
    return SimpleNamespace(TransModeler=program)
