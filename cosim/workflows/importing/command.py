"""From a corridor of a user's network to a scenario file and its map.

SUMO will always run the user's own files. One uncontrolled run tells the CTM what they amount
to: the demand, the ramps' flows, the free speed, the capacity and the bottleneck.
"""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd

from ....analysis.figures.corridor import plot_corridor
from ....analysis.figures.style import save
from ....networks.scenario.bottlenecks import OffRamp, OnRamp
from ....networks.scenario.loading import load_scenario, validate
from ....networks.scenario.schema import Scenario
from ....networks.scenario.sections import Demand
from ....networks.scenario.writing import save_scenario
from ....networks.shared.errors import InputError
from ....networks.sumo.corridor import Corridor, describe_barred_lanes
from ....networks.sumo.importing import (
    FIRST_PLATOON_S,
    UserNetwork,
    choose_route,
    draft_scenario,
    open_network,
)
from ...storage.folders import check_new_file, first_free, slug
from .capacity import describe_low_limits, measure_capacities
from .flows import first_gap, flowing_span, main_demand, ramps
from .listing import suggest_corridor
from .observing import observe


@dataclass(frozen=True)
class Imported:
    """The two files, lines that say what was found, and the warnings."""

    scenario: Path
    map: Path
    findings: list[str]
    warnings: list[str]


def import_sumo(
    sumocfg: str | Path,
    from_edge: str,
    to_edge: str,
    *,
    begin_s: float | None = None,
    duration_s: float | None = None,
    bottleneck_km: float | None = None,
    cell_length_km: float = 0.5,
    out: str | Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Path:
    """Write a scenario for one corridor of your SUMO network, and draw its map as NAME-map.png.

    It simulates the window once without control, on seed 101. What the command warns of comes as
    `UserWarning`.

    Args:
        sumocfg: Your SUMO configuration.
        from_edge: The id of the corridor's first edge.
        to_edge: The id of its last edge.
        begin_s: The start of the time window, in s on SUMO's clock. None: the configuration's.
        duration_s: The window's length in s. None: to the configuration's end, or else the
            demand's.
        bottleneck_km: The bottleneck's position in km on the study section. None: found by the run.
        cell_length_km: The wanted length of the cells in km.
        out: The scenario's file. None: NAME.toml.
        overwrite: Whether to replace an earlier result at `out`.
        progress: Whether to print the progress on standard error.

    Returns:
        The scenario's path.

    What it finds:
        - The route is the way that most vehicles take between the two edges. Its first 15% (250 m
          to 1 km) is the upstream buffer. The study section ends 150 m before the road does, or
          before vehicles arrive (`arrivalPos`).
        - The demand is the vehicles bound for the study section, in steps of 5 minutes. They count
          when they would get there on empty roads, less a minute for the approach. Those that start
          inside it count too, with a warning. Those still waiting at the main entry do not, and the
          scenario notes it if they are many. Outside the window, a model's demand keeps its first
          or last value.
        - Ramps are the junctions at which vehicles came from, or went to, another road. An
          on-ramp's demand includes those who wait behind its signal, or to enter it.
        - The bottleneck is the place that is at the head of a queue for longest, and for at least 5
          minutes. It is moved to the nearest lane end, ramp, signal or lower limit within about 500
          m. A low limit, also from a variable speed sign, is no queue.
        - The free speed is the 95th percentile of speeds, and the capacity the highest 5-minute
          flow per lane. A road that never jammed gets at least 2,000 veh/h per lane.

    Your flows in a time window:
        - A flow without `begin` or `end` takes the configuration's: `number="900"` with an end of
          3600 s is 900 veh/h in any window. Past that end, a flow with a rate goes on, and the run
          warns.
        - A flow that is under way goes on with its next departure. A random one begins anew, and
          with a `number` ends at a time that the seed draws. Under a scale, `period="exp(...)"`
          below 0.2 vehicles a second becomes the same `probability`.
        - A flow that SUMO ignores because its file is not sorted stays ignored, with a warning.
        - A calibrator's interval that is under way counts from the window's start, with a warning.
        - A window that starts after the configuration refuses `load-state`, a flow under way whose
          types have different scales, and the time "begin" below later departures in a file.

    Example:
        ```python
        # Needs your own SUMO network.
        from roadblock.cosim import import_sumo

        path = import_sumo("city.sumocfg", "E0", "E8", begin_s=7200, duration_s=3600)
        ```
    """
    network = open_network(Path(sumocfg), begin_s, duration_s)
    edges = choose_route(network, from_edge, to_edge)
    done = import_corridor(network, edges, bottleneck_km, cell_length_km, out, overwrite, progress)
    for warning in done.warnings:
        warnings.warn(warning, stacklevel=2)
    return done.scenario


def import_corridor(
    network: UserNetwork,
    edges: list[str],
    bottleneck_km: float | None,
    cell_length_km: float,
    out: str | Path | None,
    overwrite: bool,
    progress: bool,
) -> Imported:
    """`import_sumo` on a chosen route, with all that the command prints."""
    tables, corridor = draft_scenario(network, edges, cell_length_km)
    draft = validate(Scenario, tables, str(network.config))
    if bottleneck_km is not None and not 0 < bottleneck_km <= draft.road.length_km:
        raise InputError(
            f"--bottleneck-km is {bottleneck_km:g}, off the road: the stretch runs from 0 to "
            f"{draft.road.length_km:g} km, after {draft.road.upstream_buffer_km:g} km of buffer."
        )
    path = Path(out or f"{slug(network.config.stem)}.toml")
    if path.suffix != ".toml":
        raise InputError(f"--out is {path}; give a file that ends in .toml.")
    _check_routes(network, edges)
    check_new_file(path, overwrite)
    map_path = path.with_name(f"{path.stem}-map.png")
    if not (overwrite and path.exists()):
        map_path = first_free(map_path)

    observed = observe(draft, corridor, network.net, progress)
    _check_driven(network, edges, observed.visits, observed.results.summary["ttd_veh_km"])
    capacities = measure_capacities(draft, corridor, observed, bottleneck_km)
    size = f"{draft.road.length_km:g} km in {draft.road.cells} cells"
    measured = {
        "description": f"{edges[0]} to {edges[-1]}: {size}. {capacities.finding}",
        "platoons.formation": "yielding",
        "demand": main_demand(draft, corridor, observed.visits),
        "bottlenecks": ramps(draft, corridor, observed.visits) + capacities.bottlenecks,
    }
    scenario = load_scenario(draft, measured | capacities.ctm)
    scenario = load_scenario(scenario, _timetable(scenario))
    save(plot_corridor(scenario, corridor, network.net), map_path)
    save_scenario(scenario, path)
    findings = [scenario.description, *_describe_flows(scenario)]
    findings += describe_low_limits(scenario, observed)
    problems = [
        *scenario.demand.notes,
        *(note for ramp in scenario.on_ramps for note in ramp.demand.notes),
        *_nobody_to_recruit(scenario, corridor, observed.visits),
        *describe_barred_lanes(observed.used_lanes, scenario.road.length_km * 1000),
        *observed.results.summary["warnings"],
    ]
    return Imported(path, map_path, findings, problems)


def _timetable(s: Scenario) -> dict[str, float]:
    """Platoons are due only while there are cars to form them of."""
    begin_s, end_s = flowing_span(s.demand, s)
    first_s = begin_s + FIRST_PLATOON_S
    last = {"platoons.last_s": max(first_s, end_s)} if end_s < s.end_s else {}
    return {"platoons.first_s": first_s} | last


def _check_routes(network: UserNetwork, edges: list[str]) -> None:
    """Where the route files tell all, a wrong corridor is refused without the wait for a run."""
    turns = {turn for route in network.routes for turn in pairwise(route)}
    unused = [turn for turn in pairwise(edges) if turn not in turns]
    if network.routes and network.routes_are_all and unused:
        raise _undriven(network, *unused[0])


def _check_driven(
    network: UserNetwork, edges: list[str], visits: pd.DataFrame, distance_veh_km: float
) -> None:
    if not distance_veh_km:
        raise InputError(
            f"{network.config}: no vehicle drives on that corridor in the time window. "
            + suggest_corridor(network)
        )
    gap = first_gap(edges, visits)
    if gap is not None:
        raise _undriven(network, edges[gap], edges[gap + 1])


def _undriven(network: UserNetwork, edge: str, following: str) -> InputError:
    turn = ", which is a U-turn" if (edge, following) in network.net.u_turns else ""
    return InputError(
        f"{network.config}: no vehicle drives all of that corridor in the time window. None goes "
        f"from '{edge}' on to '{following}'{turn}. {suggest_corridor(network)}"
    )


def _nobody_to_recruit(s: Scenario, corridor: Corridor, visits: pd.DataFrame) -> list[str]:
    ends_m = corridor.edge_spans()[visits["last"].to_numpy(int), 1]
    in_buffer = visits.from_m < 0
    if not in_buffer.any():
        return ["No platoon can form: no car drives through the upstream buffer."]
    if not (in_buffer & (ends_m >= s.road.length_km * 1000)).any():
        return [
            "No platoon can form: no vehicle drives from the upstream buffer to the end of the "
            "stretch, as CAVs must. Import a shorter corridor."
        ]
    return []


def _describe_flows(s: Scenario) -> list[str]:
    def mean(demand: Demand) -> tuple[str, str]:
        begin_s, end_s = flowing_span(demand, s)
        flow_veh_h = demand.cumulative(begin_s, end_s)[1][-1] * 3600 / (end_s - begin_s)
        return f"{flow_veh_h:,.0f} veh/h", f" from {begin_s:g} to {end_s:g} s"

    flow, main_times = mean(s.demand)
    lines = [f"Demand{main_times}: {flow} on average."]
    for item in s.bottlenecks:
        if isinstance(item, OnRamp):
            flow, times = mean(item.demand)
            own_times = "" if times == main_times else times
            lines.append(f"On-ramp at {item.position_km:.2f} km: {flow}{own_times}.")
        elif isinstance(item, OffRamp):
            lines.append(f"Off-ramp at {item.end_km:.2f} km: {item.share:.1%} leave.")
    return lines
