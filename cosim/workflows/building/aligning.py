"""Which of a map's carriageways the stations are on, and where along it."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....networks.maps.carriageway import OFF_RAMP, ON_RAMP, Carriageway
from ....networks.shared.arrays import Floats
from ....networks.shared.errors import InputError
from .ramps import NEARLY_KM, flow_steps
from .survey import Survey

_GRID_KM, _OVERHANG_KM = 0.02, 0.1
# The places that fit must all lie within this distance, or the user is asked.
_CERTAIN_KM = 1.0
_EXPLAINED, _AS_GOOD = 0.75, 0.05
_MOST_LISTED = 6


@dataclass(frozen=True)
class _Placing:
    """The places of the first station on a carriageway at which its ramps best match the counts."""

    way: Carriageway
    places_km: Floats
    explained: float
    """The share of the changes of flow that then have a ramp of their kind."""

    @property
    def is_clear(self) -> bool:
        return self.explained >= _EXPLAINED and float(np.ptp(self.places_km)) <= _CERTAIN_KM

    @property
    def likeliest_km(self) -> float:
        return float(self.places_km[len(self.places_km) // 2])


def align(
    ways: Sequence[Carriageway], survey: Survey, first_station_km: float | None, name: str
) -> tuple[Carriageway, str]:
    """The carriageway on the scenario's axis, and a sentence on how it was placed.

    Raises `InputError` with the choices, unless the counts or `first_station_km` leave only one.
    """
    span_km, placings = float(np.ptp(survey.places_km)), []
    for way in ways:
        room_km = way.length_km - span_km + _OVERHANG_KM
        places_km = np.arange(-_OVERHANG_KM, room_km, _GRID_KM)
        if first_station_km is not None:
            places_km = np.array(
                [first_station_km] if -_OVERHANG_KM <= first_station_km <= room_km else []
            )
        if len(places_km):
            shares = _explained(way, survey, places_km)
            placings.append(
                _Placing(way, places_km[shares >= shares.max() - _AS_GOOD], shares.max())
            )
    if not placings:
        where = "" if first_station_km is None else f" from {first_station_km:g} km on"
        raise InputError(
            f"{name}: its longest carriageway has {max(way.length_km for way in ways):.2f} km, too "
            f"little for stations that span {span_km:.2f} km{where}. Give a larger map, or fewer "
            "stations with --position-m."
        )
    is_told = first_station_km is not None and len(placings) == 1
    clear = [placing for placing in placings if placing.is_clear or is_told]
    if len(clear) != 1:
        raise InputError(_question(placings, span_km, name))
    way, at_km = clear[0].way, clear[0].likeliest_km
    how = "as given"
    if first_station_km is None:
        how = (
            f"within {np.ptp(clear[0].places_km) / 2:.2f} km, since the ramps then match the counts"
        )
    return way.seen_from(at_km - float(survey.places_km[0])), (
        f"Map: the carriageway from '{way.first}' to '{way.last}', with the first station "
        f"{at_km:.2f} km along it, {how}."
    )


def _explained(way: Carriageway, survey: Survey, places_km: Floats) -> Floats:
    """For each place of the first station. A flow that never changes contradicts none."""
    at_km = survey.places_km
    changes = [
        (ON_RAMP if step.mean() > 0 else OFF_RAMP, at_km[i], at_km[i + 1], abs(step.mean()))
        for i, step in flow_steps(survey).items()
    ]
    changes += [
        (x.kind, x.position_km, x.position_km, np.nanmean(x.flow_veh_h)) for x in survey.ramps
    ]
    met, total = np.zeros(len(places_km)), sum(change[-1] for change in changes)
    for kind, from_km, to_km, size in changes:
        noses_km = np.array([ramp.nose_km for ramp in way.ramps if ramp.kind == kind])
        seen_km = noses_km - places_km[:, None] + at_km[0]
        met += size * ((seen_km >= from_km - NEARLY_KM) & (seen_km <= to_km + NEARLY_KM)).any(
            axis=1
        )
    return met / total if total else met + 1


def _question(placings: list[_Placing], span_km: float, name: str) -> str:
    lines = [
        f"{name}: where on it are the stations, which span {span_km:.2f} km? Their counts do not "
        "settle that. Add the options of your carriageway, with the first station's true place:"
    ]
    for placing in sorted(placings, key=lambda x: -x.explained)[:_MOST_LISTED]:
        way = placing.way
        ramps = ", ".join(f"{x.kind} {x.nose_km:.2f}" for x in way.ramps[: 2 * _MOST_LISTED])
        more = " and more" if len(way.ramps) > 2 * _MOST_LISTED else ""
        options = [f"--from={way.first}", f"--to={way.last}"]
        lines += [
            f"  {shlex.join(options)} --first-station-km {max(0, placing.likeliest_km):.2f}",
            f"    {way.length_km:.2f} km long; there, ramps explain {placing.explained:.0%} "
            f"of the changes of flow. Ramps (km): {ramps or 'none'}{more}.",
        ]
    return "\n".join(lines)
