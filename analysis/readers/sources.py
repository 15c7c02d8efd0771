"""Trajectories in a table, a DataFrame or SUMO's FCD XML, as named columns in chunks."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from ...networks.files.xmlstream import read_tags
from ...networks.shared import limits
from ...networks.shared.errors import InputError
from ...networks.tables.headers import TableKind
from ...networks.tables.names import column_key, is_number
from ...networks.tables.sources import CHUNK_ROWS, Source, holds_xml, open_file
from ...networks.tables.table import DateOrder, Hints, Table
from .layout import TrajectoryFormat
from .vocabulary import candidates, key_of, known_format

_NGSIM = (
    "Vehicle_ID Frame_ID Total_Frames Global_Time Local_X Local_Y Global_X Global_Y v_Length "
    "v_Width v_Class v_Vel v_Acc Lane_ID"
)
_FCD_ATTRIBUTES = ("id", "x", "y", "speed", "pos", "lane", "edge", "distance", "odometer", "type")


def open_source(given: Path | pd.DataFrame, how: TrajectoryFormat) -> Source:
    """Open a file of any of the kinds, or a DataFrame."""
    if isinstance(given, pd.DataFrame):
        return _frame(given, how.date_order)
    limits.check_file(given, limits.TRAJECTORY_BYTES)
    if holds_xml(given):
        return _fcd(given)
    named = [str(name) for name in how.columns.values()]
    kind = TableKind(
        lambda row: _is_header(row, named), lambda row: _name_columns(row, named), Hints()
    )
    source = open_file(given, kind, how.decimal, how.date_order)
    _check_flat(given, source.nested, source.table.names)
    return source


def _is_header(row: list[str], named: Sequence[str]) -> bool:
    if _is_mostly_numbers(row):
        return False
    names = {column_key(name) for name in named if name and not name.isdigit()}
    if names:
        return names <= {*map(column_key, row), *map(key_of, row)}
    has_time = candidates(row, "time") or candidates(row, "frame")
    return bool(known_format(row) or (has_time and candidates(row, "position")))


def _is_mostly_numbers(row: list[str]) -> bool:
    return 2 * sum(is_number(field) or field[:1].isdigit() for field in row) >= len(row)


def _name_columns(row: list[str], named: Sequence[str]) -> list[str] | None:
    """Columns without a header are called by their numbers, unless they are NGSIM's."""
    numbers = [str(number + 1) for number in range(len(row))]
    # NGSIM's text files have 18 or 24 numbers, of which the fourth is a Unix time.
    if len(row) in (18, 24) and all(map(is_number, row)) and row[3].isdigit() and len(row[3]) > 9:
        names = _NGSIM.split()
        return names + numbers[len(names) :]
    is_numbering = bool(named) and row in (numbers, ["0", *numbers[:-1]])
    return numbers if _is_mostly_numbers(row) and not is_numbering else None


def _check_flat(path: Path, nested: Sequence[str], flat: Sequence[str]) -> None:
    """Columns of lists are passed over, unless the tracks are in them."""
    for meaning in ("time", "vehicle", "position", "lane"):
        if (found := candidates(nested, meaning)) and not candidates(flat, meaning):
            raise InputError(
                f"{path}: column '{nested[found[0]]}' holds lists. Give a row for each sample, as "
                "pandas' DataFrame.explode makes."
            )


def _frame(given: pd.DataFrame, date_order: DateOrder | None) -> Source:
    rows = given.set_axis(range(given.shape[1]), axis=1).reset_index(drop=True)
    flat = [i for i in rows if not any(map(pd.api.types.is_list_like, rows[i].head(100)))]
    names = [str(name) for name in given.columns]
    nested = [name for index, name in enumerate(names) if index not in flat]
    table = Table(Path("the table"), tuple(names[index] for index in flat), date_order=date_order)
    _check_flat(table.path, nested, table.names)
    rows = rows[flat].set_axis(range(len(flat)), axis=1)
    return Source(table, lambda *_: iter([rows]))


def _fcd(path: Path) -> Source:
    """The columns are named as in SUMO's own CSV and Parquet output."""
    first = next((a for tag, a in read_tags(path) if tag == "vehicle"), None)
    if first is None or not any(tag == "timestep" for tag, _ in islice(read_tags(path), 100)):
        raise InputError(f"{path}: has no <vehicle> inside a <timestep>. Give SUMO's --fcd-output.")
    keys = [key for key in _FCD_ATTRIBUTES if key in first]

    def chunks(wanted: Sequence[int], texts: Sequence[int]) -> Iterator[pd.DataFrame]:
        def rows() -> Iterator[list[str | None]]:
            time = None
            for tag, attributes in read_tags(path):
                if tag == "timestep":
                    time = attributes.get("time")
                elif tag == "vehicle":
                    yield [attributes.get(keys[i - 1]) if i else time for i in wanted]

        stream, count = rows(), 1
        while block := list(islice(stream, CHUNK_ROWS)):
            frame = pd.DataFrame(block, range(count, count + len(block)), wanted)
            count += len(block)
            for column in set(wanted) - set(texts):
                try:
                    frame[column] = frame[column].astype(float)
                except ValueError:
                    continue  # a clock time, or a fault that is reported with its row
            yield frame

    return Source(Table(path, ("timestep_time", *(f"vehicle_{key}" for key in keys))), chunks)
