"""Which column means what: the one that the user names, or the only one that is called so."""

import re
from collections.abc import Iterable, Mapping, Sequence

from ..shared.errors import InputError, suggest
from .names import column_key, listed, words
from .table import Table
from .units import PLACE_UNITS, UNITS, spelt_unit, split_unit
from .vocabulary import LANE_PREFIX, LANE_WORDS, label_kind, parse_count_name, parse_time_name

_TIME = "time t timestamp datetime unixtime timeunix"
_POSITION, _SPEED = "pos distance chainage", "speed v velocity spd"
_X = "x posx xpos positionx xposition xcenter centerx xcoord"
_Y = "y posy ypos positiony yposition ycenter centery ycoord"
_RECORDINGS = "recording run simrun replication seed trial scenario case video site road link edge"
# Whole names without their unit. The names of one rank are rivals, and a later rank counts only
# where the earlier ones are absent. A vehicle's own time, position and speed are not a station's:
# in trajectories 'location' is a site, and 'mean speed' is that of a whole track.
_NAMES = {
    "time": (
        f"{_TIME} unixtimestamp timeunixfix epoch",
        "begin start starttime intervalstart intervalbegin measurementstart",
    ),
    "vehicle_time": (
        f"{_TIME} simtime simsec simulationtime simulationsecond globaltime videotime timecode "
        "clock clocktime timeofday localtime utctime timeutc",
        "elapsed elapsedtime timestep seconds sec zeit",
    ),
    "date": ("date", "datum", "day"),
    "frame": ("frame frameid frameno framenr framenum framenumber frameindex frameidx frames",),
    "position": (
        f"position {_POSITION} mm x location {' '.join(PLACE_UNITS)}",
        "positie hectometer betriebskilometer",
    ),
    "vehicle_position": (
        "position",
        f"{_POSITION} s longitudinalposition positionlongitudinal longpos poslong localy "
        f"vehicleposition {_X}",
    ),
    "x": (_X,),
    "y": (_Y,),
    "speed": (
        f"{_SPEED} avgspeed averagespeed meanspeed",
        "geschwindigkeit",
        "vkfz snelheid gemsnelheid",
    ),
    "vehicle_speed": (f"{_SPEED} vel vehiclespeed vehspeed vvel",),
    "x_speed": ("vx xvelocity velocityx velx xvel speedx xspeed",),
    "y_speed": ("vy yvelocity velocityy vely yvel speedy yspeed",),
    "flow": (
        "flow totalflow volume totalvolume vol count counts vehiclecount q",
        "derived anzahl kfz intensity",
        "anzahlkfz qkfz qkfzkfz verkehrsstärke verkehrsstärkekfz intensiteit intensiteitvtg "
        "gemintensiteit",
    ),
    "occupancy": ("occupancy occ avgoccupancy averageoccupancy meanoccupancy", "belegung"),
    "vehicle": (
        "vehicle vehicleid vehid id trackid trajectoryid veh vehicleno vehiclenr vehiclenumber "
        "vehno vehnr vehnum vid carid trajid objectid objid agentid",
    ),
    "class": (
        "class type category label agenttype agentclass objecttype objectclass vehicletype "
        "vehicleclass classname classification",
    ),
    "platoon": ("platoon",),
    "recording": (" ".join(f"{stem} {stem}id {stem}no" for stem in _RECORDINGS.split()),),
    "road": ("freeway fwy highway",),
    "direction": ("direction dir drivingdirection traveldirection directionoftravel carriageway",),
    "station": ("id",),
    "station_name": ("name label",),
    "row": ("row",),
    "kind": ("lanetype stationtype detectortype", "type kind", "typ"),
    "lanes": ("lanes nlanes numlanes numberoflanes lanecount",),
}
_TIME_PARTS = {
    "year": "year yr yyyy jahr",
    "month": "month mo m monat",
    "day": "day d tag",
    "hour": "hour hr hh h stunde",
    "minute": "minute minutes min mm",
}
_LANE = re.compile(
    f"(current|cur|vehicle|veh)?(ln|{'|'.join(LANE_WORDS)})(id|no|nr|num|number|index|idx)?"
)
_LANE_PART = re.compile(rf"\b(?:{LANE_PREFIX}) (\d\d?)\b|(?<!per )\b(\d\d?)\b(?! (?:min|sec))")


def columns_for(names: Sequence[str], meaning: str) -> list[int]:
    """The columns whose whole name, apart from its unit, is one of a meaning's; the best first."""
    stems = [_stem(name, meaning) for name in names]
    if meaning == "lane":
        return [i for i, stem in enumerate(stems) if _LANE.fullmatch(stem)]
    found: list[int] = []
    for rank in _NAMES[meaning]:
        found = found or [i for own in rank.split() for i, stem in enumerate(stems) if stem == own]
    if meaning == "station":
        return [i for i, name in enumerate(names) if label_kind(name) == "detector"] + found
    if meaning == "direction":
        return found + [i for i, name in enumerate(names) if _is_direction(name) and i not in found]
    if meaning == "time" and not found:
        times = [(i, parse_time_name(name)) for i, name in enumerate(names)]
        dates = columns_for(names, "date")
        return [i for i, time in times if time and time.marks != "end" and i not in dates]
    return found


def _stem(name: str, meaning: str) -> str:
    """A name without the unit that it may have in this meaning. A unit alone names its quantity."""
    if meaning == "flow" and words(name):
        count = parse_count_name(name)
        if count.direction or count.lane or not count.may_count:
            return ""
        core = re.sub(r"(vehs?|vehicles)(count)?$", "", count.core) or "flow"
        # Beside a plain count, such a column was derived from it.
        is_derived = re.search(r"hourly|daily|(flow|volume|count) per lane", " ".join(words(name)))
        return "derived" if is_derived and core in _NAMES["flow"][0].split() else core
    if meaning == "occupancy":
        return "".join(word for word in words(name) if word not in ("percent", "pct"))
    if meaning == "speed" and spelt_unit(name, "speed"):
        return "speed"
    return split_unit(name, "position" if meaning in ("x", "y") else meaning.split("_")[-1])[0]


def _is_direction(name: str) -> bool:
    """A 'heading' is a compass bearing, which changes along one road."""
    return label_kind(name) == "direction" and "heading" not in words(name)


def time_part(table: Table, part: str) -> int | None:
    """The column that holds only the year, month, day, hour or minute, if there is one."""
    keys = _TIME_PARTS[part].split()
    return next((i for i, name in enumerate(table.names) if column_key(name) in keys), None)


def without_lane(name: str) -> tuple[str, int | None]:
    """'Lane 2 Speed' as 'speed' and 2."""
    text = " ".join(words(name))
    match = _LANE_PART.search(text)
    if match is None:
        return name, None
    return f"{text[: match.start()]} {text[match.end() :]}".strip(), int(match[1] or match[2])


def given_or_called(table: Table, meaning: str, named: Mapping[str, str]) -> list[int]:
    """The column that the user names for a meaning, or else its candidates."""
    if meaning in named:
        return [table.find(named[meaning], f"--column {meaning}")] if named[meaning] else []
    return columns_for(table.names, meaning)


def single(table: Table, meaning: str, named: Mapping[str, str]) -> int | None:
    """The one column of a meaning, if there is any."""
    found = given_or_called(table, meaning, named)
    if len(found) > 1:
        raise ask_column(table, meaning, found)
    return found[0] if found else None


def check_meanings(given: Iterable[str], known: Sequence[str], option: str) -> None:
    """Refuse a key of an option such as --column that this kind of table does not have."""
    for meaning in given:
        if meaning not in known:
            raise InputError(f"{option}: '{meaning}' means nothing. {suggest(meaning, known)}")


def ask_column(table: Table, meaning: str, rivals: Iterable[int]) -> InputError:
    """The request to choose among columns that could each have a meaning."""
    handles = [table.handle(index) for index in sorted(rivals)]
    options = table.hints.column(meaning, handles)
    return InputError(
        f"{table.path}: {listed(handles)} could each be the {meaning}. Set {options}."
    )


def no_column(table: Table, meaning: str, other_way: str = "") -> InputError:
    """The request to name the column of a meaning. `other_way` continues that sentence."""
    if table.has_header:
        found = f"no column's name says that it is the {meaning}"
        option = table.hints.column(meaning, ["NAME"])
        known = f"The columns are {listed(filter(None, table.names), 30)}"
    else:
        found, option = "has no header", table.hints.column(meaning, ["NUMBER"])
        known = f"Each column is given by its number, from 1 to {len(table.names)}"
    return InputError(f"{table.path}: {found}. Set {option}{other_way}. {known}.")


def ask_units(table: Table, indices: Sequence[int], quantities: Sequence[str]) -> InputError:
    """The request for the units of these columns."""
    found = f"column {table.listed(indices)} does not say its unit"
    if len(indices) > 1:
        found = f"columns {table.listed(indices, 4)} do not say their units"
    options = " ".join(f"--unit {quantity}={'|'.join(UNITS[quantity])}" for quantity in quantities)
    return InputError(f"{table.path}: {found}. Set {options}.")


def label_request(
    table: Table, index: int, labels: Sequence[str], why: str, or_else: str = ""
) -> str:
    """The request to keep the rows with one of a column's labels. `or_else` continues it."""
    return (
        f"column '{table.handle(index)}' {why} ({listed(labels)}). Choose one, as in "
        f"{table.where(index, labels[0])}{or_else}."
    )
