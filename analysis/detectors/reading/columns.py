"""Which column of a detector table means what. With two candidates, it asks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ....networks.shared.errors import InputError
from ....networks.tables.columns import (
    ask_column,
    ask_units,
    columns_for,
    given_or_called,
    no_column,
    single,
    without_lane,
)
from ....networks.tables.names import words
from ....networks.tables.quality import flag_columns
from ....networks.tables.table import Table
from ....networks.tables.units import Unit, parse_unit, stated_unit
from .scales import MEASURES

MEANINGS = ("time", "date", "position", "station", "kind", "lane", "lanes", *MEASURES, "quality")


@dataclass(frozen=True)
class Columns:
    """Indices of a table's columns. A measure has one column, or one for each lane in order."""

    time: int
    date: int | None
    position: int | None
    station: int | None
    kind: int | None
    lane: int | None
    measures: dict[str, list[int]]
    flags: list[int]
    """Columns that say whether a reading was measured."""
    roads: list[int]
    """Columns that name a road or a direction, of which one can be measured at a time."""


def find_columns(table: Table, named: Mapping[str, str], needed: Sequence[str]) -> Columns:
    """Take the columns that the user names, then those whose whole name says what they are."""
    time, position, date, lane = (
        single(table, meaning, named) for meaning in ("time", "position", "date", "lane")
    )
    if time is None and date is not None:
        time, date = date, None
    if time is None:
        raise missing(table, "time")
    stations = given_or_called(table, "station", named)
    if position in stations and "position" not in needed and _is_location(table, position):
        position = None
    station = next((index for index in stations if index != position), None)
    lacking = []
    if position is None and (station is None or "position" in needed):
        lacking.append("position" if "position" in needed else "station")
    measures = {meaning: _measure(table, meaning, named) for meaning in MEASURES}
    lacking += [m for m in ("flow", "speed") if not measures[m] and m in needed]
    if not any(measures.values()) and "flow" not in lacking:
        lacking.append("flow")
    if lacking:
        raise missing(table, *lacking)
    if len(measures["speed"]) > 1 and len(measures["flow"]) not in (0, len(measures["speed"])):
        raise InputError(
            f"{table.path}: has {len(measures['speed'])} columns of speed and "
            f"{len(measures['flow'])} of flow, so the lanes' speeds cannot be weighed. Name one "
            "of each per lane, as in --column speed=A,B,C --column flow=D,E,F."
        )
    if named.get("quality"):
        raise InputError(
            "--column quality= takes no name: it keeps the flagged readings. To choose rows by a "
            "flag of your own, set --where COLUMN=VALUE."
        )
    flags = flag_columns(table, [index for own in measures.values() for index in own])
    kind = next(iter(given_or_called(table, "kind", named)), None)
    roads = road_columns(table)
    return Columns(time, date, position, station, kind, lane, measures, flags, roads)


def road_columns(table: Table) -> list[int]:
    """The columns that name a road or a direction."""
    found = columns_for(table.names, "road") + columns_for(table.names, "direction")
    return found + [index for index, name in enumerate(table.names) if is_heading(name)]


def is_heading(name: str) -> bool:
    """Such a column has either directions of travel, or bearings that change along one road."""
    return words(name) == ["heading"]


def measures_in(names: Sequence[str]) -> list[str]:
    """The measures that a header has, for whole stations or by lane."""
    return [m for m in MEASURES if columns_for(names, m) or _by_lane(names, m)]


def unit_of(table: Table, meaning: str, indices: Sequence[int], given: Mapping[str, str]) -> Unit:
    """The unit of time, position or speed that the user gives, or that all the names state."""
    if given.get(meaning):
        return parse_unit(given[meaning], meaning)
    names = [table.names[index] for index in indices]
    if meaning == "speed":
        names = [without_lane(name)[0] for name in names]
    stated = {stated_unit(name, meaning) for name in names}
    if len(stated) == 1 and (unit := stated.pop()):
        return unit
    raise ask_units(table, indices, [meaning])


def missing(table: Table, meaning: str, *others: str) -> InputError:
    """The request to name the column of a meaning, and those of any others that are lacking."""
    more = ", or one for each lane with commas between" if meaning in MEASURES else ""
    if meaning == "position":
        more = ", or give a table of the stations' positions with --stations FILE"
    if others:
        handle = "NAME" if table.has_header else "NUMBER"
        more += f". Also set {' '.join(table.hints.column(other, [handle]) for other in others)}"
    return no_column(table, meaning, more)


def _is_location(table: Table, index: int) -> bool:
    """Beside a table of stations, 'location' without a unit is a station's name."""
    return words(table.names[index]) == ["location"]


def _by_lane(names: Sequence[str], meaning: str) -> list[tuple[int, int]]:
    """The lane's number and the column's index, for each column of one lane's measure."""
    parts = [without_lane(name) for name in names]
    found = columns_for([rest if lane is not None else "" for rest, lane in parts], meaning)
    return sorted((parts[index][1] or 0, index) for index in found)


def _measure(table: Table, meaning: str, named: Mapping[str, str]) -> list[int]:
    given = named.get(meaning)
    if given is not None:
        parts = [given] if table.named(given) else given.split(",")
        return [table.find(part.strip(), f"--column {meaning}") for part in parts if part]
    lanes = _by_lane(table.names, meaning)
    if len({lane for lane, _ in lanes}) < len(lanes):
        raise ask_column(table, meaning, [index for _, index in lanes])
    # A total beside the lanes says nothing that they do not.
    total = None if lanes else single(table, meaning, named)
    return [index for _, index in lanes] if total is None else [total]
