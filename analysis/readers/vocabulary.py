"""The names that trajectory files use, and the formats that are known by them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...networks.tables.columns import columns_for
from ...networks.tables.names import column_key, words
from ...networks.tables.units import UNITS
from ...networks.tables.vocabulary import LANE_WORDS

MEANINGS = ("time", "vehicle", "position", "lane", "speed", "platoon")


@dataclass(frozen=True)
class Format:
    """A format that is known by some of its columns."""

    name: str
    marks: frozenset[str]
    columns: Mapping[str, str]
    """The key of each meaning's column."""
    units: Mapping[str, str]


_SI = {"time": "s", "position": "m", "speed": "m/s"}
NGSIM = Format(
    "NGSIM",
    frozenset({"vehicle_id", "local_y"}),
    {"time": "global_time", "frame": "frame_id", "position": "local_y", "speed": "v_vel"}
    | {"vehicle": "vehicle_id", "lane": "lane_id", "track": "total_frames", "site": "location"},
    {"position": "ft", "speed": "ft/s"},
)
HIGHD = Format(
    "highD",
    frozenset({"frame", "id", "x", "y", "xvelocity", "laneid"}),
    {"frame": "frame", "vehicle": "id", "position": "x", "speed": "xvelocity", "lane": "laneid"},
    {"position": "m", "speed": "m/s"},
)
VISSIM = Format(
    "Vissim",
    frozenset({"simsec", "no"}),
    {"time": "simsec", "vehicle": "no", "position": "pos", "speed": "speed", "lane": "lane_index"}
    | {"link": "lane_link_no", "site": "simrun"},
    {"time": "s"},
)
SUMO_FORMATS = (
    Format(
        "SUMO",
        frozenset({"timestep_time", "vehicle_id"}),
        {"time": "timestep_time", "vehicle": "vehicle_id", "speed": "vehicle_speed"}
        | {"net_lane": "vehicle_lane", "net_edge": "vehicle_edge", "net_pos": "vehicle_pos"}
        | {"x": "vehicle_x", "y": "vehicle_y"},
        _SI,
    ),
    Format(
        "SUMO",
        frozenset({"time", "id", "lane", "pos", "x", "y"}),
        {"time": "time", "vehicle": "id", "speed": "speed", "net_lane": "lane", "net_pos": "pos"}
        | {"x": "x", "y": "y"},
        _SI,
    ),
    Format(
        "Flow",
        frozenset({"time", "id", "edge_id", "lane_number"}),
        {"time": "time", "vehicle": "id", "speed": "speed", "lane": "lane_number"}
        | {"net_edge": "edge_id", "net_pos": "relative_position", "x": "x", "y": "y"},
        _SI,
    ),
)


def key_of(name: str) -> str:
    """A column's key. Vissim starts its header with the name of the table."""
    return column_key(re.sub(r"(?i)^\$vehicle\w*:", "", name))


def known_format(names: Sequence[str]) -> Format | None:
    """The format that a header belongs to, if any."""
    keys = set(map(key_of, names))
    keys |= {key.replace("_", "") for key in keys} & HIGHD.marks
    formats = (NGSIM, *SUMO_FORMATS, HIGHD, VISSIM)
    return next((known for known in formats if known.marks <= keys), None)


def candidates(names: Sequence[str], meaning: str) -> list[int]:
    """The columns that are called so, where a row is one vehicle's and not a station's."""
    return columns_for(names, f"vehicle_{meaning}" if meaning in UNITS else meaning)


def may_be_lane(name: str) -> bool:
    """Whether a name that is not a lane column's usual one may still be that."""
    found = set(words(name))
    others = {"width", "change", "changes", "changing", "offset", "pos", "position", "of", "count"}
    return bool(found & {*LANE_WORDS, "voie", "faixa"}) and not found & others
