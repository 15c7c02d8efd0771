"""Where a queue ends, and the flow that leaves it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import binary_propagation

from ...networks.shared.arrays import Floats, Ints
from ..measures.queues import FLOWING_SHARE, STANDING_HEAD_S, is_queued, lasting
from .stations import Mask, Stations, long_spells

_SMOOTHING_S = 150.0
# A queue's head wanders, and its traffic needs room to pick up speed.
_WANDERS_M, _RECOVERS_WITHIN_M = 500.0, 2500.0
_BRIDGE_SHARE = 0.1
# Stop-and-go waves follow each other within this time, and travel upstream at least this fast.
_LONGEST_LULL_S, _SLOW_WAVE_M_S = 1800.0, 15 / 3.6


@dataclass(frozen=True)
class Bottleneck:
    """A place at the head of a queue."""

    position_m: float
    discharge_veh_h: float
    """The mean flow at the first station past it with flowing traffic, while it is active."""
    station: int
    """Index of the station at which most of that flow was measured."""
    active: Mask
    """By time: whether it has a queue before it and flowing traffic after it."""
    may_be_wave: bool = False
    """Stop-and-go waves that pass this place could look the same."""


def queued(stations: Stations, free_km_h: float | Floats) -> Mask:
    """By time and station: whether the speed, over a few minutes, is that of a queue.

    `free_km_h` is the speed of free traffic, for all stations or for each.
    """
    return is_queued(stations.smoothed(stations.speed_km_h, _SMOOTHING_S), free_km_h)


def find_bottleneck(stations: Stations, free_km_h: float | Floats) -> Bottleneck | None:
    """The place that is longest at the head of a queue; None if none is for 5 minutes on end."""
    heads, exits = _heads(stations, free_km_h, lull_s=0)
    near = _near(stations)
    active = _active(stations, heads, near)
    if not active.any():
        return None
    best = int(active.sum(axis=0).argmax())
    return _measured(stations, heads & near[best], exits, active[:, best])


def find_bottlenecks(stations: Stations, free_km_h: float | Floats) -> list[Bottleneck]:
    """The place that is longest at the head of a queue, and the lesser ones; the longest first.

    Each stop-and-go wave inside a queue has a head too, with flowing traffic after it until the
    next wave comes. So a lesser bottleneck counts only while its traffic leaves for a station that
    is out of every queue for half an hour, and in spells in which its head stands still.
    """
    if len(stations.position_m) < 2:
        return []
    near = _near(stations)
    all_heads, all_exits = _heads(stations, free_km_h, lull_s=0)
    heads, exits = _heads(stations, free_km_h, _LONGEST_LULL_S)
    standing = _standing(stations, heads, queued(stations, free_km_h))
    group, active = _longest_active(stations, all_heads, near)
    found = [_measured(stations, all_heads & group, all_exits, active)]
    if found[0] and not standing[np.ix_(active, group)].any():
        found[0] = replace(found[0], may_be_wave=True)
    while group.any():
        heads[:, group] = False
        group, active = _longest_active(stations, heads, near)
        active = binary_propagation(standing[:, group].any(axis=1) & active, mask=active)
        found.append(_measured(stations, heads & group, exits, active))
    return sorted(filter(None, found), key=lambda bottleneck: -bottleneck.active.sum())


def _longest_active(stations: Stations, heads: Mask, near: Mask) -> tuple[Mask, Mask]:
    """The stations that have a lasting head longest, if any have one, and when they have it."""
    active = _active(stations, heads, near)
    best = int(active.sum(axis=0).argmax())
    group = _one_head(heads[active[:, best]].sum(axis=0) * near[best], best) & near[best]
    group &= active.any()
    return group, _active(stations, heads, group[:, None])[:, 0]


def _standing(stations: Stations, heads: Mask, in_queue: Mask) -> Mask:
    """The heads that are no passing wave's.

    Such a head stays at one station for 5 minutes longer than a wave takes from the next, or else
    that station has no queue within half an hour, so that no wave has come from it.
    """
    passing_s = np.diff(stations.along_m) / _SLOW_WAVE_M_S
    has_waves = stations.smoothed(in_queue.astype(float), 2 * _LONGEST_LULL_S) > 0
    standing = np.zeros_like(heads)
    for i, steps in enumerate(np.round((STANDING_HEAD_S + passing_s) / stations.period_s)):
        standing[:, i] = long_spells(heads[:, i], steps) | (heads[:, i] & ~has_waves[:, i + 1])
    return standing


def _near(stations: Stations) -> Mask:
    """For each pair of stations, whether one queue's head may wander between them."""
    along = stations.along_m
    wanders_m = max(_WANDERS_M, 1.5 * float(np.median(np.diff(along))))
    return np.asarray(np.abs(along[:, None] - along) <= wanders_m)


def _active(stations: Stations, heads: Mask, near: Mask) -> Mask:
    """By time and column of `near`: whether a head stays among those stations."""
    # A moving jam has a head too, but not for long in one place.
    is_head = heads.astype(np.float32) @ near.astype(np.float32) > 0
    return lasting(is_head, stations.period_s, STANDING_HEAD_S)


def _one_head(counts: Ints, middle: int) -> Mask:
    """The stations of one bottleneck, given how often each has a head.

    Heads on both sides of a station that has hardly any are two bottlenecks, of which the commoner
    is taken.
    """
    index = np.arange(len(counts))
    before, after = counts[:middle].sum(), counts[middle + 1 :].sum()
    if counts[middle] >= _BRIDGE_SHARE * min(before, after):
        return np.ones(len(counts), bool)
    return index <= middle if before >= after else index >= middle


def _measured(stations: Stations, heads: Mask, exits: Ints, active: Mask) -> Bottleneck | None:
    times, columns = np.nonzero(heads & active[:, None])
    past = exits[times, columns]
    flows = stations.flow_veh_h[times, past]
    # Smoothing lets a spell reach a little into the time before and after the queue.
    inner = _inner(stations, active)[times] & np.isfinite(flows)
    if not inner.any():
        return None
    between_m = (stations.position_m[columns] + stations.position_m[columns + 1]) / 2
    return Bottleneck(
        float(np.median(between_m)),
        float(flows[inner].mean()),
        int(np.bincount(past).argmax()),
        active,
    )


def _heads(stations: Stations, free_km_h: float | Floats, lull_s: float) -> tuple[Mask, Ints]:
    """By time and station: whether a queue ends there, and the station where it flows again.

    Traffic does not flow at a station that is queued before and after, less than `lull_s` apart.
    """
    in_queue = queued(stations, free_km_h)
    flowing = stations.smoothed(stations.speed_km_h, _SMOOTHING_S) > FLOWING_SHARE * free_km_h
    flowing &= ~_lulls(in_queue, round(lull_s / stations.period_s))
    along, count = stations.along_m, len(stations.position_m)
    exits = np.full(in_queue.shape, -1)
    heads = np.zeros_like(in_queue)
    for i in range(count - 2, -1, -1):
        # The first flowing station after this one, unless another queue comes first.
        further = np.where(in_queue[:, i + 1], -1, exits[:, i + 1])
        exits[:, i] = np.where(flowing[:, i + 1], i + 1, further)
        within = (along[exits[:, i]] - along[i] <= _RECOVERS_WITHIN_M) | (exits[:, i] == i + 1)
        heads[:, i] = in_queue[:, i] & (exits[:, i] >= 0) & within
    return heads, exits


def _lulls(in_queue: Mask, steps: int) -> Mask:
    """By time and station: the spells of fewer than `steps` between two in a queue."""
    follows = np.logical_or.accumulate(in_queue)
    precedes = np.logical_or.accumulate(in_queue[::-1])[::-1]
    return np.asarray(~in_queue & ~long_spells(~in_queue, steps) & follows & precedes)


def _inner(stations: Stations, active: Mask) -> Mask:
    inner = np.asarray(stations.smoothed(active[:, None].astype(float), _SMOOTHING_S)[:, 0] == 1)
    return inner if inner.any() else active
