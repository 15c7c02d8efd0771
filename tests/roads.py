"""Users' own SUMO networks, written and built for a test; and a known corridor with its map."""

from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

import numpy as np

from roadblock.cosim import run
from roadblock.networks import Scenario, load_scenario
from roadblock.networks.sumo.binaries import run_program
from roadblock.networks.sumo.importing import draft_scenario, open_network

ENTER = 'departLane="free" departSpeed="max"'


@dataclass
class Edge:
    """`lanes` are numbered as on the corridor, so range(-1, 2) has a lane added on the right."""

    length_m: float
    lanes: range
    inside: str = ""
    """Its <lane> tags."""
    speed_m_s: float = 30
    on_ramp: bool = False
    off_ramp: bool = False


def flow(name, edges, veh_h, attributes=ENTER):
    route = f'<route edges="{edges}"/>'
    return (
        f'<flow id="{name}" begin="0" end="3600" vehsPerHour="{veh_h}" {attributes}>{route}</flow>'
    )


def road(edges, traffic, *, end_s=400, additional="", options="", grade=0.0, folder="road"):
    """A straight road of edges a, b, c and so on. Ramps are on_b, off_b and so on.

    `traffic` is the content of the route file, or a flow in veh/h over the whole road.
    """
    names = "abcdefghijk"[: len(edges)]
    places = np.cumsum([0, *(edge.length_m for edge in edges)])
    nodes = [f'<node id="n{i}" x="{x}" y="0" z="{grade * x}"/>' for i, x in enumerate(places)]
    lines, links = [], []

    def link(source, lane, target, to_lane):
        links.append(
            f'<connection from="{source}" to="{target}" fromLane="{lane}" toLane="{to_lane}"/>'
        )

    for i, (name, edge) in enumerate(zip(names, edges, strict=True)):
        y, (x0, x1) = 3.2 * edge.lanes.stop, places[i : i + 2]
        lines.append(
            f'<edge id="{name}" from="n{i}" to="n{i + 1}" numLanes="{len(edge.lanes)}" '
            f'speed="{edge.speed_m_s}" priority="2" shape="{x0},{y},{grade * x0} '
            f'{x1},{y},{grade * x1}">{edge.inside}</edge>'
        )
        if edge.on_ramp:
            nodes.append(f'<node id="on_{name}" x="{x0 - 250}" y="-120"/>')
            lines.append(f'<edge id="on_{name}" from="on_{name}" to="n{i}" speed="25"/>')
            link(f"on_{name}", 0, name, 0)
        if edge.off_ramp:
            nodes.append(f'<node id="off_{name}" x="{x1 + 250}" y="-120"/>')
            lines.append(f'<edge id="off_{name}" from="n{i + 1}" to="off_{name}" speed="25"/>')
            link(name, 0, f"off_{name}", 0)
    for (name, edge), (after, following) in pairwise(zip(names, edges, strict=True)):
        for number in set(edge.lanes) & set(following.lanes):
            link(name, edge.lanes.index(number), after, following.lanes.index(number))
    if not isinstance(traffic, str):
        traffic = flow("f", " ".join(names), traffic)
    files = {
        "road.nod.xml": f"<nodes>{''.join(nodes)}</nodes>",
        "road.edg.xml": f"<edges>{''.join(lines)}</edges>",
        "road.con.xml": f"<connections>{''.join(links)}</connections>",
        "road.rou.xml": f"<routes>{traffic}</routes>",
        "road.add.xml": f"<additional>{additional}</additional>",
        "road.sumocfg": '<configuration><net-file value="road.net.xml"/>'
        '<route-files value="road.rou.xml"/><additional-files value="road.add.xml"/>'
        f'<end value="{end_s}"/>{options}</configuration>',
    }
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text)
    arguments = "-n road.nod.xml -e road.edg.xml -x road.con.xml -o road.net.xml"
    run_program("netconvert", arguments.split(), folder)
    return folder / "road.sumocfg"


def straight(traffic, lanes=3, lengths_m=(1000, 1000), **options):
    return road([Edge(length, range(lanes)) for length in lengths_m], traffic, **options)


def scenario_of(config, **platoons):
    """The whole main road as `import` lays it out, without the run that measures it."""
    network = open_network(config, None, None)
    edges = sorted(edge for edge in network.net.roads() if len(edge) == 1)
    tables = draft_scenario(network, edges, 0.5)[0]
    return Scenario(**tables | {"platoons": {"first_s": 80, "interval_s": 100} | platoons})


def closed_lane(edge_before, lane, begin_s=0, end_s=3600):
    return (
        f'<rerouter id="{lane}" edges="{edge_before}"><interval begin="{begin_s}" end="{end_s}">'
        f'<closingLaneReroute id="{lane}" allow="authority"/></interval></rerouter>'
    )


def stopped_vehicle(edge, lane, position_m, until_s=3600):
    return (
        f'<vehicle id="stopped_{edge}" depart="0" departLane="{lane}" departPos="{position_m}">'
        f'<route edges="{edge}"/><stop lane="{edge}_{lane}" endPos="{position_m}" '
        f'until="{until_s}"/></vehicle>'
    )


@dataclass
class RandomRoad:
    """Lanes that open and end on either side, ramps, closures, barred lanes, stopped vehicles."""

    seed: int
    edges: list = field(default_factory=list)
    vehicles: list = field(default_factory=list)
    additional: list = field(default_factory=list)
    features: list = field(default_factory=list)

    def build(self):
        rng = self.rng = np.random.default_rng(self.seed)
        lanes = range(rng.integers(2, 5))
        self.edges.append(Edge(900, lanes))
        kinds = ["open", "end", "on-ramp", "off-ramp", "closure", "barred", "stopped"]
        for kind in rng.choice(kinds, rng.integers(2, 5)).tolist():
            lanes = self._add(kind if len(lanes) > 2 or "ramp" in kind else "open", lanes)
            self.edges.append(Edge(int(rng.integers(300, 700)), lanes))
        names = "abcdefghijk"[: len(self.edges)]
        model = rng.choice(["Krauss", "IDM"])
        # Light traffic: the narrowest place has two lanes, and gets under half of what they carry.
        attributes = f'type="car" {ENTER}'
        flows = [flow("main", " ".join(names), rng.integers(700, 1500), attributes)]
        for i, (name, edge) in enumerate(zip(names, self.edges, strict=True)):
            if edge.on_ramp:
                flows.append(flow(name, " ".join([f"on_{name}", *names[i:]]), 200, attributes))
            if edge.off_ramp:
                flows.append(
                    flow(name, " ".join([*names[: i + 1], f"off_{name}"]), 150, attributes)
                )
        sublanes, step_s = rng.random() < 0.3, rng.choice([0.5, 1.0]) if model == "Krauss" else 0.5
        options = f'<step-length value="{step_s}"/>'
        options += '<lateral-resolution value="0.8"/>' if sublanes else ""
        self.features += [str(model), *(["sublanes"] if sublanes else [])]
        traffic = f'<vType id="car" carFollowModel="{model}"/>' + "".join(self.vehicles + flows)
        return road(
            self.edges, traffic, end_s=500, additional="".join(self.additional), options=options
        )

    def _add(self, kind, lanes):
        """Add an edge with this feature, and return the lanes after it."""
        rng, left = self.rng, self.rng.random() < 0.5
        before, name = "abcdefghijk"[len(self.edges) - 1 : len(self.edges) + 1]
        length_m, side = int(rng.integers(200, 900)), len(lanes) - 1 if left else 0
        wider = range(lanes.start - (not left), lanes.stop + left)
        edge = Edge(length_m, lanes)
        if kind == "open":
            edge.lanes = wider
            lanes = wider if rng.random() < 0.6 else lanes
        elif kind == "end":
            lanes = edge.lanes = range(lanes.start + (not left), lanes.stop - left)
        elif "ramp" in kind:
            edge.lanes = range(lanes.start - 1, lanes.stop)
            edge.on_ramp, edge.off_ramp = kind == "on-ramp", kind == "off-ramp"
        elif kind == "closure":
            lane = f"{name}_{rng.integers(len(lanes))}"
            self.additional.append(closed_lane(before, lane, rng.choice([0, 200])))
        elif kind == "barred":
            edge.inside = f'<lane index="{side}" allow="hov"/>'
        else:
            self.vehicles.append(stopped_vehicle(name, rng.integers(len(lanes)), length_m // 2))
        self.edges.append(edge)
        self.features.append(kind)
        return lanes


MERGES_KM = (2.7, 6.7)
"""Of the `known` corridor."""


def rising(low, high):
    return {"profile": [[0, low], [600, high], [2100, high], [2700, low]]}


def known(**changes):
    """Two merges that jam, each after an exit, with a station every 500 m."""
    ramp = {"kind": "on-ramp", "demand": rising(400, 1150)}
    settings = {
        "duration_s": 3600,
        "drain_s": 1800,
        "road": {"length_km": 8, "cell_length_km": 0.25},
        "demand": rising(3000, 5300),
        "bottlenecks": [
            {"kind": "off-ramp", "position_km": 1.6, "share": 0.1},
            ramp | {"position_km": MERGES_KM[0], "capacity_veh_h": 5700},
            {"kind": "off-ramp", "position_km": 5.1, "share": 0.15},
            ramp | {"position_km": MERGES_KM[1], "capacity_veh_h": 5600},
        ],
        "actuators": [{"kind": "ramp-meter", "position_km": km} for km in MERGES_KM],
        "detectors": [{"position_km": 0.2 + 0.5 * i, "period_s": 60} for i in range(16)],
        "output.detail": "totals",
    }
    return load_scenario(
        "corridor", settings | {k.replace("__", "."): v for k, v in changes.items()}
    )


def on_model(scenario, controller="none", backend="ctm", **options):
    return run(scenario, controller, backend=backend, figures=False, **options)


def readings_of(scenario, file="readings.csv", backend="ctm"):
    done = on_model(scenario, backend=backend)
    Path(file).write_bytes((done.folder / "detectors.csv").read_bytes())
    return done


def write_map(file="map.osm", highway="motorway"):
    """Eastbound has the known corridor's ramps 1 km further on, and westbound has none."""
    nodes, ways = {}, []

    def way(points, **tags):
        refs = "".join(f'<nd ref="{nodes.setdefault(p, len(nodes) + 1)}"/>' for p in points)
        listed = "".join(f'<tag k="{k}" v="{v}"/>' for k, v in {"oneway": "yes", **tags}.items())
        ways.append(f'<way id="{len(ways) + 101}">{refs}{listed}</way>')

    borders_km, lanes = (0, 2.8, 3.7, 3.9, 6.3, 7.7, 9.4, 10), (3, 3, 4, 3, 3, 3, 2)
    for index, count in enumerate(lanes):
        limit = {1: {}, 6: {"maxspeed": "50 mph"}}.get(index, {"maxspeed": 100})
        way(
            [(km, 0) for km in borders_km[index : index + 2]], highway=highway, lanes=count, **limit
        )
    for km in (2.8, 6.3):
        way([(km, 0), (km + 0.4, -0.06)], highway=f"{highway}_link", lanes=1)
    for km in (3.7, 7.7):
        way([(km - 0.4, -0.06), (km, 0)], highway=f"{highway}_link", lanes=1)
    way([(10, 0.05), (0, 0.05)], highway=highway, lanes=2, maxspeed=100)
    points = [
        f'<node id="{name}" lat="{y / 110.574:.7f}" lon="{3 + x / 111.32:.7f}"/>'
        for (x, y), name in nodes.items()
    ]
    Path(file).write_text(f'<osm version="0.6">{"".join(points + ways)}</osm>')
    return Path(file)
