"""Lanes that must not be added up as they stand: totals, and detectors that are dead or stuck."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....networks.shared.arrays import Flags, Floats
from ..faults import stuck_steps
from ..stations import long_spells
from .data import Site

# A lane is silent if it counts nobody for so many seconds, while each other lane carries this flow.
_SILENT_S_VEH_H = ((900.0, 300.0), (300.0, 900.0))
# A station has lost a lane's traffic if it counts this much of an average lane's share too little.
_LOST_SHARE = 0.4
_OFTEN_MISSING = 0.05
# Where this many vehicles pass at this speed in an interval, chance leaves 1 in 3,000 empty (e^-8).
_BUSY_VEHICLES, _FAST_KM_H = 8, 70.0
_OFTEN_EMPTY = 0.02


def total_votes(flow: Floats) -> dict[int, bool]:
    """For each of a station's lanes (columns) that can show it: whether it is the others' sum.

    A lane that counts more than their sum gets no vote, since one of them may be dead.
    """
    live = np.flatnonzero((flow > 0).any(axis=0))
    whole = flow[:, live][np.isfinite(flow[:, live]).all(axis=1)]
    votes = {}
    for column, own in zip(live if len(live) > 2 else (), whole.T, strict=False):
        # Each lane's number may be rounded, so a few vehicles prove nothing.
        slack = np.maximum(len(live) / 2, 0.01 * own)
        telling = own > 3 * slack
        if telling.sum() >= 3:
            fits = np.abs(2 * own - whole.sum(axis=1)) <= slack
            is_sum = bool(fits[telling].mean() >= 0.9)
            if is_sum or own.sum() < 0.48 * whole.sum():
                votes[int(column)] = is_sum
    return votes


@dataclass
class LaneAudit:
    """What one station's lanes did, as far as it takes to tell a dead lane from none."""

    site: Site
    are_rows: bool
    """Each lane has rows of its own, so one without readings is no spare column."""
    counting: list[str] = field(default_factory=list)
    """The lanes that count vehicles at some time."""
    silent: dict[str, Flags] = field(default_factory=dict)
    """By time, for each lane that has no reading at all or long counts nobody."""
    failing: dict[tuple[str, str], Flags] = field(default_factory=dict)
    """By time, for a lane and what to say of it: when its readings cannot be true."""
    often_missing: list[str] = field(default_factory=list)
    oversized: list[str] = field(default_factory=list)


def audit_lanes(
    audit: LaneAudit, labels: Sequence[str], flow: Floats, speed: Floats, period_s: float
) -> None:
    """Fill in a station's audit from its flows in veh/h and speeds, by time and lane."""
    total, reports = np.nansum(flow, axis=1), np.asarray(np.isfinite(flow).any(axis=1))
    audit.counting += [label for label, own in zip(labels, flow.T, strict=True) if (own > 0).any()]
    if len(labels) < 2 or not audit.counting:
        return
    for label, own, own_speed in zip(labels, flow.T, speed.T, strict=True):
        if label not in audit.counting:
            audit.silent[label] = reports
            continue
        others = total - np.nan_to_num(own)
        beside_veh_h, silent = others / max(len(audit.counting) - 1, 1), np.zeros(len(own), bool)
        for least_s, least_veh_h in _SILENT_S_VEH_H:
            # A missing reading does not end the spell.
            is_idle = np.isnan(own) | ((own == 0) & (beside_veh_h > least_veh_h))
            silent |= long_spells(is_idle, max(round(least_s / period_s), 1)) & (own == 0)
        if silent.sum() * period_s >= _SILENT_S_VEH_H[1][0]:
            audit.silent[label] = silent
        repeats = (np.diff(own, prepend=np.nan) == 0) & (np.diff(own_speed, prepend=np.nan) == 0)
        stuck = long_spells(repeats & (own > 0), stuck_steps(period_s))
        if stuck.any() and (np.diff(others, prepend=np.nan)[stuck] != 0).mean() > 0.5:
            audit.failing[label, _STUCK] = stuck
        is_busy = (own * period_s / 3600 >= _BUSY_VEHICLES) & (own_speed > _FAST_KM_H)
        around = pd.Series(is_busy, dtype=float).where(own > 0)
        empty = (around.ffill() * around.bfill() == 1).to_numpy() & (own == 0)
        empty &= (beside_veh_h > _SILENT_S_VEH_H[1][1]) & ~silent
        if empty.sum() > max(_OFTEN_EMPTY * is_busy.sum(), 2):
            audit.failing[label, _DROPS_OUT] = empty
        if np.isnan(own[reports]).mean() > _OFTEN_MISSING:
            audit.often_missing.append(label)
        if len(audit.counting) > 3 and np.nansum(own) > 0.9 * others.sum():
            audit.oversized.append(label)


def mask_dead_lanes(
    audits: Sequence[LaneAudit], flow_veh_h: Floats
) -> tuple[dict[int, str], list[str]]:
    """Take a station's flow (a column) out while one of its lanes is dead or stuck.

    A silent lane may as well be closed, or have ended. Vehicles are conserved, so it is dead only
    if its station counts less than the nearest ones at which that lane counts.

    Returns why each station that has no flow left lacks it, by its index, and the warnings.
    """
    found: dict[tuple[str, str], list[Site]] = defaultdict(list)
    unmeasured, masks = {}, []
    for index, audit in enumerate(audits):
        for label, when in audit.silent.items():
            verdict = _verdict(audits, flow_veh_h, index, label)
            if verdict:
                found[label, verdict].append(audit.site)
            if verdict in (_DEAD, _DIES):
                masks.append((when, index))
            if verdict == _DEAD:
                unmeasured[index] = f"its lane '{label}' is dead"
        for key, when in audit.failing.items():
            found[key].append(audit.site)
            masks.append((when, index))
        for verdict, labels in ((_GAPS, audit.often_missing), (_LARGE, audit.oversized)):
            for label in labels:
                found[label, verdict].append(audit.site)
        counting = len(audit.counting)
        if audit.counting != [""] and 0 < counting < (audit.site.lanes or 0) - len(audit.silent):
            masks.append((np.ones(len(flow_veh_h), bool), index))
            unmeasured[index] = f"only {counting} of its {audit.site.lanes:g} lanes have readings"
    for when, index in masks:
        flow_veh_h[when, index] = np.nan
    return unmeasured, _as_warnings(found)


_DEAD = "has no vehicles or no reading at {}, though the road has it. No flow is taken there."
_DIES = (
    "counts nobody for a long time at {}, and the stations beside it count more. No flow is taken "
    "there in that time."
)
_DOUBTFUL = (
    "has no vehicles or no reading at {}. If the road has that lane, it is dead, and the flows "
    "there are too low. A table of stations with their lanes (--stations) would tell."
)
_STUCK = "repeats one reading for half an hour at {}. No flow is taken there in that time."
_DROPS_OUT = "often counts nobody amid dense, fast traffic at {}. No flow is taken at those times."
_GAPS = "often has no reading at {}. No flow is taken there at those times."
_LARGE = (
    "counts as much as all the others at {}, and was added to them. If it is a total, delete it."
)


def _verdict(audits: Sequence[LaneAudit], flow_veh_h: Floats, index: int, label: str) -> str:
    """What to say of a silent lane; nothing if no traffic is lost."""
    audit = audits[index]
    is_short = _is_short(audits, flow_veh_h, index, label)
    if label in audit.counting:
        return {True: _DIES, False: "", None: _DOUBTFUL}[is_short]
    if audit.site.lanes and len(audit.counting) >= audit.site.lanes:
        return ""
    if is_short is False:
        return ""
    numbers = [int(own) for own in audit.counting if own.isdigit()]
    is_inner = label.isdigit() and min(numbers, default=99) < int(label) < max(numbers, default=0)
    if audit.site.lanes or (is_short and (audit.are_rows or is_inner)):
        return _DEAD
    return _DOUBTFUL if is_short or audit.are_rows or is_inner else ""


def _is_short(
    audits: Sequence[LaneAudit], flow_veh_h: Floats, index: int, label: str
) -> bool | None:
    """Whether a station counts too little while a lane is silent; None if no other one shows it."""
    when, own = audits[index].silent[label], flow_veh_h[:, index]
    lanes = len({*audits[index].counting, label})
    ratios = []
    for side in (range(index - 1, -1, -1), range(index + 1, len(audits))):
        for other in (other for other in side if label in audits[other].counting):
            theirs = flow_veh_h[:, other]
            shared = np.isfinite(own) & (theirs > 0)
            if label in audits[other].silent:
                shared &= ~audits[other].silent[label]
            during, usual = shared & when, shared & ~when & (own > 0)
            if during.sum() < when.sum() / 4:
                continue
            ratio = own[during].sum() / theirs[during].sum()
            # Ramps between the stations show in the rest of the time.
            ratios.append(ratio * theirs[usual].sum() / own[usual].sum() if usual.any() else ratio)
            break
    return bool(max(ratios) < 1 - _LOST_SHARE / lanes) if ratios else None


def _as_warnings(found: Mapping[tuple[str, str], list[Site]]) -> list[str]:
    return [
        f"Lane '{label}' {text.format(places(sites))}" for (label, text), sites in found.items()
    ]


def places(sites: Sequence[Site], most: int = 6) -> str:
    """Some stations, for a message."""
    more = f" and {len(sites) - most} more" if len(sites) > most else ""
    return ", ".join(map(str, sites[:most])) + more
