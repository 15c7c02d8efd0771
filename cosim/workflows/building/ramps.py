"""Where a corridor's ramps are: those that are known, and those that its counts call for."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ....networks.maps.carriageway import LANE_KM, OFF_RAMP, ON_RAMP, Ramp
from ....networks.shared.arrays import Floats
from .survey import CELL_KM, CountedRamp, Survey

STEP_SHARE = 0.04
"""A smaller change of flow between two stations is taken as an error of counting."""
SAME_RAMP_KM = 0.5
NEARLY_KM = 0.15
"""How far a map's ramp may lie outside the two stations between which the flow changes."""
# Two noses need room for the shortest lanes that a generated road can have.
_APART_KM, _CLEAR_KM = 0.12, 0.02
_WIDE_GAP_KM, _SHORTEST_MERGE_KM = 0.6, 0.1


def split_levels(values: Floats, least_step: float) -> list[int]:
    """Cut the columns into groups of like values. Returns the first column of each.

    It minimises the squared deviations from each group's mean, plus a price for each cut, by
    dynamic programming. Two single columns are cut apart if they differ by over `least_step`.
    """
    price, count = least_step**2 / 2, values.shape[1]
    sums, squares = (np.pad(np.cumsum(x, axis=1), ((0, 0), (1, 0))) for x in (values, values**2))
    costs, firsts = np.zeros(count + 1), np.zeros(count + 1, int)
    for end in range(1, count + 1):
        sizes = end - np.arange(end)
        spread = (
            squares[:, [end]] - squares[:, :end] - (sums[:, [end]] - sums[:, :end]) ** 2 / sizes
        )
        options = costs[:end] + spread.mean(axis=0) + price
        costs[end], firsts[end] = options.min(), options.argmin()
    starts = [int(firsts[count])]
    while starts[0]:
        starts.insert(0, int(firsts[starts[0]]))
    return starts


def flow_steps(survey: Survey) -> dict[int, Floats]:
    """What uncounted ramps add in each hour or so, by the station before them."""
    arriving = survey.arriving_veh_h()
    least_veh_h = STEP_SHARE * arriving.mean()
    for counted in survey.ramps:
        flow = np.where(
            np.isnan(counted.flow_veh_h), np.nanmean(counted.flow_veh_h), counted.flow_veh_h
        )
        added = flow if counted.kind == ON_RAMP else -flow
        arriving -= np.outer(added, survey.places_km > _nose_km(counted))
    hours = max(1, round(len(arriving) * survey.interval_s / 3600))
    hourly = np.array([part.mean(axis=0) for part in np.array_split(arriving, hours)])
    starts = split_levels(hourly, least_veh_h)
    levels = [hourly[:, a:b].mean(axis=1) for a, b in pairwise([*starts, hourly.shape[1]])]
    steps = zip(starts[1:], pairwise(levels), strict=True)
    return {start - 1: after - before for start, (before, after) in steps}


def kinds_for(step_veh_h: Floats, survey: Survey) -> list[str]:
    """The ramps that make a step: one, or both if it goes up at times and down at others."""
    least_veh_h = STEP_SHARE * np.nanmean(survey.stations.flow_veh_h)
    if min(step_veh_h.max(), -step_veh_h.min()) > least_veh_h / 2:
        return [OFF_RAMP, ON_RAMP]
    return [ON_RAMP if step_veh_h.mean() > 0 else OFF_RAMP]


def is_explained(kind: str, station: int, ramps: Sequence[Ramp], places_km: Floats) -> bool:
    """Whether a ramp of this kind lies between a station and the next, or nearly so."""
    from_km, to_km = places_km[station] - NEARLY_KM, places_km[station + 1] + NEARLY_KM
    return any(ramp.kind == kind and from_km <= ramp.nose_km <= to_km for ramp in ramps)


def find_ramps(survey: Survey, mapped: Sequence[Ramp]) -> list[Ramp]:
    """The map's ramps, the counted ones, and an inferred one for each step that they leave."""
    places_km = survey.places_km
    ramps = [ramp for ramp in mapped if places_km[0] < ramp.nose_km < places_km[-1]]
    on_map = list(ramps)
    for counted in survey.ramps:
        near = [x for x in on_map if abs(x.nose_km - counted.position_km) <= SAME_RAMP_KM]
        if all(ramp.kind != counted.kind for ramp in near):
            ramps.append(Ramp(counted.kind, _nose_km(counted), LANE_KM[counted.kind], "counted"))
    for station, step_veh_h in flow_steps(survey).items():
        kinds = kinds_for(step_veh_h, survey)
        for kind in kinds:
            between = [x for x in ramps if places_km[station] < x.nose_km < places_km[station + 1]]
            if not is_explained(kind, station, on_map, places_km) and all(
                x.kind != kind for x in between
            ):
                nose_km = _likely_nose_km(survey, station, kind, len(kinds) == 1)
                ramps.append(Ramp(kind, nose_km, LANE_KM[kind], "inferred"))
    placed = with_room(sorted(ramps, key=lambda ramp: ramp.nose_km), places_km[-1])
    shortened = [_ending_before_head(ramp, survey) for ramp in placed]
    return sorted({_cell(x): x for x in shortened}.values(), key=lambda ramp: ramp.nose_km)


def _last_border_km(place_km: float) -> float:
    return round(float(np.ceil(place_km / CELL_KM - 1e-9) - 1) * CELL_KM, 2)


def _cell(ramp: Ramp) -> tuple[str, float]:
    """A fit cannot tell two ramps of one kind apart if they act on the same cell."""
    return ramp.kind, _last_border_km(ramp.nose_km + (ramp.lane_km if ramp.kind == ON_RAMP else 0))


def _ending_before_head(ramp: Ramp, survey: Survey) -> Ramp:
    """A model's ramp joins where its lane ends. That must not be past the queue that it causes."""
    for head in survey.heads:
        room_km = round(_last_border_km(survey.places_km[head.station + 1]) - ramp.nose_km, 2)
        if ramp.kind == ON_RAMP and _SHORTEST_MERGE_KM <= room_km < ramp.lane_km:
            return replace(ramp, lane_km=room_km)
    return ramp


def _nose_km(counted: CountedRamp) -> float:
    return counted.position_km + (_CLEAR_KM if counted.kind == ON_RAMP else -_CLEAR_KM)


def _likely_nose_km(survey: Survey, station: int, kind: str, is_alone: bool) -> float:
    """Halfway between the stations. An exit comes before an entry, as at an interchange."""
    from_km, to_km = map(float, survey.places_km[station : station + 2])
    heads = [head.station for head in survey.heads]
    if kind == ON_RAMP and station + 1 in heads and station not in heads:
        # A queue that ends just past the next station starts at this merge, so that is near.
        return max((from_km + to_km) / 2 - _CLEAR_KM, to_km - _SHORTEST_MERGE_KM)
    if kind == ON_RAMP and station in heads:
        # The queue ends in this gap, so the merge is its cause, and is over before the station.
        latest_km = _last_border_km(to_km) - LANE_KM[kind]
        return max(from_km + _CLEAR_KM, min((from_km + to_km) / 2, latest_km))
    if is_alone:
        return (from_km + to_km) / 2
    return from_km + (to_km - from_km) * (2 / 3 if kind == ON_RAMP else 1 / 3)


def bottleneck_km(survey: Survey, station: int, ramps: Sequence[Ramp], drops_km: Floats) -> float:
    """The likeliest place of a queue's head past a station: a lane drop, a merge, or halfway."""
    from_km, to_km = map(float, survey.places_km[station : station + 2])
    merges_km = [x.nose_km + x.lane_km for x in ramps if x.kind == ON_RAMP and x.nose_km < to_km]
    if len(between := drops_km[(drops_km > from_km) & (drops_km < to_km)]):
        return float(between[0])
    if merges_km and merges_km[-1] > from_km - _WIDE_GAP_KM / 2:
        return float(np.clip(merges_km[-1], from_km, to_km))
    return (from_km + to_km) / 2


def with_room(ramps: list[Ramp], last_km: float) -> list[Ramp]:
    """Move noses apart, and shorten lanes until none touch."""
    placed: list[Ramp] = []
    for ramp in ramps:
        before = placed[-1] if placed else Ramp(OFF_RAMP, 0.0, 0.0, "")
        nose_km = round(max(ramp.nose_km, before.nose_km + _APART_KM), 2)
        if nose_km > last_km:
            break
        room_km = nose_km - before.nose_km
        ahead_km = before.lane_km if before.kind == ON_RAMP else 0.0
        back_km = round(ramp.lane_km, 2) if ramp.kind == OFF_RAMP else 0.0
        if ahead_km + back_km > room_km - _CLEAR_KM:
            if ahead_km and back_km:  # the two lanes join into a weave
                ahead_km = round(room_km / 2, 2)
                back_km = round(room_km - ahead_km, 2)
            else:
                ahead_km, back_km = (
                    min(x, round(room_km - _CLEAR_KM, 2)) for x in (ahead_km, back_km)
                )
        if ahead_km:
            placed[-1] = replace(before, lane_km=ahead_km)
        lane_km = back_km or round(min(ramp.lane_km, last_km + _APART_KM - nose_km), 2)
        placed.append(replace(ramp, nose_km=nose_km, lane_km=lane_km))
    return placed
