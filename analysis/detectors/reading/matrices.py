"""Station-by-time matrices, which hold one quantity each, as tables with a row per reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from ....networks.shared.errors import InputError
from ....networks.tables.columns import columns_for
from ....networks.tables.matrices import clock_names, turn
from ....networks.tables.names import is_number, words
from ....networks.tables.sources import Source
from ....networks.tables.table import Table
from ....networks.tables.units import spelt_unit
from ....networks.tables.vocabulary import is_total, parse_count_name
from .columns import measures_in

_QUANTITIES = {
    "flow": {"flow", "flows", "volume", "volumes", "count", "counts"},
    "speed": {"speed", "speeds"},
    "occupancy": {"occupancy", "occupancies", "occ"},
}


def quantity_in(title: str) -> str | None:
    """'15minMainFlow(vehPerHour)_day1' as the name of a column: 'flow (veh per hour)'."""
    parts = words(title)
    found = [(q, i) for q, names in _QUANTITIES.items() for i, w in enumerate(parts) if w in names]
    if len({quantity for quantity, _ in found}) != 1:
        return None
    quantity, index = found[-1]
    for end in range(min(index + 5, len(parts)), index + 1, -1):
        unit = " ".join(parts[index + 1 : end])
        count = parse_count_name(unit)
        # In 'flow_5min' the 5 minutes may be the interval of hourly rates.
        is_flow_unit = unit.startswith(("veh", "vph")) and count.core in ("veh", "vehicles")
        if spelt_unit(unit, quantity) or (quantity == "flow" and is_flow_unit and count.unit):
            return f"{quantity} ({unit})"
    return quantity


def numbered_columns(table: Table) -> list[int]:
    """The columns of a header that numbers its intervals, as in ',0,1,2'."""
    found = [index for index, name in enumerate(table.names) if name.isdigit()]
    numbers = [int(table.names[index]) for index in found]
    if not table.has_header or len(found) < 3 or numbers[0] > 1 or _has_time_column(table):
        return []
    return found if numbers == list(range(numbers[0], numbers[0] + len(found))) else []


def as_rows(source: Source, labels_are_positions: bool) -> Source | None:
    """A matrix as a table with the columns of its labels, a time and its quantity; else None."""
    table = source.table
    label = "position" if labels_are_positions else "station"
    names = list(table.names)
    if across := clock_names(names) or numbered_columns(table):
        heading = "time"
        if not (columns_for(names, "station") or columns_for(names, "position")) and across[0]:
            names[0] = label
    elif _has_stations_across(table):
        heading = label
        names[0] = names[0] or "time"
        times = {0, *columns_for(names, "time"), *columns_for(names, "date")}
        across = [
            i for i, name in enumerate(names) if i not in times and name and not is_total(name)
        ]
    else:
        return None
    quantity = _quantity(table)
    if quantity is None:
        raise InputError(
            f"{table.path}: has its times across the header, but does not say what it holds. Put "
            "one of flow, speed and occupancy into its name, as in speed_mph.csv."
        )
    # The corner may name the quantity, and a total beside the times is no label.
    names = ["" if i in across or measures_in([name]) else name for i, name in enumerate(names)]
    kept = [index for index, name in enumerate(names) if name]
    headings = {index: table.names[index] for index in across}

    def chunks(_: Sequence[int], texts: Sequence[int]) -> Iterator[pd.DataFrame]:
        for rows in source.chunks([*kept, *across], [i for i in texts if i in kept]):
            numbers = {i: table.numbers(rows[i], counted=quantity[0] == "f") for i in across}
            rows = pd.concat([rows[kept], pd.DataFrame(numbers, rows.index)], axis=1)
            yield turn(rows, kept, headings, len(names))

    return Source(replace(table, names=(*names, heading, quantity)), chunks)


def _quantity(table: Table) -> str | None:
    """From the file's name, its corner or its title; one that has a unit comes first."""
    titles = [table.path.name.rpartition(".")[0], table.names[0], *map(" ".join, table.above)]
    found = [name for title in titles if (name := quantity_in(title))]
    alike = [name for name in found if name.split()[0] == found[0].split()[0]]
    return max(alike, key=len, default=None)


def _has_time_column(table: Table) -> bool:
    return bool(columns_for(table.names, "time") or columns_for(table.names, "date"))


def _has_stations_across(table: Table) -> bool:
    """Whether the file's name says the quantity, and its columns are only a time and stations."""
    names = table.names
    if not table.has_header or len(names) < 2 or not quantity_in(table.path.name):
        return False
    texts = [name for name in names if not is_number(name)]
    if measures_in(texts) or columns_for(texts, "position") or columns_for(texts, "lane"):
        return False
    return _has_time_column(table) or not names[0]
