"""The commands that hold a simulated road against a real one."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from . import options, reading
from .options import Jobs, Out, Overwrite, Scenario, Scheduler, Settings

_OF_BOTH_VALIDATIONS = ("scenario", "seeds", "settings", "jobs", "scheduler", "out")


def validate(
    context: Context,
    scenario: Scenario,
    more: Annotated[list[Path] | None, Argument(hidden=True, metavar="DETECTORS")] = None,
    against: Annotated[
        list[Path] | None,
        Option(metavar="DETECTORS...", help="Compare with these files or folders of readings."),
    ] = None,
    backend: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The simulator, with --against. [default: the one fitted for, or sumo]",
        ),
    ] = None,
    seeds: Annotated[str, Option(help="Random seeds, such as 1-20 or 1,4,7-9.")] = "1-8",
    settings: Settings = None,
    stations: reading.Stations = None,
    loops: reading.Loops = None,
    time_s: reading.TimeWindow = None,
    position_m: reading.PlaceWindow = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    where: reading.Where = None,
    net: reading.Net = None,
    from_edge: reading.FromEdge = None,
    to_edge: reading.ToEdge = None,
    reverse: reading.Reverse = False,
    forward: reading.Forward = False,
    decimal: reading.DecimalMark = None,
    date_order: reading.Dates = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Check that uncontrolled traffic jams like a real freeway. The same command resumes."""
    from ...networks.shared.errors import InputError
    from ..workflows.validation.against import validate_against
    from ..workflows.validation.command import validate

    common: dict[str, Any] = {"seeds": seeds, "settings": options.settings_of(settings)}
    common |= {"out": out, "jobs": jobs, "scheduler": scheduler, "progress": True}
    if against:
        common |= reading.arguments(context) | {"stations": stations or (), "loops": loops}
        result = validate_against(scenario, [*against, *(more or ())], backend=backend, **common)
        print("\n".join(result["reading"]), flush=True)
    else:
        for option in context.command.params:
            if option.name not in _OF_BOTH_VALIDATIONS and context.params[option.name or ""]:
                given = f"'{more[0]}'" if more else option.opts[0]
                raise InputError(f"{given} goes with --against, which names the detector files.")
        result = validate(scenario, **common)
    options.warn(result["warnings"])
    print(f"Report: {result['folder'] / 'report.html'}\n")
    print("\n".join(result["verdict"]))


def build(
    context: Context,
    detectors: Annotated[list[Path], Argument(help="Files or folders of one road's readings.")],
    road: Annotated[
        str | None,
        Option(
            metavar="FILE", help="An OpenStreetMap extract, a SUMO network, or a built scenario."
        ),
    ] = None,
    first_station_km: Annotated[
        float | None, Option(help="How far along the map's carriageway the first station is.")
    ] = None,
    backend: Annotated[
        str | None, Option(metavar="NAME", help="Fit for ctm, metanet or sumo. [default: ctm]")
    ] = None,
    rounds: Annotated[int, Option(help="Rounds of correction in the fit on SUMO.")] = 7,
    seeds: Annotated[str, Option(help="Seeds that each round simulates.")] = "101-102",
    test_seeds: Annotated[str, Option(help="Seeds on which SUMO's error is measured.")] = "1-2",
    stations: reading.Stations = None,
    loops: reading.Loops = None,
    time_s: reading.TimeWindow = None,
    position_m: reading.PlaceWindow = None,
    column: reading.Columns = None,
    unit: reading.Units = None,
    where: reading.Where = None,
    net: reading.Net = None,
    from_edge: reading.FromEdge = None,
    to_edge: reading.ToEdge = None,
    reverse: reading.Reverse = False,
    forward: reading.Forward = False,
    decimal: reading.DecimalMark = None,
    date_order: reading.Dates = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Annotated[Path, Option(metavar="FILE", help="The scenario's file.")] = Path(
        "corridor.toml"
    ),
    overwrite: Overwrite = False,
) -> None:
    """Turn a road's detector readings into a scenario that jams as the road does."""
    from ..workflows.building.command import build

    result = build(
        detectors,
        road=road,
        first_station_km=first_station_km,
        backend=backend,
        rounds=rounds,
        seeds=seeds,
        test_seeds=test_seeds,
        stations=stations or (),
        loops=loops,
        **reading.arguments(context),
        out=out,
        overwrite=overwrite,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    print("\n".join(result["reading"]))
    for title, key in (("Found", "findings"), ("Assumed", "assumptions"), ("Fit", "verdict")):
        print(f"\n{title}:", *result[key], sep="\n  ", flush=True)
    options.warn(result["warnings"])
    print(f"\nDrawing: {result['drawing']}\nScenario: {result['scenario']}")
