"""Finding the table in a file: its sheet, delimiter, header and decimal mark."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import islice, takewhile, zip_longest
from pathlib import Path
from typing import TextIO

from ..files.text import open_text
from ..files.workbooks import is_workbook, read_sheets
from ..shared.errors import InputError
from .names import column_key, is_number, listed
from .table import DateOrder, Decimal, Hints, Table, decimal_mark

PEMS = (
    *("timestamp", "station", "district", "freeway", "direction", "lane type", "length"),
    *("samples", "% observed", "total flow (veh)", "avg occupancy", "avg speed (mph)"),
)
"""The first columns of PeMS's raw station files, which have no header."""
_SAMPLE_LINES = 500
_Rows = list[list[str]]
# A field of a row of units below the header.
_UNIT = re.compile(
    r"[(\[]?(|-|%|s|sec|ms|min|h|m|km|ft|mi|mph|kph|veh|vehicles|vph|vphpl|hh:mm(:ss)?"
    r"|(m|km|ft|veh|vehs|vehicles|pcu) ?/[ \w/^]+)[)\]]?",
    re.IGNORECASE,
)
_JSON = re.compile(r'\s*(\[\s*(\{|\[|\]|")|\{\s*["}])')


@dataclass(frozen=True)
class TableKind:
    """How a reader knows its tables, and what it calls the options that messages offer."""

    is_header: Callable[[list[str]], bool]
    name_columns: Callable[[list[str]], list[str] | None]
    """Names for a table that starts with this row of data; None if the row is a header."""
    hints: Hints


def open_table(
    path: Path,
    kind: TableKind,
    decimal: Decimal | None,
    date_order: DateOrder | None,
    sheet: str | None = None,
) -> Table:
    """The table of a text file or of a workbook's sheet. Only its first lines are looked at."""
    if is_workbook(path):
        table = _choose_sheet(path, kind, sheet)
    elif sheet:
        raise InputError(f"{path}: is not a workbook, so it has no sheet '{sheet}'. Name none.")
    else:
        with open_text(path) as stream:
            lines = _first_lines(stream)
        _check_text(path, "".join(lines))
        table = _find_table(path, lines, "\t;|, ", kind)
    if date_order is None and table.names[: len(PEMS)] == PEMS:
        date_order = "month-first"
    return replace(table, decimal=decimal or table.decimal, date_order=date_order)


def name_timed_columns(row: list[str]) -> list[str] | None:
    """PeMS's names or numbers, for a row of data that starts with a time; else None."""
    if not re.fullmatch(r"\d[\dT/:. -]*([AaPp][Mm])?", row[0]):
        return None
    if len(row) >= len(PEMS) and row[4] in ("N", "S", "E", "W"):
        return [*PEMS, *map(str, range(len(PEMS) + 1, 60))]
    return [str(number + 1) for number in range(len(row))]


def is_data(row: list[str]) -> bool:
    """Whether a row has a number or a clock time, as rows below a header do."""
    return any(is_number(text) or re.search(r"\d:\d\d", text) for text in row)


def _first_lines(stream: TextIO) -> list[str]:
    return list(islice(iter(lambda: stream.readline(100_000), ""), _SAMPLE_LINES))


def _check_text(path: Path, text: str) -> None:
    if not re.search(r"\w", text):
        raise InputError(f"{path}: is empty.")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file.")
    if _JSON.match(text):
        raise InputError(f"{path}: is JSON, which is not read. Save it as CSV with a header row.")
    if text.startswith("version https://git-lfs"):
        raise InputError(f"{path}: only points to a file in Git LFS. Run 'git lfs pull'.")


def _choose_sheet(path: Path, kind: TableKind, wanted: str | None) -> Table:
    sheets = read_sheets(path)
    if not sheets:
        raise InputError(f"{path}: is empty.")
    lines = {name: _first_lines(io.StringIO(text)) for name, text in sheets.items()}
    names = list(sheets)
    if wanted:
        names = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
        if not names:
            raise InputError(f"{path}: has no sheet '{wanted}', but {listed(sheets)}.")
    elif len(names) > 1:
        headed = [name for name in names if _find_header({",": _split(lines[name], ",")}, kind)]
        names = headed or names
    if len(names) > 1:
        raise InputError(f"{path}: has the sheets {listed(names)}. {kind.hints.sheet}")
    name = names[0]
    return replace(_find_table(path, lines[name], ",", kind), sheet=name, text=sheets[name])


def _find_table(path: Path, lines: list[str], marks: str, kind: TableKind) -> Table:
    splits = {mark: _split(lines, mark) for mark in marks}
    given = None
    if found := _find_header(splits, kind):
        mark, index = found
    else:
        mark = next((mark for mark, rows in splits.items() if _width(rows) > 1), ",")
        index = _likeliest_start(splits[mark])
        given = kind.name_columns(splits[mark][index])
    rows = splits[mark]
    names = given or [_without_comment_mark(name) for name in rows[index]]
    skip = index if given else index + 1
    if not given and skip < len(rows) and _is_units(rows[skip]):
        units = rows[skip][: len(names)]
        names = [_with_unit(name, unit) for name, unit in zip_longest(names, units, fillvalue="")]
        skip += 1
    decimal = decimal_mark([field for row in rows[skip:] for field in row])
    above = tuple(tuple(row) for row in rows[:index])
    return Table(path, tuple(names), mark, skip, decimal, None, kind.hints, above, not given)


def _find_header(splits: dict[str, _Rows], kind: TableKind) -> tuple[str, int] | None:
    """The delimiter and index of the row that the reader knows, and that has data below it."""
    without_data = None
    for index in range(len(splits[","])):
        for mark, rows in splits.items():
            if len(rows[index]) < 2 or not kind.is_header(rows[index]):
                continue
            width = _width(rows[index:])
            if width < 2 or (mark == " " and not _is_spaced(splits, index)):
                continue
            if _data_rows_below(rows, index):
                return mark, index
            without_data = without_data or (mark, index)
    return without_data


def _is_spaced(splits: dict[str, _Rows], index: int) -> bool:
    """Whether spaces, and no other delimiter, split a row as they split the rows below it."""
    fitting = [
        mark for mark, rows in splits.items() if len(rows[index]) == _width(rows[index:]) > 1
    ]
    return fitting == [" "]


def _likeliest_start(rows: _Rows) -> int:
    """Among unknown names: the full row of text that heads most data, or the first full row."""
    most = max(sum(map(bool, row)) for row in rows)
    full = [index for index, row in enumerate(rows) if sum(map(bool, row)) > 0.6 * most] or [0]
    texts = [i for i in full if not is_data(rows[i]) and not _is_units(rows[i])]
    best = max(texts, key=lambda index: _data_rows_below(rows, index), default=full[0])
    above = sum(is_data(rows[index]) for index in full if index < best)
    return best if _data_rows_below(rows, best) > above else full[0]


def _data_rows_below(rows: _Rows, index: int) -> int:
    below = (row for row in rows[index + 1 :] if any(row) and not _is_units(row))
    return sum(1 for _ in takewhile(is_data, below))


def _is_units(row: list[str]) -> bool:
    return any(row) and all(_UNIT.fullmatch(field) for field in row)


def _with_unit(name: str, unit: str) -> str:
    key = column_key(unit)
    if not key or ":" in unit or f"_{column_key(name)}".endswith(f"_{key}"):
        return name
    return f"{name} ({unit.strip('()[]')})"


def _without_comment_mark(name: str) -> str:
    return name.lstrip("#\ufeff ")


def _split(lines: list[str], mark: str) -> _Rows:
    if mark == " ":
        return [line.split() for line in lines]
    readers = (csv.reader([line], delimiter=mark, skipinitialspace=mark != "\t") for line in lines)
    return [[field.strip() for field in next(reader, [])] for reader in readers]


def _width(rows: _Rows) -> int:
    """The commonest number of fields in the rows of data, or else in those that are not empty."""
    filled = [row for row in rows if any(row)]
    counted = [row for row in filled if any(map(is_number, row))] or filled
    widths = Counter(len(row) for row in counted)
    return widths.most_common(1)[0][0] if widths else 0
