"""Whether the steps, sizes, drivers and models fit each other."""

import numpy as np

from ...shared import limits
from ..bottlenecks import OnRamp
from ..populations import POPULATIONS
from ..sections import Drivers
from ..tables import Tables

LONGEST_STEP_S = {"EIDM": 0.5, "ACC": 0.5, "CACC": 0.1}
"""The longest simulation step for each of SUMO's car-following models that cannot take 1 s."""


def check_steps(s: Tables) -> None:
    """Each period is a multiple of the step that it is made of."""
    control, sumo = ("control.step_s", s.control.step_s), ("sumo.step_s", s.sumo.step_s)
    actuation = ("control.actuation_s", s.control.actuation_s)
    period = ("output.period_s", s.output.period_s)
    for (name, value), (unit_name, unit) in (
        (sumo, ("SUMO's resolution", 0.001)),
        (actuation, sumo),
        (period, sumo),
        (control, actuation),
        (control, period),
        (("duration_s", s.duration_s), control),
        (("warm_up_s", s.warm_up_s), control),
        (("drain_s", s.drain_s), control),
        (("begin_s", s.begin_s), sumo),
        (control, ("metanet.step_s", s.metanet.step_s or s.control.step_s)),
        *(((f"detectors.{i}.period_s", x.period_s), sumo) for i, x in enumerate(s.detectors)),
        (("sensors.delay_s", s.sensors.delay_s), control),
        (("platoons.delay_s", s.platoons.delay_s), control),
    ):
        if abs(value / unit - round(value / unit)) > 1e-6 or 0 < value < unit / 2:
            raise ValueError(f"{name} is {value:g}; write a multiple of {unit_name} ({unit:g})")
    if s.warm_up_s >= s.duration_s:
        raise ValueError(
            f"warm_up_s must be below duration_s ({s.duration_s:g}), which includes it"
        )
    if s.platoons.last_s is not None and s.platoons.last_s < s.platoons.first_s:
        raise ValueError("platoons.last_s is before platoons.first_s; swap them or raise last_s")


def check_cavs(s: Tables) -> None:
    """CAVs that follow in their own way exist, and can react in time."""
    cavs, step_s = s.cavs, s.sumo.step_s
    if cavs.following_keys and cavs.share is None:
        raise ValueError(
            f"{cavs.following_keys[0]} says how CAVs follow, but there are none. Give their "
            "penetration rate too, as in --set cavs.share=0.2"
        )
    if cavs.time_gap_s is not None and cavs.time_gap_s < step_s:
        raise ValueError(
            f"cavs.time_gap_s is {cavs.time_gap_s:g}, less than sumo.step_s ({step_s:g}), so CAVs "
            "could not react in time. Use --set sumo.step_s=0.1"
        )


def check_sizes(s: Tables) -> None:
    """The run stays within the limits of memory and time."""
    demands = [s.demand, *(b.demand for b in s.bottlenecks if isinstance(b, OnRamp))]
    times = np.linspace(s.begin_s, s.end_s, 2000)
    vehicles = sum(d.flow_veh_h(times).mean() for d in demands) * s.duration_s / 3600
    longest_s = s.duration_s + s.drain_s
    boxes = s.road.length_km * 1000 / s.output.edie_dx_m * longest_s / s.output.edie_dt_s
    readings = sum(longest_s / detector.period_s for detector in s.detectors) * s.road.lanes
    for what, size, most, fix in (
        ("cells", s.road.cells, limits.CELLS, "raise road.cell_length_km"),
        ("cell steps", s.road.cells * s.steps, limits.CELL_STEPS, "lower duration_s"),
        ("detector readings", readings, limits.CELL_STEPS, "raise their period_s"),
        ("vehicles", vehicles, limits.VEHICLES, "lower duration_s or the demand"),
        ("Edie boxes", boxes, limits.GRID_BOXES, "raise output.edie_dx_m or output.edie_dt_s"),
    ):
        if size > most:
            raise ValueError(f"the run has {size:,.0f} {what}; the limit is {most:,}, so {fix}")


def check_model(s: Tables) -> None:
    """The models' parameters fit each other and the cells."""
    road, ctm = s.road, s.ctm
    critical = ctm.capacity_veh_h_lane / s.free_speed_km_h
    if max(critical, ctm.initial_density_veh_km_lane) >= ctm.jam_density_veh_km_lane:
        raise ValueError(
            f"ctm.jam_density_veh_km_lane must be above the critical density ({critical:g}) "
            f"and ctm.initial_density_veh_km_lane ({ctm.initial_density_veh_km_lane:g})"
        )
    if road.cell_lanes is not None and len(road.cell_lanes) != road.cells:
        raise ValueError(
            f"road.cell_lanes has {len(road.cell_lanes)} values; write one for each of the "
            f"{road.cells} cells"
        )
    for key in ("initial_density_veh_km_lane", "initial_speed_km_h"):
        if len(getattr(s.metanet, key) or [0]) not in (1, road.cells):
            raise ValueError(
                f"metanet.{key} needs one value, or one for each of {road.cells} cells"
            )
    if road.cell_lanes is not None and not (s.network or s.transmodeler):
        raise ValueError("road.cell_lanes describes an imported network; use a lane-drop instead")
    if max(s.sensors.cells or [0]) > road.cells:
        raise ValueError(f"sensors.cells goes past the last cell; write 1 to {road.cells}")
    if s.sensors.source == "detectors":
        if not s.detectors:
            raise ValueError('sensors.source is "detectors", but there are no [[detectors]]')
        if s.sensors.cells or s.sensors.every > 1:
            raise ValueError(
                'with sensors.source = "detectors" no cell is read; remove sensors.cells and '
                "sensors.every"
            )


def check_population(s: Tables) -> None:
    """A file that spells out one population's drivers would override the one that it names."""
    name = s.drivers.population
    for other, population in POPULATIONS.items():
        # Released files may spell out a field population under any released name, and must open.
        if other == name or (other.startswith("field") and not name.startswith("freeway")):
            continue
        values = population.tables.get("drivers", {})
        theirs, keys = Drivers(**values), {*values, *POPULATIONS[name].tables.get("drivers", {})}
        # A written scenario lacks the keys that are unset.
        written = [key for key in keys if getattr(theirs, key) is not None]
        if all(getattr(s.drivers, key) == getattr(theirs, key) for key in written):
            raise ValueError(
                f"drivers.population is '{name}', but the other keys of [drivers] set all of it "
                f"back to '{other}'. Delete them, or leave the file as it was and use --set "
                f"drivers.population={name}"
            )
