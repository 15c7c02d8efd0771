"""The carriageways of an OpenStreetMap extract or a SUMO network."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby, pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..files.xmlstream import is_xml, read_tags
from ..shared import limits
from ..shared.arrays import Floats
from ..shared.errors import InputError
from ..sumo.corridor import AUXILIARY_M, Net, find_route, read_net, unroll
from .carriageway import LANE_KM, OFF_RAMP, ON_RAMP, Carriageway, Ramp, Steps
from .osm import convert_osm

# In a network whose edges have no types, a freeway is what is nearly as fast as the fastest.
_LEAST_KM_H, _FAST_SHARE = 70.0, 0.7
_SHORTEST_LANE_KM = 0.1
Ways = Mapping[str, Mapping[str, str]]


def read_carriageways(
    path: Path, from_edge: str | None = None, to_edge: str | None = None
) -> list[Carriageway]:
    """Each of the map's freeways, the largest first; or the one between two of its edges."""
    if (from_edge is None) != (to_edge is None):
        raise InputError("give both --from and --to, or neither to have the carriageway found.")
    limits.check_file(path, limits.SUMO_FILE_BYTES)
    is_text = path.suffix.lower() != ".pbf" and is_xml(path)
    root = next(read_tags(path), ("", {}))[0] if is_text else ""
    if root not in ("osm", "net"):
        raise InputError(
            f"{path}: is no map. Give an OpenStreetMap extract as XML (.osm, not .pbf), a SUMO "
            "network (.net.xml), or a scenario that build wrote (.toml)."
        )
    with TemporaryDirectory(prefix="roadblock-") as folder:
        file, ways = convert_osm(path, Path(folder)) if root == "osm" else (path, {})
        net = read_net(file)
        types = {a["id"]: a.get("type", "") for tag, a in read_tags(file) if tag == "edge"}
    net.path = path
    if from_edge and to_edge:
        return [_carriageway(net, find_route(net, from_edge, to_edge), ways)]
    return [_carriageway(net, route, ways) for route in _routes(net, _freeway_edges(net, types))]


def _car_lanes(net: Net, edge: str) -> int:
    return sum(lane.for_cars for lane in net.lanes[edge])


def _limit_km_h(net: Net, edge: str) -> float:
    return round(3.6 * max(lane.speed_m_s for lane in net.lanes[edge]))


def _onward(net: Net, edge: str) -> list[str]:
    """A junction's odd shape can get the road itself marked as a U-turn, which has one lane."""
    links = net.links.get(edge, {})
    ahead = [e for e in links if (edge, e) not in net.u_turns or len(links[e]) > 1]
    return [e for e in ahead if e[0] != ":" and _car_lanes(net, e)]


def _freeway_edges(net: Net, types: Mapping[str, str]) -> list[str]:
    roads = net.roads()
    if any(types[edge].startswith("highway.") for edge in roads):
        edges = [edge for edge in roads if "highway.motorway" in types[edge].split("|")]
        lack = "no road has the type highway.motorway"
    else:
        least_km_h = max(_LEAST_KM_H, _FAST_SHARE * max(_limit_km_h(net, edge) for edge in roads))
        edges = [edge for edge in roads if _limit_km_h(net, edge) >= least_km_h]
        lack = f"no road allows {_LEAST_KM_H:g} km/h"
    if not edges:
        longest = max(roads, key=lambda edge: net.lanes[edge][0].length_m)
        raise InputError(
            f"{net.path}: has no motorway: {lack}. To take another road, name its first and last "
            f"edge with --from and --to. The longest edge is '{longest}'."
        )
    return edges


def _routes(net: Net, edges: list[str]) -> list[list[str]]:
    """From each edge that nothing leads to, along the branch with most freeway after it."""
    known = set(edges)

    def lane_m(part: Iterable[str]) -> float:
        return math.fsum(net.lanes[edge][0].length_m * _car_lanes(net, edge) for edge in part)

    def lane_m_from(first: str) -> float:
        found, waiting = {first}, [first]
        while waiting:
            new = known.intersection(_onward(net, waiting.pop())) - found
            found |= new
            waiting += new
        return lane_m(found)

    routes, reached = [], {following for edge in edges for following in _onward(net, edge)}
    for first in [edge for edge in edges if edge not in reached] or edges[:1]:  # or it is a ring
        route = [first]
        while ahead := [e for e in _onward(net, route[-1]) if e in known and e not in route]:
            route.append(max(ahead, key=lane_m_from) if len(ahead) > 1 else ahead[0])
        routes.append(route)
    kept, taken = [], set[str]()
    for route in sorted(routes, key=lane_m, reverse=True):
        if lane_m(set(route) - taken) > lane_m(route) / 2:  # or it is a feeder of another
            kept.append(route)
            taken.update(route)
    return kept


def _carriageway(net: Net, route: list[str], ways: Ways) -> Carriageway:
    spans_km = unroll(net, route).edge_spans() / 1000
    borders_km = np.append(spans_km[:, 0], spans_km[-1, 1])
    lanes = np.array([_car_lanes(net, edge) for edge in route], float)
    speeds = np.array([_limit_km_h(net, edge) for edge in route], float)
    notes = []
    for values, key, noun in ((lanes, "lanes", "lanes"), (speeds, "maxspeed", "speed limit")):
        tags = [ways.get(edge.lstrip("-").partition("#")[0], {key: ""}) for edge in route]
        stated = np.array([key in own for own in tags])
        if not stated.all():
            taken = "the nearest stated value" if stated.any() else "SUMO's default"
            missing_km = np.diff(borders_km)[~stated].sum()
            notes.append(f"The map does not give the {noun} on {missing_km:.1f} km: {taken} holds.")
        if stated.any():
            nearest = np.abs(spans_km[:, :1] - spans_km[stated, 0]).argmin(axis=1)
            values[:] = values[stated][nearest]
    through = _through_lanes(lanes, borders_km)
    return Carriageway(
        route[0],
        route[-1],
        float(borders_km[-1]),
        _steps(through, borders_km),
        _steps(speeds, borders_km),
        _ramps(net, route, borders_km, lanes - through),
        tuple(notes),
    )


def _through_lanes(lanes: Floats, borders_km: Floats) -> Floats:
    """Without those that come and go within a short way, which serve ramps."""
    through = np.zeros(len(lanes))
    for count in range(1, int(lanes.max()) + 1):
        ends = np.flatnonzero(np.diff(lanes >= count, prepend=False, append=False))
        for first, end in ends.reshape(-1, 2):
            is_long = (borders_km[end] - borders_km[first]) * 1000 > AUXILIARY_M
            if is_long or first == 0 or end == len(lanes):
                through[first:end] += 1
    return through


def _steps(values: Floats, borders_km: Floats) -> Steps:
    groups = groupby(zip(borders_km.tolist(), values.tolist(), strict=False), lambda step: step[1])
    return tuple(next(steps) for _, steps in groups)


def _ramps(net: Net, route: list[str], borders_km: Floats, extra: Floats) -> tuple[Ramp, ...]:
    """A ramp's lane reaches as far as the edges beside it have one more than the through lanes."""
    own = set(route)
    joined = {onto for edge in net.roads() if edge not in own for onto in _onward(net, edge)}
    lengths_km, ramps = np.diff(borders_km), []
    for index, (before, after) in enumerate(pairwise(route), 1):
        sides = (
            (OFF_RAMP, bool(set(_onward(net, before)) - own), slice(index - 1, None, -1)),
            (ON_RAMP, after in joined, slice(index, None)),
        )
        for kind, is_there, along in sides:
            if is_there:
                lane_km = float(lengths_km[along] @ np.cumprod(extra[along] > 0))
                lane_km = max(lane_km, _SHORTEST_LANE_KM) if lane_km else LANE_KM[kind]
                ramps.append(Ramp(kind, float(borders_km[index]), lane_km, "map"))
    return tuple(ramps)
