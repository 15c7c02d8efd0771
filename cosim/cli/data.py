"""The commands that read the user's own files."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from . import options, reading
from .options import NoFigures, Out, Overwrite

_MOST_CORRIDORS = 10
_OF_DETECTORS = {
    "free_speed_km_h": ("Free speed", "km/h"),
    "bottleneck_position_m": ("Bottleneck at", "m"),
    "discharge_veh_h": ("Discharge", "veh/h"),
    "wave_speed_km_h": ("Wave speed", "km/h"),
    "fast_beside_slow_percent": ("Fast lane beside slow", "% of slow readings"),
}


def analyze(
    context: Context,
    source: Annotated[
        list[Path],
        Argument(help="A run folder, a file of trajectories, or files and folders of detectors."),
    ],
    detectors: Annotated[
        bool, Option("--detectors", help="The file has detector stations, not trajectories.")
    ] = False,
    stations: reading.Stations = None,
    loops: reading.Loops = None,
    dx_m: Annotated[float | None, Option(help="Length of an Edie box, in m.")] = None,
    dt_s: Annotated[float | None, Option(help="Duration of an Edie box, in s.")] = None,
    time_s: reading.TimeWindow = None,
    position_m: reading.PlaceWindow = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    where: reading.Where = None,
    net: reading.Net = None,
    from_edge: reading.FromEdge = None,
    to_edge: reading.ToEdge = None,
    tracks_in_order: Annotated[
        bool, Option("--tracks-in-order", help="No ids: one vehicle's rows follow another's.")
    ] = False,
    reverse: reading.Reverse = False,
    forward: reading.Forward = False,
    decimal: reading.DecimalMark = None,
    date_order: reading.Dates = None,
    figure_format: Annotated[str, Option("--format", help="Figures as png, pdf or svg.")] = "png",
    no_figures: NoFigures = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure and draw a run, trajectories or detector data, without simulating."""
    from ...networks.shared.errors import InputError
    from ..workflows.analyzing import analyze

    common: dict[str, Any] = {
        **reading.arguments(context),
        "out": out,
        "figures": not no_figures,
        "figure_format": figure_format,
        "overwrite": overwrite,
    }
    if detectors and (dx_m or dt_s):
        raise InputError("--dx-m and --dt-s size Edie boxes; detectors have their own intervals.")
    if (loops or stations) and not detectors:
        raise InputError(f"{'--loops' if loops else '--stations'} goes with --detectors.")
    if len(source) > 1 and not detectors:
        raise InputError("give one run or file of trajectories. Several files need --detectors.")
    if detectors:
        from ..workflows.detecting import analyze_detectors

        metrics = analyze_detectors(source, stations=stations or (), loops=loops, **common)
    else:
        metrics = analyze(source[0], dx_m=dx_m, dt_s=dt_s, **common)
    for line in metrics["reading"]:
        print(line)
    for key, (label, unit_name) in _OF_DETECTORS.items():
        if metrics.get(key) is not None:
            print(f"{label:<24}{metrics[key]:>12,.1f} {unit_name}")
    for other in metrics["bottlenecks"][1:] if detectors else ():
        place_m, minutes = other["bottleneck_position_m"], other["bottleneck_active_s"] / 60
        print(
            f"{'Also a bottleneck at':<24}{place_m:>12,.1f} m, for {minutes:,.0f} min, with a "
            f"discharge of {other['discharge_veh_h']:,.0f} veh/h"
        )
    has_platoons = metrics.get("platoon_abreast_share") is not None
    options.print_metrics(metrics, metrics["folder"], has_platoons)


def import_sumo(
    sumocfg: Annotated[Path, Argument(help="Your SUMO configuration.")],
    from_edge: Annotated[
        str | None, Option("--from", metavar="EDGE", help="The corridor's first edge.")
    ] = None,
    to_edge: Annotated[
        str | None, Option("--to", metavar="EDGE", help="The corridor's last edge.")
    ] = None,
    begin_s: Annotated[float | None, Option(help="Start of the window, on SUMO's clock.")] = None,
    duration_s: Annotated[
        float | None, Option(help="Length of the window. [default: to the demand's end]")
    ] = None,
    bottleneck_km: Annotated[
        float | None,
        Option(help="The bottleneck's place on the study section. [default: found by a run]"),
    ] = None,
    cell_length_km: Annotated[float, Option(help="Wanted length of the cells.")] = 0.5,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The scenario's file. [default: NAME.toml]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Turn a SUMO configuration into a scenario. Without edges, list its corridors."""
    from ...networks.shared.errors import InputError
    from ...networks.sumo.importing import choose_route, open_network

    if from_edge is None and to_edge is None:
        _print_corridors(sumocfg, begin_s, duration_s)
        return
    if from_edge is None or to_edge is None:
        raise InputError("give both --from and --to, or neither to list the corridors.")
    from ..workflows.importing.command import import_corridor

    network = open_network(sumocfg, begin_s, duration_s)
    edges = choose_route(network, from_edge, to_edge)
    print(f"Route: {' '.join(edges)}", flush=True)
    done = import_corridor(network, edges, bottleneck_km, cell_length_km, out, overwrite, True)
    print("\n".join(done.findings), flush=True)
    options.warn(done.warnings)
    print(f"Map: {done.map}\nScenario: {done.scenario}")


def _print_corridors(sumocfg: Path, begin_s: float | None, duration_s: float | None) -> None:
    from ..workflows.importing.listing import list_corridors

    corridors = list_corridors(sumocfg, begin_s=begin_s, duration_s=duration_s)
    print("Corridors that carry traffic, busiest first:")
    for row in corridors.head(_MOST_CORRIDORS).itertuples():
        print(f"\n{row.flow_veh_h:,.0f} veh/h on {row.length_km:.1f} km\n  {row.command}")
    if len(corridors) > _MOST_CORRIDORS:
        print(f"\n{len(corridors) - _MOST_CORRIDORS} more carry less.")
