"""The errors of simulated speeds, flows and travel times. Stations come in quarters of an hour."""

import numpy as np

from ...networks.shared.arrays import Floats
from ..detectors.stations import Stations
from .intervals import QUARTER_S, filled

_QUARTERS = 4


def speed_error_km_h(measured: Stations, guess_km_h: Floats | float) -> float | None:
    """The mean absolute error over the intervals and stations that both have."""
    errors = np.abs(guess_km_h - measured.speed_km_h)
    return float(np.nanmean(errors)) if np.isfinite(errors).any() else None


def geh(measured_veh_h: Floats, simulated_veh_h: Floats) -> Floats:
    """sqrt(2 (m - s)^2 / (m + s)), of hourly flows. 5,000 against 5,360 veh/h gives 5."""
    total = np.maximum(measured_veh_h + simulated_veh_h, 1e-9)
    return np.asarray(np.sqrt(2 * (measured_veh_h - simulated_veh_h) ** 2 / total))


def hourly_flows(measured: Stations, simulated: Stations) -> tuple[Floats, Floats]:
    """Both flows in each hour from the first interval, shaped (hours, stations).

    They are means over the quarters that both have, and NaN unless those are half an hour.
    """
    both = np.array([measured.flow_veh_h, simulated.flow_veh_h])
    both = np.pad(both, ((0, 0), (0, -both.shape[1] % _QUARTERS), (0, 0)), constant_values=np.nan)
    hours = both.reshape(2, -1, _QUARTERS, both.shape[2])
    known = np.isfinite(hours).all(axis=0)
    quarters = np.where(known.sum(axis=1) >= _QUARTERS / 2, known.sum(axis=1), np.nan)
    means = np.where(known, hours, 0.0).sum(axis=2) / quarters
    return means[0], means[1]


def travel_times_s(stations: Stations) -> Floats:
    """From the first station to the last, for a departure in the middle of each interval.

    A vehicle has the speed of the station nearest to it, in the interval that it is in. The time
    is NaN if the readings end before its trip does, or if it meets an interval without any.
    """
    along_m = stations.along_m
    speeds_m_s = filled(stations.speed_km_h, along_m) / 3.6
    speeds_m_s[~np.isfinite(stations.speed_km_h).any(axis=1)] = np.nan
    lengths_m = np.diff([0, *(along_m[1:] + along_m[:-1]) / 2, along_m[-1]])
    return np.array([_trip_s(speeds_m_s, lengths_m, row) for row in range(len(speeds_m_s))])


def _trip_s(speeds_m_s: Floats, lengths_m: Floats, row: int) -> float:
    now_s = start_s = (row + 0.5) * QUARTER_S
    for station, left_m in enumerate(lengths_m):
        while (reach_m := speeds_m_s[row, station] * ((row + 1) * QUARTER_S - now_s)) < left_m:
            left_m, row = left_m - reach_m, row + 1
            now_s = row * QUARTER_S
            if row == len(speeds_m_s):
                return np.nan
        now_s += left_m / speeds_m_s[row, station]
    return float(now_s - start_s)
