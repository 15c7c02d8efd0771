"""What a queue is. Every measure of runs, trajectories and detectors takes it from here.

Traffic is queued where v < 0.6 v_free. v_free is the free speed of that place and time, so a low
limit is no queue: on a road of 100 km/h the threshold is 60 km/h, and in a zone of 50 it is 30.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...networks.scenario.bottlenecks import SpeedZone
from ...networks.scenario.schema import Scenario
from ...networks.shared.arrays import Floats
from .edie import EdieFields

QUEUED_SHARE, FLOWING_SHARE = 0.6, 0.7
"""Of the free speed: traffic is queued below the first, and has left a queue above the second."""
BREAKDOWN_S = 180.0
"""A queue that lasts this long is a breakdown."""
STANDING_HEAD_S = 300.0
"""A queue's head that stays this long in one place shows a bottleneck. A moving jam's moves on."""


def is_queued(speed_km_h: Floats, free_km_h: float | Floats) -> NDArray[np.bool_]:
    """Whether each speed is that of a queue. NaN, as of an empty road, is not."""
    return np.asarray(speed_km_h < QUEUED_SHARE * free_km_h)


def lasting(states: NDArray[np.bool_], step_s: float, least_s: float) -> NDArray[np.bool_]:
    """Keep only the spells that last `least_s`. The first axis is time, in steps of `step_s`."""
    from scipy.ndimage import binary_opening  # a run with totals only need not load it

    steps = max(1, round(least_s / step_s))
    return np.asarray(binary_opening(states, np.ones((steps, *[1] * (states.ndim - 1)))))


def free_speeds_km_h(s: Scenario, times_s: Floats, borders_m: Floats) -> Floats:
    """By time and box: the road's free speed, or the limit of a speed zone that touches the box."""
    free = np.full((len(times_s), len(borders_m) - 1), s.free_speed_km_h)
    for zone in (item for item in s.bottlenecks if isinstance(item, SpeedZone)):
        inside = (borders_m[1:] > zone.position_km * 1000) & (borders_m[:-1] < zone.end_km * 1000)
        where = np.ix_(zone.active(times_s), inside)
        free[where] = np.minimum(free[where], zone.speed_km_h)
    return free


def queue_lengths_km(
    fields: EdieFields, free_km_h: float | Floats, demand_end_s: float = np.inf
) -> dict[str, float]:
    """The length of road on which traffic is queued: its largest value, and its mean.

    The mean is over the time until `demand_end_s`, which is as long under every controller.
    """
    queued = is_queued(fields.values()["speed_km_h"], free_km_h)
    length = queued @ np.diff(fields.position_m.borders) / 1000
    t = fields.time_s
    end_s = demand_end_s if t.start < demand_end_s < t.end else t.end
    mean = length @ np.diff(np.minimum(t.borders, end_s)) / (end_s - t.start)
    return {"queue_max_km": float(length.max()), "queue_mean_km": float(mean)}


def queue_delay_veh_h(s: Scenario, edie: pd.DataFrame, end_s: float) -> float:
    """The delay in a run's queued Edie boxes: the sum of (k - q / v_free) dx dt.

    That is the time spent in them, less what their distance takes at the free speed. The last
    boxes are cut short by the road's end, and by the run's at `end_s`.
    """
    grids = edie.set_index(["time_s", "position_m"])
    k, q, v = (grids[name].unstack() for name in ("density_veh_km", "flow_veh_h", "speed_km_h"))
    times_s, places_m = np.append(k.index, end_s), np.append(k.columns, s.road.length_km * 1000)
    free_km_h = free_speeds_km_h(s, (times_s[:-1] + times_s[1:]) / 2, places_m)
    excess = np.where(is_queued(v.to_numpy(float), free_km_h), k - q / free_km_h, 0.0)
    return float(np.diff(times_s) / 3600 @ excess @ np.diff(places_m) / 1000)


def run_queue_lengths_km(fields: EdieFields, scenario: Scenario) -> dict[str, float]:
    """`queue_lengths_km` of a run, whose scenario gives the free speeds and the demand's end."""
    times_s = fields.time_s.borders
    free = free_speeds_km_h(scenario, (times_s[:-1] + times_s[1:]) / 2, fields.position_m.borders)
    return queue_lengths_km(fields, free, scenario.end_s)
