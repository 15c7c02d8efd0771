"""Readings joined into longer intervals, so that two sources can be set side by side."""

import numpy as np
from scipy.sparse import csr_array

from ...networks.shared.arrays import Floats
from ..detectors.stations import Stations

QUARTER_S = 900.0
LEAST_COVERED = 2 / 3
"""An interval has a value only if readings cover this share of it."""


def interval_starts(from_s: float, to_s: float, interval_s: float) -> Floats:
    """The starts of the clock's intervals that lie mostly between two times."""
    starts_s = np.arange(from_s // interval_s * interval_s, to_s, interval_s)
    inside_s = np.minimum(starts_s + interval_s, to_s) - np.maximum(starts_s, from_s)
    return np.asarray(starts_s[inside_s >= LEAST_COVERED * interval_s - 1e-6])


def mean_over(
    values: Floats, time_s: Floats, period_s: float, starts_s: Floats, interval_s: float
) -> Floats:
    """Each column's mean in the intervals from `starts_s`, of periods that begin at `time_s`.

    A period that straddles a border counts on both sides, for the time that it spends there.
    """
    rows, columns, shared_s = [], [], []
    for row, start_s in enumerate(starts_s):
        own = np.arange(*np.searchsorted(time_s, [start_s - period_s, start_s + interval_s]))
        until_s = np.minimum(time_s[own] + period_s, start_s + interval_s)
        rows.append(np.full(len(own), row))
        columns.append(own)
        shared_s.append(until_s - np.maximum(time_s[own], start_s))
    places = np.concatenate(rows), np.concatenate(columns)
    weights = csr_array((np.concatenate(shared_s), places), (len(starts_s), len(time_s)))
    known = np.isfinite(values)
    covered_s = weights @ known.astype(float)
    means = weights @ np.where(known, values, 0.0) / np.maximum(covered_s, 1e-9)
    return np.where(covered_s >= LEAST_COVERED * interval_s - 1e-6, means, np.nan)


def joined(stations: Stations, starts_s: Floats, interval_s: float) -> Stations:
    """The stations in longer intervals. The speed is the harmonic mean, weighted by flow."""

    def mean(values: Floats) -> Floats:
        return mean_over(values, stations.time_s, stations.period_s, starts_s, interval_s)

    flow, speed = stations.flow_veh_h, stations.speed_km_h
    density = np.divide(flow, speed, np.where(flow == 0, 0.0, np.nan), where=speed > 0)
    timed_flow, mean_density = mean(np.where(np.isfinite(density), flow, np.nan)), mean(density)
    mean_speed = np.full_like(mean_density, np.nan)
    np.divide(timed_flow, mean_density, mean_speed, where=mean_density > 0)
    occupancy = mean(stations.occupancy_percent)
    return Stations(
        starts_s, stations.position_m, mean(flow), mean_speed, occupancy, stations.lanes
    )


def filled(values: Floats, along_m: Floats) -> Floats:
    """With each gap interpolated between the stations beside it, or else over time."""
    whole = values.copy()
    for lines, axis in ((whole, along_m), (whole.T, np.arange(len(whole)))):
        for line in lines:
            known = np.isfinite(line)
            if known.any():
                line[:] = np.interp(axis, axis[known], line[known])
    return whole
