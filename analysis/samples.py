"""Trajectory rows as arrays, and the straight segments between a vehicle's samples."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..networks.compiling import compiled
from ..networks.sections import Floats, Ints

# No road vehicle is this fast. Such a jump is a teleport, or an id that was used again.
_JUMP_M_S = 120.0


@dataclass(frozen=True)
class Samples:
    """Whole time steps, sorted by time, lane and position. Vehicles are numbered from 0."""

    time_s: Floats
    vehicle: Ints
    position_m: Floats
    lane: Ints
    speed_m_s: Floats
    platoon: Ints
    """0 for other traffic."""

    def take(self, rows: NDArray[Any]) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Segments:
    """Each sample with the same vehicle's sample before it. NaN where a track starts."""

    to: Samples
    from_time_s: Floats
    from_position_m: Floats
    from_speed_m_s: Floats
    speed_m_s: Floats
    """The sample's speed, or the segment's where the file has none."""


def grown(array: NDArray[Any], rows: int, fill: float) -> NDArray[Any]:
    """`array` with at least `rows` rows, for state that is kept per vehicle."""
    if len(array) >= rows:
        return array
    larger = np.full((2 * rows, *array.shape[1:]), fill, array.dtype)
    larger[: len(array)] = array
    return larger


class Linker:
    """Remembers each vehicle's last sample across chunks."""

    def __init__(self, longest_gap_s: float) -> None:
        self.longest_gap_s = longest_gap_s
        self.breaks = 0
        self._last = np.zeros((0, 3))

    def link(self, s: Samples) -> Segments:
        self._last = grown(self._last, int(s.vehicle.max()) + 1, np.nan)
        out = np.empty((4, len(s.vehicle)))
        self.breaks += _link(
            s.time_s, s.vehicle, s.position_m, s.speed_m_s, self._last, self.longest_gap_s, out
        )
        return Segments(s, *out)


@compiled
def _link(
    t: Floats, vehicle: Ints, x: Floats, v: Floats, last: Floats, gap_s: float, out: Floats
) -> int:
    breaks = 0
    for i in range(len(t)):
        k = vehicle[i]
        t0, x0, v0 = last[k, 0], last[k, 1], last[k, 2]
        if t[i] - t0 > gap_s or abs(x[i] - x0) > _JUMP_M_S * (t[i] - t0) + 20:
            breaks += 1
            t0 = x0 = v0 = np.nan
        speed = (x[i] - x0) / (t[i] - t0) if np.isnan(v[i]) else v[i]
        out[0, i], out[1, i], out[2, i], out[3, i] = t0, x0, v0, speed
        last[k, 0], last[k, 1], last[k, 2] = t[i], x[i], speed
    return breaks
