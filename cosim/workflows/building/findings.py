"""What `build` found, what it had to assume, and what to beware of, in sentences."""

from collections import Counter

import numpy as np

from ....analysis.figures.agreement import clock
from ....networks.maps.carriageway import Carriageway, Ramp
from ....networks.scenario.bottlenecks import Capacity, SpeedZone
from ....networks.scenario.schema import Scenario
from ..validation.comparison import DayScore
from ..validation.readings import Readings
from .survey import QueueHead, Survey

_ORIGINS = {"map": "from the map", "counted": "counted", "inferred": "inferred from the counts"}
# A discharge below this share of what the place carries at other times is no usual bottleneck.
_INCIDENT_SHARE = 0.75
_POOR_SHARE = 0.65


def bottlenecks_of(s: Scenario, survey: Survey) -> list[tuple[Capacity, QueueHead]]:
    """Each fitted capacity, with the measured queue's head that is nearest to it."""

    def away_km(head: QueueHead, km: float) -> float:
        from_km, to_km = survey.places_km[head.station : head.station + 2]
        return float(abs(km - np.clip(km, from_km, to_km)))

    items = [item for item in s.bottlenecks if isinstance(item, Capacity)]
    return [(x, min(survey.heads, key=lambda head: away_km(head, x.position_km))) for x in items]


def describe_day(s: Scenario, readings: Readings, survey: Survey) -> list[str]:
    """The readings that were used, and how they lie on the scenario's axis and clock."""
    among = f", the most typical of {len(readings.days)}" if len(readings.days) > 1 else ""
    way = "rising" if survey.direction > 0 else "falling"
    return [
        f"Readings: {len(survey.places_km)} usable stations on {survey.day.name}{among}, from "
        f"{clock(survey.clock_s + survey.warm_up_s)} to {clock(survey.clock_s + s.duration_s)}.",
        f"The scenario's 0 km is at {survey.start_m:,.0f} m on the files' {way} positions. "
        f"Its 0 s is {clock(survey.clock_s)}, and it warms up for {s.warm_up_s / 60:g} minutes.",
    ]


def describe_road(s: Scenario, survey: Survey, ramps: list[Ramp]) -> list[str]:
    """Its lanes, speeds, ramps and bottlenecks."""
    counts = [len(s.lanes_at(km)) for km in (0, *(item.position_km for item in s.bottlenecks))]
    lanes = f"{min(counts)}" if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
    zones = sum(isinstance(item, SpeedZone) for item in s.bottlenecks)
    lines = [
        f"Road: {s.road.length_km:g} km with {lanes} lanes, and a free speed of "
        f"{s.free_speed_km_h:g} km/h. Slower zones: {zones}."
    ]
    for kind in ("on-ramp", "off-ramp"):
        origins = Counter(ramp.origin for ramp in ramps if ramp.kind == kind)
        known = ", ".join(f"{count} {_ORIGINS[origin]}" for origin, count in origins.items())
        lines.append(f"{kind.capitalize()}s: {known or 'none'}.")
    for item, head in sorted(bottlenecks_of(s, survey), key=lambda pair: -pair[1].active_s):
        from_km, to_km = survey.places_km[head.station : head.station + 2]
        lines.append(
            f"{item.id} at {item.position_km:g} km (stations at {from_km:.2f} and {to_km:.2f}): "
            f"active {head.active_s / 60:.0f} min, discharge {head.discharge_veh_h:,.0f} veh/h, "
            f"fitted capacity {item.capacity_veh_h:,.0f}."
        )
    return lines


def road_assumptions(
    s: Scenario, readings: Readings, survey: Survey, ramps: list[Ramp], mapped: Carriageway | None
) -> list[str]:
    """What the readings and the map do not tell of the road."""
    lines = list(mapped.notes) if mapped else []
    if not readings.direction_is_sure:
        lines.append(
            "Traffic runs toward larger positions. No waves in the readings confirm that; if it "
            "runs the other way, set --reverse."
        )
    if not mapped and np.isnan(survey.stations.lanes).any():
        lines.append(
            "The files do not give every station's lanes. They are those of its neighbours, or as "
            "many as the flow needs. A table of stations (--stations) or a map (--road) settles it."
        )
    if any(ramp.origin == "inferred" for ramp in ramps):
        lines.append(
            "An inferred ramp carries the net change of flow between two stations. It may stand "
            "for several ramps, for a lane that is not counted, or for an error of counting."
        )
    if mapped:
        lines.append(
            "Of an exit and an entry between the same two stations, only the net flow is known."
        )
    unplaced = [
        x for x in readings.data.others if x.site.position_m is None and "ramp" in x.site.kind
    ]
    if unplaced:
        lines.append(
            f"{len(unplaced)} ramp stations have no position, so their counts are not used."
        )
    if any(side.site.kind == "hov" for side in readings.data.others):
        lines.append("The HOV lanes and their traffic are left out.")
    if s.on_ramps:
        lines.append(
            f"Each on-ramp has one lane of {s.on_ramps[0].road_km * 1000:g} m, and a meter that is "
            "off. Nobody waits there unless the mainline is full, so its demand is its flow."
        )
    return [
        *lines,
        f"The CTM's capacity drop is {s.ctm.capacity_drop:g}, as for {s.drivers.population}'s "
        "drivers. One day's counts do not tell it, and what a controller can save depends on it.",
    ]


def driver_assumptions(s: Scenario) -> list[str]:
    """What the fit on SUMO gave the drivers."""
    return [
        f"SUMO's drivers are {s.drivers.population}'s without trucks, with gentler lane changes "
        f"and a higher acceleration. Their fitted gaps are {s.drivers.time_gap_s:g} s and "
        f"{s.drivers.min_gap_m:g} m, and each bottleneck lengthens the first."
    ]


def demand_assumptions(survey: Survey) -> list[str]:
    """What the readings do not tell of the traffic."""
    lines = []
    if survey.in_queue[0].any():
        lines.append("A jam stands at the start. The warm-up's demand is made up, to build it.")
    if minutes := survey.in_queue[:, -1].sum() * survey.interval_s / 60:
        lines.append(
            f"A jam comes in from downstream for {minutes:g} min. It is imposed at the road's end, "
            "where no controller can clear it."
        )
    return lines


def entry_notes(survey: Survey) -> list[str]:
    """What each run of the scenario is to repeat."""
    if not (minutes := survey.in_queue[:, 0].sum() * survey.interval_s / 60):
        return []
    return [
        f"The measured queue covered the first station for {minutes:g} min, so nobody counted "
        "those who waited before it. The entry's demand is a lower bound in that time."
    ]


def road_warnings(
    s: Scenario, survey: Survey, ramps: list[Ramp], mapped: Carriageway | None
) -> list[str]:
    """What the scenario is likely to get wrong."""
    warnings = []
    for item, head in bottlenecks_of(s, survey):
        highest_veh_h = np.nanquantile(survey.stations.flow_veh_h[:, head.station + 1], 0.95)
        if not head.stands:
            warnings.append(
                f"No queue stays in one place. Moving jams start near {item.position_km:g} km, and "
                "a macroscopic model shows them as a standing queue there."
            )
        elif head.discharge_veh_h < _INCIDENT_SHARE * highest_veh_h:
            warnings.append(
                f"{item.id} discharges {head.discharge_veh_h:,.0f} veh/h, but carries "
                f"{highest_veh_h:,.0f} at other times. That looks like an incident, which one "
                "capacity cannot reproduce. Build from another day, or from a part with --time-s."
            )
    if mapped and (extra := [f"{x.nose_km:g}" for x in ramps if x.origin != "map"]):
        warnings.append(
            f"The counts call for ramps that the map lacks, so they were added, at "
            f"{', '.join(extra)} km. Check --first-station-km, and whether the stations count "
            "every lane."
        )
    return warnings


def fit_warnings(score: DayScore) -> list[str]:
    """A warning if the scenario is little better than no model at all."""
    if score.error_km_h <= _POOR_SHARE * score.free_flow_error_km_h:
        return []
    return [
        f"The fit is poor: its speeds are off by {score.error_km_h:.1f} km/h, and guessing free "
        f"flow by {score.free_flow_error_km_h:.1f}. Look at the speed maps of validate --against "
        "before you rely on it."
    ]
