"""A run's bottlenecks over time: their outflow, the queue, and when each broke down."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...networks.scenario.bottlenecks import Bottleneck
from ...networks.scenario.cells import main_bottleneck, restrictions
from ...networks.scenario.schema import Scenario
from ...networks.scenario.sections import Timed
from .queues import BREAKDOWN_S, free_speeds_km_h, is_queued, lasting

# A queue is a bottleneck's if it reaches this near to it.
_NEAR_M = 300.0
JAM_KM = 0.3
"""So much queued road is congestion, and not a few slow vehicles."""


def bottleneck_series(scenario: Scenario, cells: pd.DataFrame, edie: pd.DataFrame) -> pd.DataFrame:
    """A row per control step after the warm-up, by the time at which it ends.

    `outflow_veh_h` is that of the main bottleneck's cell, or without one, of the last. `queue_km`
    is the length of road that is queued, and `broken` says that the bottleneck has broken down.
    """
    return _Queues(scenario, cells, edie).series(main_bottleneck(scenario))


def bottleneck_table(scenario: Scenario, cells: pd.DataFrame, edie: pd.DataFrame) -> pd.DataFrame:
    """A row for each bottleneck, upstream first, with `breakdown_figures` and their duration."""
    queues, main, rows = _Queues(scenario, cells, edie), main_bottleneck(scenario), []
    for item in restrictions(scenario):
        series, step_s = queues.series(item), scenario.control.step_s
        figures = *breakdown_figures(series, step_s).values(), series.broken.sum() * step_s
        rows.append((item.kind, item.position_km, item is main, *figures))
    numbers = ["breakdown_s", "discharge_veh_h", "broken_down_s"]
    table = pd.DataFrame(rows, columns=["kind", "position_km", "main", *numbers])
    return table.astype(dict.fromkeys(numbers, float) | {"main": bool})


def name_place(kind: str, position_km: float) -> str:
    """'the on-ramp at 3.1 km'."""
    return f"the {'bottleneck' if kind == 'capacity' else kind} at {position_km:g} km"


class _Queues:
    """Which Edie boxes are queued in each control step."""

    def __init__(self, scenario: Scenario, cells: pd.DataFrame, edie: pd.DataFrame) -> None:
        s = self._scenario = scenario
        self._cells = cells[cells.time_s > s.measured_from_s + 1e-6]
        self._middles_s = self._cells.time_s.unique() - s.control.step_s / 2
        speeds = edie.pivot(index="time_s", columns="position_m", values="speed_km_h")
        self._borders_m = np.append(speeds.columns, s.road.length_km * 1000)
        boxes = np.searchsorted(speeds.index, self._middles_s, "right") - 1
        free_km_h = free_speeds_km_h(s, self._middles_s, self._borders_m)
        self._queued = is_queued(speeds.to_numpy(float)[boxes], free_km_h)

    def series(self, item: Bottleneck | None) -> pd.DataFrame:
        road = self._scenario.road
        place_km = item.narrowest_km if item else road.length_km
        rows = self._cells[self._cells.cell == road.cell_ending_at(place_km) + 1]
        return pd.DataFrame(
            {
                "outflow_veh_h": rows.flow_veh_h.to_numpy(),
                "queue_km": self._queued @ np.diff(self._borders_m) / 1000,
                "broken": self._broken(item) if item else np.zeros(len(rows), bool),
            },
            index=pd.Index(rows.time_s, name="time_s"),
        )

    def _broken(self, item: Bottleneck) -> NDArray[np.bool_]:
        """A queue that reaches back from a bottleneck further on is that one's."""
        s, end_m = self._scenario, item.narrowest_km * 1000
        broken = self._queued_at(item)
        beyond = self._between(end_m + _NEAR_M / 3, end_m + _NEAR_M).any(axis=1)
        for other in restrictions(s):
            if other.position_km * 1000 - _NEAR_M > end_m:
                broken &= ~(beyond & self._queued_at(other))
        return lasting(broken, s.control.step_s, BREAKDOWN_S)

    def _queued_at(self, item: Bottleneck) -> NDArray[np.bool_]:
        near = self._between(item.position_km * 1000 - _NEAR_M, item.narrowest_km * 1000)
        active = item.active(self._middles_s) if isinstance(item, Timed) else True
        return np.asarray(near.any(axis=1) & active)

    def _between(self, from_m: float, to_m: float) -> NDArray[np.bool_]:
        inside = (self._borders_m[1:] > from_m) & (self._borders_m[:-1] < to_m)
        return np.asarray(self._queued[:, inside])


def congestion_figures(
    series: pd.DataFrame, baseline: pd.DataFrame | None, step_s: float
) -> dict[str, float]:
    """From a run's `bottleneck_series`: the minutes congested and broken down, and an outflow.

    The outflow is the mean over the time in which the longest queue of the `baseline` run grows,
    if that takes three minutes. Over a whole run all outflows are alike, since everyone leaves.
    """
    outflow_veh_h = np.nan
    if baseline is not None and baseline.queue_km.max() >= JAM_KM - 1e-9:
        rising = baseline.queue_km.loc[: baseline.queue_km.idxmax()]
        times_s = rising.index[rising.index > max(rising.index[rising == 0], default=-np.inf)]
        if len(times_s) * step_s >= BREAKDOWN_S:
            outflow_veh_h = series.outflow_veh_h.reindex(times_s, fill_value=0.0).mean()
    return {
        "jam_min": float((series.queue_km >= JAM_KM - 1e-9).sum() * step_s / 60),
        "broken_down_min": float(series.broken.sum() * step_s / 60),
        "growth_outflow_veh_h": float(outflow_veh_h),
    }


def breakdown_figures(series: pd.DataFrame, step_s: float) -> dict[str, float | None]:
    """The clock time of the first breakdown, and the mean outflow during all. None without one."""
    broken = series[series.broken]
    if broken.empty:
        return {"breakdown_s": None, "discharge_veh_h": None}
    return {
        "breakdown_s": float(broken.index[0] - step_s),
        "discharge_veh_h": float(broken.outflow_veh_h.mean()),
    }
