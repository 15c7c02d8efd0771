"""Flow and speed at stations along a road, whether measured or simulated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...networks.shared.arrays import Floats, Ints

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Stations:
    """Arrays shaped (times, stations), over all lanes, with NaN where there is no reading.

    Times are evenly spaced starts of intervals, but a pause of over a day may be cut short. The
    stations are in driving order.
    """

    time_s: Floats
    position_m: Floats
    """As their source counts them, so they fall if traffic runs toward smaller positions."""
    flow_veh_h: Floats
    speed_km_h: Floats
    occupancy_percent: Floats
    lanes: Floats
    """Per station; NaN where it is not known."""

    @property
    def period_s(self) -> float:
        """The length of an interval."""
        return float(np.diff(self.time_s[:3]).min())

    @property
    def along_m(self) -> Floats:
        """Each station's distance downstream of the first."""
        return np.asarray(np.abs(self.position_m - self.position_m[0]))

    def only(self, kept: NDArray[np.intp] | Mask) -> "Stations":
        """Some of the stations, in the order given."""
        return Stations(
            self.time_s,
            self.position_m[kept],
            self.flow_veh_h[:, kept],
            self.speed_km_h[:, kept],
            self.occupancy_percent[:, kept],
            self.lanes[kept],
        )

    def without(self, indices: Iterable[int]) -> "Stations":
        """All stations but these."""
        return self.only(np.setdiff1d(np.arange(len(self.position_m)), list(indices)))

    def reversed(self) -> "Stations":
        """The same stations, for traffic that runs the other way."""
        return self.only(np.arange(len(self.position_m))[::-1])

    def during(self, from_s: float, to_s: float) -> "Stations":
        """The intervals that start in a window."""
        rows = (self.time_s >= from_s) & (self.time_s < to_s)
        return replace(
            self,
            time_s=self.time_s[rows],
            flow_veh_h=self.flow_veh_h[rows],
            speed_km_h=self.speed_km_h[rows],
            occupancy_percent=self.occupancy_percent[rows],
        )

    def smoothed(self, values: Floats, window_s: float) -> Floats:
        """A centred moving mean of one of the arrays, over the readings that there are."""
        rows = 2 * int(window_s / self.period_s / 2) + 1
        return np.asarray(pd.DataFrame(values).rolling(rows, center=True, min_periods=1).mean())

    def table(self) -> pd.DataFrame:
        """A row per interval and station."""
        t, x = np.meshgrid(self.time_s, self.position_m, indexing="ij")
        columns = {"time_s": t, "position_m": x, "flow_veh_h": self.flow_veh_h}
        columns |= {"speed_km_h": self.speed_km_h, "occupancy_percent": self.occupancy_percent}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def stations_of_boxes(edie: pd.DataFrame) -> Stations:
    """A run's Edie table as stations, one in the middle of each box."""
    grids = edie.set_index(["time_s", "position_m"])
    flow, speed = grids.flow_veh_h.unstack(), grids.speed_km_h.unstack()
    corners = flow.columns.to_numpy(float)
    middles = corners + (corners[1] - corners[0]) / 2 if len(corners) > 1 else corners
    unknown = np.full(flow.shape, np.nan)
    times = flow.index.to_numpy(float)
    return Stations(times, middles, flow.to_numpy(), speed.to_numpy(), unknown, unknown[0])


def free_speed_km_h(stations: Stations) -> float:
    """The median speed of the readings that are within a fifth of the fastest (95th percentile)."""
    speeds = stations.speed_km_h[np.isfinite(stations.speed_km_h)]
    return float(np.median(speeds[speeds >= 0.8 * np.quantile(speeds, 0.95)]))


def spell_lengths(values: Floats | Mask) -> Ints:
    """For each of a series of values, the steps of the spell in which it stays the same."""
    spells = np.cumsum(np.r_[False, values[1:] != values[:-1]][: len(values)])
    return np.asarray(np.bincount(spells)[spells])


def long_spells(states: Mask, steps: int) -> Mask:
    """Keep the spells of at least `steps`. The first axis is time."""
    return np.asarray(states & (np.apply_along_axis(spell_lengths, 0, states) >= steps))
