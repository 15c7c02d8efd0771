"""What the rollouts of both models share.

A fit changes hundreds of demands at once. The adjoint method gives the derivatives of one error by
all of them for the price of about two runs: it walks the steps backward, and carries along the
derivative of the error by the state.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from ....networks.scenario.cells import cell_schedule, closed_lanes, ramp_lanes, without_traffic
from ....networks.shared.arrays import Floats, Ints
from ....networks.shared.compiling import compiled
from ..base import TrafficModel
from ..ctm import whole_lanes

# What a rollout gives for each interval and cell. The last two use the first cell only.
DENSITY, LEAVING, EXITING, JOINING, RAMP_QUEUE, ENTERING, ENTRY_QUEUE = range(7)
ROWS = 7


class Unknowns(NamedTuple):
    """What a fit may change; or the derivatives by that. Time runs over the profiles' points."""

    entry_veh_h: Floats
    ramp_veh_h: Floats
    """Shaped (points, cells), like the exit shares."""
    exit_share: Floats
    capacity_veh_h: Floats
    """Per cell. It holds where it is below the road's own."""
    parameters: Floats
    """In the order of the rollout's `keys`."""


class Grid(NamedTuple):
    """The road and the clock. The first four have a row for each step."""

    point: Ints
    """The profiles' last point before the step."""
    onward: Floats
    """How far the step has come toward the next point, from 0 to 1."""
    interval: Ints
    limit_km_h: Floats
    capacity_veh_h: Floats
    lanes: Floats
    ramp_lanes: Floats
    step_h: float
    cell_km: float


class Rollout(ABC):
    """An uncontrolled run of `model`, as means over intervals of `interval_s`.

    The demands are given at `points_s`, at least two, and joined by lines. Ramps that share a cell
    count as one. With a `softness` above 0, flows within so many veh/h of a limit already feel it,
    which tells a search that a bottleneck is near. With 0, it is the model itself.
    """

    keys: ClassVar[tuple[str, ...]]
    """The scenario's keys of the parameters."""

    def __init__(self, model: TrafficModel, points_s: Floats, interval_s: float) -> None:
        s, self.model = model.scenario, model
        self.scenario, self._steps_in_interval = s, round(interval_s / model.step_s)
        steps = np.arange(round((s.duration_s + s.drain_s) / model.step_s))
        self.times_s = s.begin_s + (steps + model._SAMPLED_AT) * model.step_s
        place = np.interp(self.times_s, points_s, np.arange(len(points_s)))
        point = np.minimum(place.astype(np.int64), len(points_s) - 2)
        road, closed = cell_schedule(without_traffic(s), self.times_s), closed_lanes(s)
        lanes = np.maximum(model.lanes - closed, 1e-3)
        open_veh_h = np.where(closed > 0, whole_lanes(lanes) * s.ctm.capacity_veh_h_lane, np.inf)
        ramp_cells = [s.road.cell_ending_at(ramp.end_km) for ramp in s.on_ramps]
        self.grid = Grid(
            point,
            place - point,
            steps // self._steps_in_interval,
            road.speed_km_h,
            np.minimum(self._road_capacity(road.capacity_veh_h), open_veh_h),
            lanes,
            np.bincount(np.array(ramp_cells, np.int64), ramp_lanes(s), model.cells).astype(float),
            model.step_s / 3600,
            model.cell_km,
        )
        self.start = model.initial_state()

    def run(self, given: Unknowns, softness: float = 0.0) -> Floats:
        """The means, shaped (intervals, ROWS, cells)."""
        sums = np.zeros((self.grid.interval[-1] + 1, ROWS, self.model.cells))
        self._forward(given, softness, sums)
        return sums / self._steps_in_interval

    def gradient(self, given: Unknowns, softness: float, by_means: Floats) -> Unknowns:
        """The derivatives of an error, from those by the means. `run` must have had the same."""
        slopes = Unknowns(*(np.zeros_like(part) for part in given))
        self._backward(given, softness, by_means / self._steps_in_interval, slopes)
        # What a jam downstream admits depends on the parameters too.
        for index, nudge in enumerate(1e-30j * np.eye(len(self.keys))):
            moved = self._boundary(given.parameters + nudge).imag * 1e30
            slopes.parameters[index] += np.sum(moved * self._by_boundary)
        return slopes

    _by_boundary: Floats
    """`_backward` leaves the derivatives by `_boundary` here."""

    def _road_capacity(self, of_ctm_veh_h: Floats) -> Floats:
        return of_ctm_veh_h

    @abstractmethod
    def _boundary(self, parameters: Floats) -> Floats:
        """What lies past the last cell in each step. It must take complex numbers too."""

    @abstractmethod
    def _forward(self, given: Unknowns, softness: float, sums: Floats) -> None: ...

    @abstractmethod
    def _backward(self, given: Unknowns, softness: float, by: Floats, slopes: Unknowns) -> None: ...


@compiled
def soft_min(a: float, b: float, softness: float) -> tuple[float, float]:
    """The lower of the two, with its corner rounded, and its derivative by `a`."""
    if b - a >= softness:
        return a, 1.0
    if a - b >= softness:
        return b, 0.0
    share = 0.5 + 0.5 * (b - a) / softness
    return b + share * (a - b) - softness * share * (1 - share), share
