"""Stations whose readings cannot be true."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..measures.queues import lasting
from .stations import Mask, Stations, spell_lengths

_STUCK_S, _STUCK_STEPS = 1800.0, 6
_FLEETING_ERROR_S = 150.0
_LEAST_READINGS = 30
# Hardly any lane carries more for an hour.
_CAPACITY_VEH_H_LANE = 2400.0


def stuck_steps(period_s: float) -> int:
    """A detector that repeats one reading for so many intervals is stuck."""
    return max(round(_STUCK_S / period_s), _STUCK_STEPS)


def find_faults(
    stations: Stations,
    free_km_h: float,
    known: Mapping[int, str] | None = None,
    simulated: bool = False,
) -> dict[int, str]:
    """For each faulty station, by its index, what is wrong with it. Some may be `known` already."""
    elsewhere = np.asarray(np.isfinite(stations.flow_veh_h).any(axis=1))
    others_vary = not simulated and pd.DataFrame(stations.flow_veh_h).diff().std().median() > 0
    faults = dict(known or {})
    for index in range(len(stations.position_m)):
        if index not in faults and (fault := _own_fault(stations, index, elsewhere, others_vary)):
            faults[index] = fault
    if simulated:
        return dict(sorted(faults.items()))
    sound = [index for index in range(len(stations.position_m)) if index not in faults]
    for before, index, after in zip(sound, sound[1:], sound[2:], strict=False):
        if fault := _fault_beside(stations, index, [before, after], free_km_h):
            faults[index] = fault
    return dict(sorted(faults.items()))


def _own_fault(stations: Stations, index: int, elsewhere: Mask, others_vary: bool) -> str:
    flow, speed = stations.flow_veh_h[:, index], stations.speed_km_h[:, index]
    missing = np.mean(~np.isfinite(flow[elsewhere])) if elsewhere.any() else 1.0
    if missing > 0.5:
        return f"{missing:.0%} of its readings are missing"
    if not np.nansum(flow):
        return "it counts no vehicle"
    if np.mean(np.isfinite(speed[flow > 0])) < 0.5:
        return "it gives no speed for most of its vehicles"
    constant = min(spell_lengths(flow).max(), spell_lengths(speed).max())
    if (
        constant * stations.period_s > max(_STUCK_S, _STUCK_STEPS * stations.period_s)
        and others_vary
    ):
        return f"it repeats one reading for {constant * stations.period_s / 60:.0f} minutes"
    return ""


def _fault_beside(stations: Stations, index: int, neighbours: list[int], free_km_h: float) -> str:
    """Ramps and bottlenecks make stations differ too, so only what neither explains counts."""
    flows = np.nanmean(stations.flow_veh_h[:, [index, *neighbours]], axis=0)
    if flows[0] < 0.78 * flows[1:].min() or flows[0] > 1.8 * flows[1:].max():
        return f"it counts {flows[0]:,.0f} veh/h, between {flows[1]:,.0f} and {flows[2]:,.0f}"
    if flows[0] > 1.25 * flows[1:].max():
        hourly = stations.smoothed(stations.flow_veh_h[:, [index]], 3600)
        if (per_lane := np.nanmax(hourly) / stations.lanes[index]) > _CAPACITY_VEH_H_LANE:
            return (
                f"it counts {flows[0]:,.0f} veh/h, between {flows[1]:,.0f} and {flows[2]:,.0f}, "
                f"and {per_lane:,.0f} a lane in its busiest hour"
            )
    busy = (stations.flow_veh_h[:, neighbours] > flows[1:] / 2).all(axis=1)
    silent = (busy & (stations.flow_veh_h[:, index] == 0)).sum() / max(busy.sum(), _LEAST_READINGS)
    if silent > 0.05:
        return f"it counts nothing in {silent:.0%} of the time when both neighbours are busy"
    speed, beside = stations.speed_km_h[:, index], stations.speed_km_h[:, neighbours]
    calm = (beside > 0.85 * free_km_h).all(axis=1) & np.isfinite(speed)
    if calm.sum() < _LEAST_READINGS:
        return ""
    off = calm & (np.abs(speed / beside.mean(axis=1) - 1) > 0.25)
    share = off.sum() / calm.sum()
    # A short queue can cover one station alone, but it lasts, and it is not there all the time.
    fleeting = (off & ~lasting(off, stations.period_s, _FLEETING_ERROR_S)).sum() / calm.sum()
    if fleeting > 0.04 or share > 0.9:
        return f"its speed is over 25% off both neighbours' in {share:.0%} of their free time"
    return ""
