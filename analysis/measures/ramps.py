"""Each on-ramp's queue and wait."""

import numpy as np
import pandas as pd

from ...networks.scenario.schema import Scenario

# ramps.csv has four decimals. What their rounding leaves over is nobody who waits to the end.
_ROUNDING_VEH = 1e-3


def ramp_waits(ramps: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """A row for each ramp of a run's `ramps()`, after the warm-up.

    The mean wait is Little's: the time spent in the queue, over the vehicles that came. The
    longest is the widest gap in time between the counts of those who have come and have left.
    """
    step_s = scenario.control.step_s
    own = ramps[ramps.time_s >= scenario.measured_from_s - 1e-6].groupby("ramp", sort=False)
    came = own.flow_veh_h.sum(min_count=1) * step_s / 3600 + own.queue_veh.last()
    return pd.DataFrame(
        {
            "vehicles": came,
            "queue_max_veh": own.queue_veh.max(),
            "wait_mean_s": own.queue_veh.sum() * step_s / came.where(came > 1e-6),
            "wait_longest_s": pd.Series(
                [_longest_wait_s(x, step_s) for _, x in own], came.index, float
            ),
        }
    )


def _longest_wait_s(rows: pd.DataFrame, step_s: float) -> float:
    """First in, first out. Whoever still waits at the end has waited until then."""
    queue = rows.queue_veh.to_numpy()
    left = np.cumsum(rows.flow_veh_h.to_numpy()) * step_s / 3600
    if np.isnan(queue + left).any():
        return np.nan
    leaves_at = np.minimum(np.searchsorted(left, left + queue - _ROUNDING_VEH), len(left) - 1)
    return float(np.maximum(leaves_at - np.arange(len(left)), 0).max() * step_s)
