"""Tables of stations, as PeMS has: each station's position, kind and lanes, by its id."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ....networks.shared.errors import InputError
from ....networks.tables.columns import columns_for, given_or_called, label_request, single
from ....networks.tables.names import has_label, label_key, labels_in, listed, words
from ....networks.tables.sources import Source
from ....networks.tables.table import Table
from ...readers.layout import TrajectoryFormat
from .columns import is_heading, missing, road_columns, unit_of
from .data import Kind, Site

_KIND_WORDS: dict[Kind, str] = {
    "on-ramp": r"on ?ramps?|entrance ramps?|entry ramps?",
    "off-ramp": r"off ?ramps?|exit ramps?",
    "hov": r"hov",
    "mainline": r"main( ?line)?",
}
# These say a kind only in a column of kinds. The two-letter codes are PeMS's.
_KIND_CODES: dict[Kind, str] = {
    "on-ramp": r"or|on|entry|entrance|entry slip road|einfahrt|zufahrt|oprit|toerit",
    "off-ramp": r"fr|off|exit|exit slip road|ausfahrt|afrit",
    "hov": r"hv",
    "mainline": r"ml|gp|general purpose|through|freeway|main carriageway|hauptfahrbahn"
    r"|hoofdrijbaan",
    "other": r"ff|cd|ch|ramp|connector|fwy fwy|coll per dist|other",
}
_BOUND = re.compile(r"(?i)[nsew]/?b|(north|south|east|west)[ -]?bound")


def kind_of_code(code: str) -> Kind | None:
    """The kind that a field such as 'ML' or 'On Ramp' names."""
    text = " ".join(words(code))
    patterns = [*_KIND_WORDS.items(), *_KIND_CODES.items()]
    return next((kind for kind, pattern in patterns if re.fullmatch(pattern, text)), None)


def kind_of_name(name: str) -> Kind | None:
    """The kind of a station called 'Onramp 3'. 'Mill Road on-ramp' may be on the mainline."""
    text = " ".join(words(name))
    kinds = (kind for kind, word in _KIND_WORDS.items() if re.fullmatch(rf"({word})( \d+)?", text))
    return next(kinds, None)


def kind_in_title(title: str) -> Kind | None:
    """The one kind that a file's name mentions."""
    text = " ".join(words(title))
    found = [kind for kind, word in _KIND_WORDS.items() if re.search(rf"\b({word})\b", text)]
    return found[0] if len(found) == 1 else None


def check_one_road(table: Table, index: int, labels: Iterable[str]) -> None:
    """Refuse several labels in a column of roads or directions."""
    if is_heading(table.names[index]):
        labels = [label for label in labels if _BOUND.fullmatch(label)]
    values = sorted({label.casefold(): label for label in labels if label}.values())
    if len(values) > 1:
        or_else = ", or by another column with --where COLUMN=VALUE"
        request = label_request(table, index, values, "names several roads or directions", or_else)
        raise InputError(f"{table.path}: {request}")


@dataclass
class _Entry:
    """A row of a table of stations."""

    ids: list[str]
    position_m: float | None
    code: str
    """Its type, as the table writes it."""
    lanes: float | None
    roads: dict[int, str]
    is_chosen: bool
    """--where keeps it."""


@dataclass
class _Listing:
    table: Table
    entries: dict[str, list[_Entry]]
    """By each id and name."""
    roads: dict[int, set[str]] = field(default_factory=dict)
    """The roads and directions of the mainline stations that were looked up."""


class Directory:
    """Looks stations up. One table may give a row's id, and another that id's position."""

    def __init__(self) -> None:
        self._listings: list[_Listing] = []
        self.reading: list[str] = []
        self.warnings: dict[str, None] = {}

    def __bool__(self) -> bool:
        return bool(self._listings)

    def names_kinds(self, column: pd.Series) -> bool:
        """Whether a column such as 'type' holds kinds of stations, not of sensors or vehicles."""
        codes = labels_in(column)[:100]
        kinds = set(map(kind_of_code, codes))
        if kinds & {"mainline", "on-ramp", "off-ramp"} or None not in kinds:
            return bool(kinds)
        if len(codes) > 1:
            self._warn_of_types(sorted(codes), "They do not keep a station off the mainline")
        return False

    def _warn_of_types(self, codes: list[str], fate: str) -> None:
        self.warnings[
            f"Unknown type of station: {listed(codes, 6)}. {fate}. Write ML (mainline), OR "
            "(on-ramp), FR (off-ramp), HV (HOV) or other, or ignore all types with --column kind=."
        ] = None

    def add(self, source: Source, how: TrajectoryFormat) -> None:
        """Read a table of stations."""
        table = source.table
        position = single(table, "position", how.columns)
        ids = [i for i in given_or_called(table, "station", how.columns) if i != position]
        ids += columns_for(table.names, "row")
        names = [i for i in columns_for(table.names, "station_name") if i not in ids]
        if not ids + names:
            raise missing(table, "station")
        if position is None and len(ids + names) < 2:
            raise missing(table, "position")
        kind = next(iter(given_or_called(table, "kind", how.columns)), None)
        lanes = next(iter(given_or_called(table, "lanes", how.columns)), None)
        roads = road_columns(table)
        every = list(range(len(table.names)))
        texts = [index for index in every if index not in (position, lanes)]
        rows = pd.concat(source.chosen(every, texts, {}))
        chosen = np.ones(len(rows), bool)
        for name, label in how.where.items():
            chosen &= has_label(rows[table.find(name, "--where")], str(label))
        factor = (
            1.0 if position is None else unit_of(table, "position", [position], how.units).factor
        )
        places, widths = (
            np.full(len(rows), np.nan) if index is None else table.numbers(rows[index])
            for index in (position, lanes)
        )
        has_kinds = kind is not None and self.names_kinds(rows[kind])
        entries: list[tuple[_Entry, dict[int, str]]] = []
        for n, row in enumerate(rows.astype("string").fillna("").to_dict("records")):
            entry = _Entry(
                ids=[label_key(row[index]) for index in ids if row[index]],
                position_m=float(places[n] * factor) if np.isfinite(places[n]) else None,
                code=row[kind] if has_kinds else "",
                lanes=float(widths[n]) if widths[n] > 0 else None,
                roads={index: row[index] for index in roads},
                is_chosen=bool(chosen[n]),
            )
            entries.append((entry, row))
        by_label: dict[str, list[_Entry]] = {}
        for index in reversed(ids + names):  # so that an id wins over a name
            own: dict[str, list[_Entry]] = {}
            for entry, row in entries:
                own.setdefault(label_key(row[index]), []).append(entry)
            by_label |= own
        by_label.pop("", None)
        self._listings.append(_Listing(table, by_label))
        self.reading.append(f"Stations: {len(rows):,} in {table.path.name}.")

    def station_in(self, title: str) -> str | None:
        """The one listed station that a file's name is, or has as a part, as 'vds_4001' has."""
        parts = [title] if self._entries(title) else re.split(r"[-_ .]", title)
        found = [part for part in parts if self._entries(part)]
        return found[0] if len(found) == 1 else None

    def site(self, name: str, position_m: float | None, code: str) -> Site | None:
        """What is known of a station, given what its own rows say. None if --where drops it."""
        found = self._entries(name)
        if not all(entry.is_chosen for _, entry in found):
            return None
        code = code or next((entry.code for _, entry in found if entry.code), "")
        kind = kind_of_code(code) if code else kind_of_name(name)
        if code and not kind:
            kind = "other"
            self._warn_of_types([code], "Such stations are left out of the mainline")
        places = [position_m, *(entry.position_m for _, entry in found)]
        lanes = next((entry.lanes for _, entry in found if entry.lanes), None)
        for listing, entry in found if kind in (None, "mainline") else ():
            for index, label in entry.roads.items():
                listing.roads.setdefault(index, set()).add(label)
                check_one_road(listing.table, index, listing.roads[index])
        position_m = next((place for place in places if place is not None), None)
        return Site(kind or "mainline", name, position_m, lanes)

    def _entries(self, name: str) -> list[tuple[_Listing, _Entry]]:
        labels, found = [label_key(name)], {}
        # Twice, since a later table may give the id that an earlier one knows.
        for number, listing in [*enumerate(self._listings)] * 2:
            label = next((label for label in labels if label in listing.entries), None)
            if label is None or number in found:
                continue
            entries = listing.entries[label]
            entries = [entry for entry in entries if entry.is_chosen] or entries[:1]
            if len({(entry.position_m, kind_of_code(entry.code)) for entry in entries}) > 1:
                raise InputError(
                    f"{listing.table.path}: lists the station '{name}' {len(entries)} times, with "
                    "different positions or kinds. Keep one row, or choose with --where."
                )
            found[number] = (listing, entries[0])
            labels += entries[0].ids
        return list(found.values())
