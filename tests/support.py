"""Short scenarios and small helpers that several test files share."""

import base64
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from roadblock.controllers import Action, Observation, controller_names, make_controller
from roadblock.cosim import run
from roadblock.networks import load_scenario
from roadblock.networks.sumo.binaries import run_program

ROOT = Path(__file__).resolve().parents[1]
ROADBLOCK = str(Path(sys.executable).with_name("roadblock"))
PAPER = load_scenario("paper")
PLATOON_CONTROLLERS = [
    name for name in controller_names() if not hasattr(make_controller(name), "needs_actuators")
]
SIGN = {"kind": "sign", "position_km": 1.0, "capacity_veh_h": 4500}
SHORT = {
    "duration_s": 400,
    "road.length_km": 2,
    "road.upstream_buffer_km": 0.6,
    "road.downstream_buffer_km": 0.3,
    "demand.profile": [[0, 5000]],
    "bottlenecks": [SIGN],
    "platoons.first_s": 100,
    "platoons.interval_s": 80,
    "platoons.last_s": 260,
}


def interval(mean, low, high, digits=1):
    """An estimate as the docs write it."""
    return f"{mean:+.{digits}f} ({low:+.{digits}f} to {high:+.{digits}f})"


def short(**changes):
    """Two kilometres for 400 s. A double underscore in a keyword stands for a dot."""
    return load_scenario("paper", SHORT | {k.replace("__", "."): v for k, v in changes.items()})


def tiny(**changes):
    """Just enough for one platoon to meet some traffic."""
    return short(**{"duration_s": 140, "demand__profile": [[0, 3000]]} | changes)


def on_ctm(controller, **changes):
    return run(short(**changes), controller, backend="ctm", figures=False)


def ready(name, **settings):
    """A built-in controller, reset for the paper's road."""
    controller = make_controller(name, **settings)
    if hasattr(controller, "reset"):
        controller.reset(PAPER)
    return controller


def cli(*arguments, **options):
    command = [ROADBLOCK, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **options)


def observation(density, positions_km=(), speeds_km_h=None, time_s=0.0, flow=None):
    density, positions = np.array(density, float), np.array(positions_km, float)
    speeds = np.full(len(positions), 100.0) if speeds_km_h is None else np.array(speeds_km_h, float)
    flow = np.minimum(100 * density, 6000) if flow is None else np.array(flow, float)
    return Observation(
        time_s, density, flow, flow[0], np.arange(len(positions)) + 1, positions, speeds
    )


def constant(speed_km_h):
    return lambda observation, scenario: [speed_km_h] * len(observation.platoon_ids)


def elements(path, tag):
    return [element.attrib for element in ElementTree.parse(path).iter(tag)]


def edge_totals(path, edges):
    """TTT and TTD of vehicles' fronts, from SUMO's edge data."""
    rows = [row for row in elements(path, "edge") if edges(row["id"]) and "speed" in row]
    distances = [front_distance_m(row) for row in rows]
    times = [distance / float(row["speed"]) for distance, row in zip(distances, rows, strict=True)]
    return sum(times) / 3600, sum(distances) / 1000


def front_distance_m(edge):
    if "distance" in edge:
        return float(edge["distance"])
    # Older versions count a vehicle until its back has left, and give the travel time both ways.
    share = float(edge["traveltime"]) / float(edge["overlapTraveltime"])
    return float(edge["sampledSeconds"]) * float(edge["speed"]) * share


def curved_road(folder):
    """A user's own SUMO files: a bend, a lane gain, a lane drop, two ramps and a detector."""
    folder.mkdir(parents=True, exist_ok=True)
    angles = np.linspace(0, np.pi / 2, 16)
    bend = " ".join(f"{900 + 500 * np.sin(a):.1f},{500 - 500 * np.cos(a):.1f}" for a in angles)
    files = {
        "n.nod.xml": """<nodes><node id="A" x="0" y="0"/><node id="B" x="900" y="0"/>
            <node id="C" x="1400" y="500"/><node id="D" x="1400" y="1300"/>
            <node id="E" x="1400" y="1900"/><node id="R" x="600" y="-80"/>
            <node id="X" x="1480" y="1600"/></nodes>""",
        "n.edg.xml": f"""<edges><edge id="a" from="A" to="B" numLanes="2" speed="30" priority="2"/>
            <edge id="b" from="B" to="C" numLanes="3" speed="30" priority="2" shape="{bend}"/>
            <edge id="c" from="C" to="D" numLanes="3" speed="30" priority="2"/>
            <edge id="d" from="D" to="E" numLanes="2" speed="30" priority="2"/>
            <edge id="on" from="R" to="B" speed="25"/><edge id="off" from="D" to="X" speed="25"/>
            </edges>""",
        "my routes.rou.xml": """<routes><vType id="mine" carFollowModel="IDM" tau="1.3"/>
            <flow id="m" type="mine" from="a" to="d" end="400" vehsPerHour="2000"
                departLane="best" departSpeed="desired"/>
            <flow id="r" type="mine" from="on" to="d" end="400" vehsPerHour="360"/>
            <flow id="x" type="mine" from="a" to="off" end="400" vehsPerHour="400"
                departLane="best" departSpeed="desired"/></routes>""",
        "loops.add.xml": """<additional>
            <inductionLoop id="l0" lane="a_0" pos="100" period="60" file="../loops.out.xml"/>
            <inductionLoop id="l1" lane="a_1" pos="100" period="60" file="../loops.out.xml"/>
            </additional>""",
        "road.sumocfg": """<configuration><input><net-file value="road.net.xml"/>
            <route-files value="my%20routes.rou.xml"/><additional-files value="loops.add.xml"/>
            </input><output><summary-output value="summary.xml"/></output>
            <time><end value="400"/><step-length value="0.5"/></time></configuration>""",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    run_program("netconvert", ["-n", "n.nod.xml", "-e", "n.edg.xml", "-o", "road.net.xml"], folder)
    return folder / "road.sumocfg"


def figures_in(report):
    """The names of the files in figures/ that a report shows, in its order."""
    files = {path.read_bytes(): path.stem for path in report.parent.glob("figures/*.png")}
    images = re.findall(r"src=\"data:image/png;base64,([^\"]+)", report.read_text("utf-8"))
    return [files[base64.b64decode(image)] for image in images]


def acting(**fields):
    """A controller that always gives the same action."""
    return lambda observation, scenario: Action(**fields)


def metered(ramp_veh_h=1200, main_veh_h=1500, **changes):
    """One kilometre of two lanes, with a metered ramp at 0.3 km."""
    ramp = {"kind": "on-ramp", "position_km": 0.3, "demand": {"profile": [[0, ramp_veh_h]]}}
    tables = {"bottlenecks": [ramp], "actuators": [{"kind": "ramp-meter", "position_km": 0.3}]}
    road = {"road__length_km": 1, "road__lanes": 2, "road__upstream_buffer_km": 0.3}
    return short(**tables | road | {"demand__profile": [[0, main_veh_h]]} | changes)


def signed(veh_h=1500, sign=None, **changes):
    """Two kilometres without a bottleneck, and a speed sign over the second half."""
    entry = {"kind": "speed-sign", "position_km": 1, "length_km": 1} | (sign or {})
    return short(bottlenecks=[], actuators=[entry], **{"demand__profile": [[0, veh_h]]} | changes)


def watched(scenario, controller, **options):
    """A run, and the observations that its controller was shown."""
    seen = []

    def control(observation, scenario):
        seen.append(observation)
        return controller(observation, scenario)

    control.forms_platoons = getattr(controller, "forms_platoons", True)
    return run(scenario, control, figures=False, **options), seen
