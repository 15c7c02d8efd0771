"""A route through a SUMO network, unrolled into one axis with numbered lanes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..files.xmlstream import read_tags
from ..scenario.bottlenecks import Closure, Sign
from ..shared import limits
from ..shared.arrays import Floats
from ..shared.errors import InputError, suggest

# Lanes that come and go within this distance serve ramps, not through traffic.
AUXILIARY_M = 600.0


@dataclass(frozen=True)
class NetLane:
    """A lane as the network file has it. `for_cars`: open to the class 'passenger'."""

    id: str
    length_m: float
    speed_m_s: float
    for_cars: bool
    shape: str


@dataclass
class Net:
    """The parts of a .net.xml file that place a vehicle on a route."""

    path: Path
    lanes: dict[str, list[NetLane]] = field(default_factory=dict)
    # from edge -> to edge -> (from lane, to lane, internal lane between them or None)
    links: dict[str, dict[str, list[tuple[int, int, str | None]]]] = field(default_factory=dict)
    signals: dict[tuple[str, str], str] = field(default_factory=dict)
    """The id of the signal between two edges, where there is one."""
    u_turns: set[tuple[str, str]] = field(default_factory=set)

    def roads(self) -> list[str]:
        """The edges outside junctions that cars may use."""
        return [e for e, lanes in self.lanes.items() if e[0] != ":" and _has_cars(lanes)]


@dataclass(frozen=True)
class Lane:
    """A SUMO lane on the corridor. A position on it is `start_m + scale * lane position`."""

    id: str
    edge: str
    index: int
    number: int
    start_m: float
    scale: float
    length_m: float
    speed_m_s: float
    for_cars: bool

    @property
    def end_m(self) -> float:
        """Where it ends on the corridor."""
        return self.start_m + self.scale * self.length_m

    @property
    def internal(self) -> bool:
        """Whether it lies inside a junction."""
        return self.id.startswith(":")


@dataclass(frozen=True)
class LaneRun:
    """A lane that a car can follow without changing."""

    number: int
    start_m: float
    end_m: float


@dataclass(frozen=True)
class Corridor:
    """Lane 0 is the outer lane at the entry. A lane keeps its number as others come and go."""

    edges: tuple[str, ...]
    lanes: tuple[Lane, ...]
    through: tuple[LaneRun, ...]
    start_m: float
    end_m: float
    signalled: frozenset[str]
    """The edges that end at a signal."""

    def edge_spans(self) -> Floats:
        """Where each edge starts and ends, in m, shaped (edges, 2)."""
        spans = {lane.edge: (lane.start_m, lane.end_m) for lane in self.lanes}
        return np.array([spans[edge] for edge in self.edges])

    def lane_lengths_m(self, borders_m: Floats) -> Floats:
        """Each lane's length (columns, from the lowest number) between two borders (rows)."""
        numbers = [lane.number for lane in self.lanes]
        lengths_m = np.zeros((len(borders_m) - 1, max(numbers) - min(numbers) + 1))
        for number, start_m, end_m in sorted({(x.number, x.start_m, x.end_m) for x in self.lanes}):
            lengths_m[:, number - min(numbers)] += np.diff(np.clip(borders_m, start_m, end_m))
        return lengths_m

    def lanes_at(self, position_m: float) -> list[int]:
        """Numbers of the through lanes just after a place, from the right."""
        return sorted(r.number for r in self.through if r.start_m <= position_m + 1e-6 < r.end_m)

    def lane_of(self, item: Sign | Closure) -> int:
        """The lane that an entry names, or else the innermost through lane at its start."""
        return self.lanes_at(item.position_km * 1000)[-1] if item.lane is None else item.lane

    def pieces(self, number: int, from_m: float, to_m: float) -> list[Lane]:
        """SUMO's lanes outside junctions that make up a lane between two places."""
        return [
            lane
            for lane in self.lanes
            if lane.number == number and not lane.internal
            if lane.end_m > from_m and lane.start_m < to_m
        ]


def describe_barred_lanes(lanes: Iterable[Lane], length_m: float) -> list[str]:
    """A warning if any of these lanes on the stretch is barred to cars, as an HOV lane is."""
    barred = [
        lane
        for lane in lanes
        if not (lane.for_cars or lane.internal) and lane.end_m > 0 and lane.start_m < length_m
    ]
    if not barred:
        return []
    spans = []
    for number in sorted({lane.number for lane in barred}):
        own = sorted((lane for lane in barred if lane.number == number), key=lambda x: x.start_m)
        start_km, end_km = max(own[0].start_m, 0) / 1000, min(own[-1].end_m, length_m) / 1000
        spans.append(f"lane {number} ('{own[0].id}') between {start_km:.2f} and {end_km:.2f} km")
    return [
        "A lane that is barred to ordinary cars, such as an HOV or bus lane, gets no CAV and stays "
        f"open: {', '.join(spans)}. Its traffic can pass the platoons."
    ]


def _has_cars(lanes: list[NetLane]) -> bool:
    return any(lane.for_cars for lane in lanes)


def read_net(path: Path) -> Net:
    """Read a .net.xml file's lanes and connections."""
    limits.check_file(path, limits.SUMO_FILE_BYTES)
    net, edge = Net(path), ""
    try:
        for name, a in read_tags(path):
            if name == "edge":
                edge = a["id"]
                net.lanes[edge] = []
            elif name == "lane":
                allowed = {"passenger", "all"} & set(a.get("allow", "all").split())
                barred = {"passenger", "all"} & set(a.get("disallow", "").split())
                cars = bool(allowed and not barred)
                lane = NetLane(a["id"], float(a["length"]), float(a["speed"]), cars, a["shape"])
                net.lanes[edge].append(lane)
            elif name == "connection":
                link = (int(a["fromLane"]), int(a["toLane"]), a.get("via"))
                net.links.setdefault(a["from"], {}).setdefault(a["to"], []).append(link)
                if "tl" in a:
                    net.signals[a["from"], a["to"]] = a["tl"]
                if a.get("dir") in ("t", "T"):
                    net.u_turns.add((a["from"], a["to"]))
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(f"{path}: is not a SUMO network: bad attribute {error}.") from None
    if not net.roads():
        raise InputError(f"{path}: has no road. Give a .net.xml file written by netconvert.")
    return net


def find_route(net: Net, first: str, last: str) -> list[str]:
    """The main road from one edge to another: short, fast and wide."""
    roads = set(net.roads())
    for edge in (first, last):
        if edge not in roads:
            raise InputError(f"{net.path}: has no road edge '{edge}'. {suggest(edge, net.roads())}")
    queue, before = [(0.0, first, "")], dict[str, str]()
    while queue and last not in before:
        cost, edge, parent = heappop(queue)
        if before.setdefault(edge, parent) == parent:
            for following in net.links.get(edge, {}).keys() & roads - before.keys():
                lanes = net.lanes[following]
                more = lanes[0].length_m / max(lane.speed_m_s for lane in lanes) / len(lanes)
                heappush(queue, (cost + more, following, edge))
    if last not in before:
        raise InputError(
            f"{net.path}: no road leads from '{first}' to '{last}'. Give them in driving order."
        )
    route = [last]
    while route[-1] != first:
        route.append(before[route[-1]])
    return route[::-1]


def unroll(net: Net, edges: Sequence[str], start_m: float = 0.0) -> Corridor:
    """Lay `edges` and the junctions between them on one axis that begins at `start_m`."""
    for edge in edges:
        if edge not in net.lanes:
            raise InputError(f"{net.path}: has no edge '{edge}'. {suggest(edge, net.roads())}")
    lanes: list[Lane] = []
    runs: list[LaneRun] = []
    open_runs: dict[int, float] = {}
    at = start_m
    shift = -next((i for i, lane in enumerate(net.lanes[edges[0]]) if lane.for_cars), 0)
    for edge, following in pairwise([*edges, ""]):
        length = net.lanes[edge][0].length_m
        for index, lane in enumerate(net.lanes[edge]):
            scale = length / lane.length_m
            lanes.append(_place(lane, edge, index, index + shift, at, scale))
            if lane.for_cars:
                open_runs.setdefault(index + shift, at)
        at += length
        links = net.links.get(edge, {}).get(following, [])
        if following and not links:
            raise InputError(f"{net.path}: edge '{edge}' does not lead to '{following}'.")
        # Where lanes fork or merge, the commonest sideways step is the through direction.
        step = Counter(a - b for a, b, _ in links).most_common(1)[0][0] if links else 0
        staying = {
            a + shift for a, b, _ in links if a - b == step and net.lanes[following][b].for_cars
        }
        for number in sorted(open_runs.keys() - staying):
            runs.append(LaneRun(number, open_runs.pop(number), at))
        inside, length = _junction(net, following, links, shift, at)
        lanes += inside
        at += length
        shift += step
    through = [
        run
        for run in runs
        if run.end_m - run.start_m > AUXILIARY_M or run.start_m == start_m or run.end_m == at
    ]
    signalled = frozenset(turn[0] for turn in pairwise(edges) if turn in net.signals)
    return Corridor(tuple(edges), tuple(lanes), tuple(through), start_m, at, signalled)


def _place(lane: NetLane, edge: str, index: int, number: int, start_m: float, scale: float) -> Lane:
    return Lane(
        lane.id, edge, index, number, start_m, scale, lane.length_m, lane.speed_m_s, lane.for_cars
    )


def _junction(
    net: Net, target: str, links: list[tuple[int, int, str | None]], shift: int, start_m: float
) -> tuple[list[Lane], float]:
    """The internal lanes of one junction, scaled to their mean length."""
    chains: dict[tuple[int, int], list[tuple[str, int]]] = defaultdict(list)
    for source, destination, via in links:
        while via and len(chains[source, destination]) < 10:
            edge, _, index = via.rpartition("_")
            chains[source, destination].append((edge, int(index)))
            onward = net.links.get(edge, {}).get(target, [])
            via = next((v for a, _, v in onward if a == int(index)), None)
    lengths = {key: [net.lanes[e][i].length_m for e, i in chain] for key, chain in chains.items()}
    mean = sum(map(sum, lengths.values())) / max(len(chains), 1)
    lanes = []
    for key, chain in chains.items():
        scale, at = mean / sum(lengths[key]), start_m
        for (edge, position), length in zip(chain, lengths[key], strict=True):
            lane = net.lanes[edge][position]
            lanes.append(_place(lane, edge, position, key[0] + shift, at, scale))
            at += scale * length
    return lanes, mean
