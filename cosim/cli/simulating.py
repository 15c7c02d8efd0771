"""The commands that simulate."""

import gc
import re
from typing import Annotated, Any

from typer import Argument, Option

from . import options
from .options import Backend, Jobs, NoFigures, Out, Overwrite, Scenario, Scheduler, Settings

_MOST_WARNINGS = 8


def run(
    scenario: Annotated[
        str, Argument(help="A built-in scenario, a TOML file or a study's folder.")
    ],
    controller: Annotated[str, Option("--controller", "-c", help=options.CONTROLLER_HELP)] = "none",
    backend: Backend = "sumo",
    seed: Annotated[
        str, Option(metavar="N", help="Fixes the traffic. From a study, also best or worst.")
    ] = "1",
    settings: Settings = None,
    gui: Annotated[bool, Option("--gui", help="Watch it in sumo-gui.")] = False,
    figure_format: Annotated[str, Option("--format", help="Figures as png, pdf or svg.")] = "png",
    no_figures: NoFigures = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Simulate one scenario with one controller."""
    gc.disable()  # searching the libraries for garbage while they load takes a fifth of a second
    from ..workflows.running import run

    gc.freeze()
    gc.enable()
    done = run(
        scenario,
        controller,
        backend=backend,
        seed=int(seed) if re.fullmatch(r"\s*[+-]?\d+\s*", seed) else seed,
        settings=options.settings_of(settings),
        out=out,
        figures=not no_figures,
        figure_format=figure_format,
        gui=gui,
        overwrite=overwrite,
        progress=True,
    )
    # Under a controller that forms none, the timetable's CAVs are listed without a command.
    has_platoons = bool(done.platoons().commanded_km_h.notna().any())
    options.print_metrics(done.summary, done.folder, has_platoons)


def compare(
    scenario: Annotated[
        str, Argument(help="A scenario, a study file, or a study's folder to add to.")
    ],
    controllers: Annotated[
        list[str] | None, Option("--controller", "-c", help=options.CONTROLLER_HELP)
    ] = None,
    seeds: Annotated[str | None, Option(help="Such as 1-20 or 1,4,7-9. [default: 1-10]")] = None,
    backend: Annotated[str | None, Option(help=f"{options.BACKEND_HELP} [default: sumo]")] = None,
    settings: Settings = None,
    vary: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B,C", help="Try these values of a scenario key or controller setting."
        ),
    ] = None,
    baseline: Annotated[
        str | None, Option(help="The controller to compare with. [default: none, or the first]")
    ] = None,
    keep_trajectories: Annotated[
        str | None, Option(metavar="SEEDS", help="Keep full trajectories of these seeds, or 'all'.")
    ] = None,
    no_reference: Annotated[
        bool, Option("--no-reference", help="Skip each seed's run without the bottleneck.")
    ] = False,
    effect_percent: Annotated[
        float | None,
        Option(help="Report the seeds needed to find a difference of this many %. [default: 1]"),
    ] = None,
    precision: Annotated[
        str | None,
        Option(metavar="VEH_H|N%", help="Add the seeds that 95% intervals of ± this much need."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout_s: Annotated[float, Option(help="Fail a run that stands still this long.")] = 300.0,
    no_figures: NoFigures = False,
    out: Out = None,
) -> None:
    """Compare controllers over seeds. The same command resumes."""
    from ...networks.files.text import parse_value, split_list
    from ..workflows.comparing import compare

    grid = options.pairs(vary, "--vary")
    runs = compare(
        scenario,
        controllers,
        seeds=seeds,
        backend=backend,
        settings=options.settings_of(settings),
        vary={key: [parse_value(v) for v in split_list(text)] for key, text in grid.items()},
        baseline=baseline,
        keep_trajectories=keep_trajectories,
        reference=False if no_reference else None,
        effect_percent=effect_percent,
        precision=precision,
        figures=not no_figures,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        timeout_s=timeout_s,
        progress=True,
    )
    _print_study(runs)


def _print_study(runs: Any) -> None:
    from ...analysis.measures.metrics import METRICS

    folder, keys = (
        runs.attrs["folder"],
        list(runs.columns[2 : runs.columns.get_loc("total_time_veh_h")]),
    )
    headline, *others = list(METRICS)[:4]
    shown = [headline, *(key for key in others if key in runs and runs[key].notna().any())]
    listed = runs[runs.controller.isin(runs.attrs.get("shown", runs.controller))]
    means = listed.groupby([*keys, "controller"], sort=False)[shown].mean().reset_index()
    formats = {METRICS[key].title: METRICS[key].format for key in shown}
    means = means.rename(columns={key: METRICS[key].title for key in shown})
    print(means.to_string(index=False, formatters=formats, na_rep="-"), end="\n\n")
    print("\n".join(runs.attrs.get("verdict", [])))
    warnings = runs.attrs.get("warnings", [])
    options.warn(warnings[:_MOST_WARNINGS])
    if more := len(warnings[_MOST_WARNINGS:]):
        options.warn([f"The report has {more} more."])
    options.end_study(folder, runs.attrs.get("failures", []))


def reproduce(
    study: Annotated[str, Argument(help="macro (on the CTM) or micro (on SUMO).")],
    seeds: Annotated[str | None, Option(help="Seeds for micro. [default: 1-20]")] = None,
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Repeat one of the paper's studies, beside its published values."""
    from ..workflows.reproduction import reproduce

    runs = reproduce(
        study,
        seeds=seeds,
        settings=options.settings_of(settings),
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    _print_study(runs)


def calibrate(
    scenario: Scenario,
    seeds: Annotated[str, Option(help="Seeds to fit on.")] = "101-103",
    test_seeds: Annotated[str, Option(help="Seeds to measure the error on.")] = "1-5",
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Fit the CTM and METANET to uncontrolled SUMO runs, and measure the capacity drop."""
    from ..workflows.calibration import calibrate

    result = calibrate(
        scenario,
        seeds=seeds,
        test_seeds=test_seeds,
        settings=options.settings_of(settings),
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    print("\n".join(result["findings"]), flush=True)
    options.warn(result["warnings"])
    print(f"Scenario: {result['folder'] / 'scenario.toml'}")
    print(f"Report: {result['folder'] / 'report.html'}")


def tune(
    scenario: Scenario,
    controller: Annotated[str, Option("--controller", "-c", help=options.CONTROLLER_HELP)],
    space: Annotated[
        list[str] | None,
        Option(
            "--param", metavar="NAME=LOW:HIGH[:log]", help="A setting to search; or NAME=A,B,C."
        ),
    ] = None,
    trials: Annotated[int, Option(help="How many settings to try, the given ones first.")] = 30,
    seeds: Annotated[
        str | None, Option(help="Seeds to tune on. [default: 101-103, or 101 if nothing is random]")
    ] = None,
    test_seeds: Annotated[
        str | None, Option(help="Seeds to judge on. [default: 1-10, or 1 if nothing is random]")
    ] = None,
    metric: Annotated[str, Option(help="The summary's key to optimise.")] = "total_time_veh_h",
    backend: Backend = "sumo",
    settings: Settings = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Search a controller's settings, and judge the winner on other seeds."""
    from ..workflows.tuning import tune

    result = tune(
        scenario,
        controller,
        space=options.pairs(space, "--param") or None,
        trials=trials,
        seeds=seeds,
        test_seeds=test_seeds,
        metric=metric,
        backend=backend,
        settings=options.settings_of(settings),
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    print(f"Best: {result['controller']}\n")
    _print_study(result["test"])
