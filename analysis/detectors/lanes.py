"""Whether the lanes jam together. Field data and simulated runs both come here."""

import math

import numpy as np
import pandas as pd

from ...networks.shared.arrays import Floats
from ...networks.tables.clock import DAY_S
from .faults import stuck_steps
from .reading.data import DetectorData, LaneReadings
from .stations import Stations, long_spells

SLOW_KM_H, FAST_KM_H = 40.0, 70.0
_READING_S, _COARSE_S = 30.0, 60.0
# A lane's speed in light traffic is the one that this share of its readings stays below.
_FREE_QUANTILE = 0.98
# A vehicle stands on a detector that is this occupied and counts nobody. If that lasts, it is dead.
_STANDING_PERCENT, _DEAD_S = 50.0, 300.0


def fast_beside_slow_percent(speed_km_h: Floats) -> float | None:
    """Of the readings with a lane below 40 km/h, the percentage with another lane above 70.

    A reading is one place for about 30 s. The last axis of `speed_km_h` is the lanes, with NaN
    where a lane has no speed, and 0 where its traffic stands. A reading needs the speeds of two
    lanes to count. The result is None if no such reading has a slow lane.

    For example, [[20, 90], [20, 30], [20, nan], [80, 90]] gives 50.
    """
    compared = np.isfinite(speed_km_h).sum(axis=-1) >= 2
    slow = compared & (speed_km_h < SLOW_KM_H).any(axis=-1)
    fast = (speed_km_h > FAST_KM_H).any(axis=-1)
    return float(100 * (slow & fast).sum() / slow.sum()) if slow.any() else None


def compare_lanes(readings: DetectorData, stations: Stations) -> tuple[float | None, list[str]]:
    """`fast_beside_slow_percent` at the places and times of `stations`, and its warnings.

    `readings` is the whole file, which shows whether a lane is ever free.
    """
    joined = max(1, math.ceil(_READING_S / stations.period_s - 0.5))
    period_s = joined * stations.period_s
    starts_s = readings.mainline.time_s[::joined]
    within = (starts_s >= stations.time_s[0]) & (starts_s <= stations.time_s[-1])
    tables, never_free_m = [], []
    for index in np.argsort(stations.position_m):
        position_m = stations.position_m[index]
        speed = _lane_speeds_km_h(readings.by_lane[position_m], joined, period_s)
        # Some files repeat the station's speed for each of its lanes.
        if not (speed.max(axis=1) > speed.min(axis=1)).any():
            continue
        slow_anyway = speed.quantile(_FREE_QUANTILE) <= FAST_KM_H
        never_free_m += [position_m] * int(slow_anyway.sum())
        speed = speed.loc[within, ~slow_anyway]
        # On a day on which the station is faulty it has no speed.
        has_speed = np.isfinite(stations.speed_km_h[:, index])
        is_sound = np.isin(starts_s[within] // DAY_S, stations.time_s[has_speed] // DAY_S)
        tables.append(speed[is_sound & (speed < SLOW_KM_H).any(axis=1)])
    percent = fast_beside_slow_percent(pd.concat(tables).to_numpy(float)) if tables else None
    warnings = []
    if never_free_m:
        warnings.append(
            f"Lanes that are hardly ever above {FAST_KM_H:g} km/h are left out of "
            f"fast_beside_slow_percent: {len(never_free_m)} in all, the first at "
            f"{never_free_m[0] / 1000:,.2f} km. If they are through lanes in a queue, give a file "
            "that also has free traffic."
        )
    if percent is not None and period_s > _COARSE_S:
        warnings.append(
            f"Intervals of {period_s:g} s average away brief differences between the lanes, so "
            f"fast_beside_slow_percent is not comparable with that of {_READING_S:g} s readings."
        )
    return percent, warnings


def _lane_speeds_km_h(lanes: LaneReadings, joined: int, period_s: float) -> pd.DataFrame:
    """One station's speeds by step (rows) and lane (columns from 0), with NaN for no reading.

    Each `joined` intervals become one, by the harmonic mean of their speeds, weighted by flow.
    """

    def mean(values: pd.DataFrame) -> pd.DataFrame:
        return values.groupby(values.index // joined).mean() if joined > 1 else values

    flow, speed, occupancy = (
        pd.DataFrame(values, dtype=float)
        for values in (lanes.flow_veh_h, lanes.speed_km_h, lanes.occupancy_percent)
    )
    timed = flow.where(speed > 0)
    density = mean(timed / speed)
    speed = mean(timed) / density.where(density > 0)
    repeated = (speed.diff().abs() < 1e-9).to_numpy()
    stuck = long_spells(repeated, stuck_steps(period_s))
    # The reading that is repeated belongs to the spell too.
    speed = speed.mask(stuck | np.roll(stuck, -1, axis=0))
    standing = ((mean(flow) == 0) & (mean(occupancy) >= _STANDING_PERCENT)).to_numpy()
    return speed.mask(standing & ~long_spells(standing, math.ceil(_DEAD_S / period_s)), 0.0)
