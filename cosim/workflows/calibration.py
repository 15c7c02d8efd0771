"""`calibrate`: both models fitted to uncontrolled SUMO runs, and the capacity drop measured."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...analysis.figures.curves import Curve, plot_curves
from ...analysis.figures.fields import plot_heatmaps
from ...analysis.measures.edie import cell_grids
from ...analysis.reports.pages import Page
from ...analysis.reports.tables import write_whole
from ...controllers.models.fitting import (
    density_error,
    fit_ctm,
    fit_metanet,
    metanet_parameters,
    parameters,
    predict_densities,
)
from ...networks.scenario.cells import main_bottleneck
from ...networks.scenario.loading import ScenarioLike, load_scenario
from ...networks.scenario.schema import Scenario
from ...networks.scenario.writing import scenario_toml
from ...networks.shared.arrays import Floats
from ..plugins.recipes import find_recipe
from ..storage.folders import RESULTS, first_free, slug
from ..storage.provenance import versions
from ..storage.runfolder import json_text
from ..studies.executors import Executor
from ..studies.folder import open_store
from ..studies.planning import Planner, Seeds, split_seeds
from ..studies.plans import in_full
from ..studies.study import TIMEOUT_S
from ..studies.studyfile import seed_ranges
from .validation.measuring import Measured, Measurement, doubt_about_drop

_MARKER = "calibration.json"


def calibrate(
    scenario: ScenarioLike,
    *,
    seeds: Seeds = "101-103",
    test_seeds: Seeds = "1-5",
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Fit the CTM and METANET to a scenario's uncontrolled runs on SUMO.

    It writes scenario.toml with the fitted parameters, report.html and calibration.json.

    Args:
        scenario: A built-in scenario's name, the path of a TOML file, or a `Scenario`.
        seeds: The seeds to fit on.
        test_seeds: Other seeds, on which the error is measured.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        out: The output folder, in which the same call resumes. None: one under `results/`.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        progress: Whether to print the progress on standard error.

    Returns:
        The content of calibration.json, with the "folder": the CTM's "parameters", its
        "error_before_veh_km" and "error_after_veh_km", the same under "metanet", and the
        "capacity_drop" as `validate` measures it on both sets of seeds.

    Example:
        ```python
        # Takes minutes on SUMO.
        from roadblock.cosim import calibrate

        fit = calibrate("lane-drop", out="fit")
        print(fit["parameters"], fit["error_after_veh_km"])
        ```
    """
    given = load_scenario(scenario, settings)
    fitting, testing = split_seeds(seeds, test_seeds)
    planner, item = Planner("sumo"), main_bottleneck(given)
    # The fit needs runs of one length, whose demand reaches the entry as it is written.
    timed = in_full(given).model_copy(update={"drain_s": 0.0, "gate_veh_h": None})
    plain = planner.add(timed, find_recipe("none"), dict.fromkeys(fitting + testing, False))
    folder = RESULTS / f"{slug(given.name)}-calibration" if out is None else Path(out)
    with Executor(jobs, scheduler, TIMEOUT_S) as executor, open_store(folder, _MARKER) as store:
        store.complete(list(planner.jobs.values()), executor, progress)
        store.raise_failures()

        def densities(seeds: list[int]) -> list[Floats]:
            cells = (store.open(plain[seed]).cells() for seed in seeds)
            return [cell_grids(table)[0].to_numpy() for table in cells]

        values, unseen = fit_ctm(timed, densities(fitting)), densities(testing)
        metanet = fit_metanet(load_scenario(timed, values), densities(fitting))
        both = load_scenario(timed, values | metanet)
        fitted = load_scenario(
            given, {**values, **metanet, "name": f"{given.name[:180]}-calibrated"}
        )
        measurement = item and Measurement(given, fitting + testing, store, executor, progress)
        result: dict[str, Any] = {
            "parameters": values,
            "seeds": fitting,
            "test_seeds": testing,
            "error_before_veh_km": density_error(timed, unseen),
            "error_after_veh_km": density_error(both, unseen),
            "metanet": {
                "parameters": metanet,
                "error_before_veh_km": density_error(timed, unseen, "metanet"),
                "error_after_veh_km": density_error(both, unseen, "metanet"),
            },
            "capacity_drop": measurement and _capacity_drop(measurement.measure()),
            "versions": versions(),
        }
        result["findings"], result["warnings"] = _findings(result), worse_fits(result)
        target, text = folder / "scenario.toml", scenario_toml(fitted, folder.resolve())
        if target.exists() and target.read_text("utf-8", "replace") != text:
            target.rename(first_free(folder / "scenario-earlier.toml"))  # it may have been edited
        write_whole(target, text)
        write_whole(folder / _MARKER, json_text(result))
        page = Page(f"Calibration of {given.name}", folder)
        _report(page, timed, both, np.mean(unseen, axis=0), result)
    return result | {"folder": folder}


def _capacity_drop(measured: Measured) -> dict[str, Any]:
    flow, discharge, drop = (
        measured.figures[key]
        for key in ("sustained_flow_veh_h", "discharge_veh_h", "capacity_drop_percent")
    )
    percents = (drop.value, drop.low, drop.high) if drop else (None, None, None)
    share, low, high = (None if percent is None else percent / 100 for percent in percents)
    return {
        "runs": len(measured.jams),
        "breakdowns": sum(jam.bottleneck is not None for _, jam in measured.jams),
        "share": share,
        "low": low,
        "high": high,
        "before_veh_h": flow and flow.value,
        "after_veh_h": discharge and discharge.value,
    }


def _findings(result: dict[str, Any]) -> list[str]:
    before, after = result["error_before_veh_km"], result["error_after_veh_km"]
    drop = result["capacity_drop"]
    change = f" ({after / before - 1:+.0%})" if before else ""
    _, other_before, other_after = result["metanet"].values()
    lines = [
        f"On seeds {seed_ranges(result['test_seeds'])}, which the fit did not see, the density "
        f"error goes from {before:.1f} to {after:.1f} veh/km{change} for the CTM, and from "
        f"{other_before:.1f} to {other_after:.1f} for METANET."
    ]
    if not drop or drop["share"] is None:
        return [*lines, "No queue formed at a bottleneck, so no capacity drop was measured."]
    interval = "one seed gives no interval"
    if drop["low"] is not None:
        interval = f"95% interval {drop['low']:.1%} to {drop['high']:.1%}"
    return [
        *lines,
        f"The bottleneck sustains {drop['before_veh_h']:.0f} veh/h, and discharges "
        f"{drop['after_veh_h']:.0f} from a queue: a capacity drop of {drop['share']:.1%} "
        f"({interval}).",
        *doubt_about_drop(drop["share"]),
    ]


def worse_fits(result: Mapping[str, Any]) -> list[str]:
    """A warning for each model that the fit made worse, from the content of calibration.json."""
    return [
        f"The fit made {name} worse on the unseen seeds: its error rose from {before:.2f} to "
        f"{after:.2f} veh/km. Keep your own [{table}], or fit on more --seeds."
        for name, table, own in (
            ("the CTM", "ctm", result),
            ("METANET", "metanet", result["metanet"]),
        )
        if (after := own["error_after_veh_km"]) > (before := own["error_before_veh_km"])
    ]


def _report(
    page: Page, given: Scenario, fitted: Scenario, unseen: Floats, result: dict[str, Any]
) -> None:
    for line in result["findings"]:
        page.add("lead", line)
    for line in result["warnings"]:
        page.add("warning", line)
    before = parameters(given) | metanet_parameters(given)
    after = result["parameters"] | result["metanet"]["parameters"]
    rows = [[key, f"{before[key]:.4g}", f"{value:.4g}"] for key, value in after.items()]
    caption = (
        f"Fitted on seeds {seed_ranges(result['seeds'])}. The values reproduce densities together; "
        "one that the runs hardly exercise, such as the jam density, is not a measurement."
    )
    page.table("parameters", ["Key", "Given", "Fitted"], rows, caption)
    fields = {
        "SUMO, mean of unseen seeds": unseen,
        f"CTM as given: error {result['error_before_veh_km']:.1f} veh/km": predict_densities(given),
        f"CTM fitted: error {result['error_after_veh_km']:.1f} veh/km": predict_densities(fitted),
    }
    title = f"METANET fitted: error {result['metanet']['error_after_veh_km']:.1f} veh/km"
    fields[title] = predict_densities(fitted, "metanet")
    times = given.begin_s + np.arange(given.steps) * given.control.step_s
    t, x = np.meshgrid(
        times, np.arange(given.road.cells) * given.road.cell_km * 1000, indexing="ij"
    )
    tables = {
        title: pd.DataFrame(
            {"time_s": t.ravel(), "position_m": x.ravel(), "density_veh_km": field.ravel()}
        )
        for title, field in fields.items()
    }
    caption = (
        "Errors are root mean squares over the unseen runs, their cells and their control steps."
    )
    page.figure("fit", plot_heatmaps(tables, "density_veh_km"), caption)
    curves: dict[str, Curve] = {
        title.partition(":")[0]: (list(times / 60), list(field.sum(axis=1) * given.road.cell_km))
        for title, field in fields.items()
    }
    figure = plot_curves([("Time (min)", "Vehicles on the stretch", curves)], markers=False)
    page.figure("vehicles", figure, "The area under a curve is the TTT.")
    page.write()
