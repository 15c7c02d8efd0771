"""A generated road's vehicles, closures and speed zones as SUMO's files."""

import math
from pathlib import Path

from ..demand.arrivals import MAIN, Arrivals, is_drawn
from ..files.xmlstream import element, write_xml
from ..scenario.bottlenecks import Closure, SpeedZone
from ..scenario.cells import along_road
from ..scenario.populations import POPULATIONS
from ..scenario.schema import Scenario
from ..scenario.sections import TRUCK_M, Drivers
from .geometry import Edge, ramp_edges
from .vehicle_types import cav_type_id

# SUMO before 1.27 drops a vehicle that enters too far across the road from its exit, unless that
# one check is left out.
_CHECKS_BUT_LANE = (
    "collision leaderGap followerGap junction stop arrivalSpeed oncomingTrain speedLimit"
)


def _vehicle_types(drivers: Drivers, speed_m_s: float) -> list[str]:
    idm = "IDM" in drivers.model
    car: dict[str, object] = {
        "id": "car",
        "carFollowModel": drivers.model,
        "tau": drivers.time_gap_s,
        "minGap": drivers.min_gap_m,
        "accel": drivers.accel_m_s2,
        "decel": drivers.decel_m_s2 or (1.0 if idm else 4.5),
        "emergencyDecel": 9,
        "length": drivers.length_m,
        "maxSpeed": max(55.0, 2 * speed_m_s),
        "speedDev": 0,
        "lcKeepRight": 0,
        "lcAssertive": drivers.gap_acceptance,
        "lcSpeedGain": drivers.overtaking,
    }
    if drivers.model in ("IDM", "EIDM"):
        car["delta"] = drivers.delta
    car |= {**POPULATIONS[drivers.population].attributes, **drivers.attributes}
    truck = {"id": "truck", "vClass": "truck", "length": TRUCK_M, "maxSpeed": 25}
    accel = min(1.0, drivers.accel_m_s2)
    types = [car, car | truck | {"accel": accel}]
    if drivers.ramp_gap_acceptance is not None:
        merging = {"lcAssertive": drivers.ramp_gap_acceptance}
        types += [own | merging | {"id": f"ramp-{own['id']}"} for own in types]
    return [element("vType", own) for own in types]


def write_routes(
    scenario: Scenario, edges: list[Edge], arrivals: Arrivals, seed: int, path: Path
) -> None:
    """The vehicle types, the routes, and a vehicle for each arrival."""
    lines = _vehicle_types(scenario.drivers, scenario.road.speed_km_h / 3.6)
    trips = list(zip(arrivals.origin.tolist(), arrivals.destination.tolist(), strict=True))
    names = {}
    for origin, destination in sorted(set(trips)):
        start_km = -1e9 if origin == MAIN else scenario.bottlenecks[origin].position_km
        end_km = 1e9 if destination == MAIN else scenario.bottlenecks[destination].end_km
        ends = ["main" if i == MAIN else ramp_edges(scenario, i)[0] for i in (origin, destination)]
        route = [] if origin == MAIN else ramp_edges(scenario, origin)
        route += [edge.id for edge in edges if edge.within(start_km, end_km)]
        route += [] if destination == MAIN else ramp_edges(scenario, destination)
        names[origin, destination] = name = "-".join(ends)
        lines.append(element("route", {"id": name, "edges": " ".join(route)}))
    cav_share = scenario.cavs.share if scenario.cavs.following_keys else None
    rows = zip(
        arrivals.depart_s.tolist(),
        arrivals.lane.tolist(),
        arrivals.truck.tolist(),
        arrivals.speed_factor.tolist(),
        trips,
        strict=True,
    )
    for number, (time, lane, truck, factor, trip) in sorted(
        enumerate(rows), key=lambda row: row[1][0]
    ):
        checks = "" if trip[1] == MAIN else f' insertionChecks="{_CHECKS_BUT_LANE}"'
        kind = "truck" if truck else "car"
        if trip[0] != MAIN and scenario.drivers.ramp_gap_acceptance is not None:
            kind = f"ramp-{kind}"
        if cav_share and is_drawn(str(number), cav_share, seed, "cav"):
            kind = cav_type_id(kind)
        lines.append(
            f'<vehicle id="{number}" type="{kind}" route="{names[trip]}" '
            f'depart="{time:.3f}" departLane="{lane}" departSpeed="last" '
            f'speedFactor="{factor:.3f}"{checks}/>'
        )
    write_xml(path, "routes", lines)


def write_timed(scenario: Scenario, edges: list[Edge], path: Path) -> None:
    """Closures and speed zones, as SUMO's own rerouters and variable speed signs."""
    lines = []
    zones = [item for item in scenario.bottlenecks if isinstance(item, SpeedZone)]
    for edge in edges:
        here = [zone for zone in zones if edge.within(zone.position_km, zone.end_km)]
        if here:
            lanes = " ".join(f"{edge.id}_{index}" for index in range(len(edge.lanes)))
            lines.append(element("variableSpeedSign", {"id": edge.id, "lanes": lanes}, close=False))
            for time in _steps_after(
                scenario, [t for z in here for t in (z.begin_s, z.end_s) if t]
            ):
                limits = [zone.speed_km_h for zone in here if zone.active(time)]
                speed = min(limits, default=scenario.road.speed_km_h) / 3.6
                lines.append(element("step", {"time": time, "speed": speed}))
            lines.append("</variableSpeedSign>")
    if points := scenario.downstream.speed_profile:
        beyond = edges[-1]
        lanes = " ".join(f"{beyond.id}_{index}" for index in range(len(beyond.lanes)))
        lines.append(
            element("variableSpeedSign", {"id": "downstream", "lanes": lanes}, close=False)
        )
        for time in _steps_after(scenario, [t for t, _ in points]):
            speed = min(float(scenario.downstream.speed_km_h(time)), scenario.road.speed_km_h) / 3.6
            lines.append(element("step", {"time": time, "speed": speed}))
        lines.append("</variableSpeedSign>")
    for index, (_, item) in enumerate(along_road(scenario)):
        if isinstance(item, Closure):
            begin = _step_after(scenario, item.begin_s)
            end = _step_after(scenario, item.end_s or scenario.latest_s + 1)
            if begin >= end:
                continue
            closed = [edge for edge in edges if edge.within(item.position_km, item.end_km)]
            attributes = {"id": f"closure{index}", "edges": closed[0].id}
            lines.append(element("rerouter", attributes, close=False))
            lines.append(element("interval", {"begin": begin, "end": end}, close=False))
            for edge in closed:
                lane = f"{edge.id}_{edge.lanes.index(scenario.lane_of(item))}"
                lines.append(element("closingLaneReroute", {"id": lane, "allow": "authority"}))
            lines += ["</interval>", "</rerouter>"]
    write_xml(path, "additional", lines)


def _step_after(scenario: Scenario, time_s: float) -> float:
    """The first of SUMO's steps from this time. It misses a change that lies between two."""
    steps = math.ceil((time_s - scenario.begin_s) / scenario.sumo.step_s - 1e-9)
    return round(scenario.begin_s + max(steps, 0) * scenario.sumo.step_s, 3)


def _steps_after(scenario: Scenario, times_s: list[float]) -> list[float]:
    return sorted({_step_after(scenario, time_s) for time_s in [scenario.begin_s, *times_s]})
