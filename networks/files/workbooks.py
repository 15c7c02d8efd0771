"""The sheets of an Excel workbook as comma-separated text, with a line for each row."""

import csv
import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..shared.errors import InputError

_XLSX, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_BYTES = 2**30
_MOST_CELLS = 20_000_000
_Sheet = tuple[str, Iterable[Iterable[object]]]


def is_workbook(path: Path) -> bool:
    """Whether a file starts like an .xlsx or .xls file, whatever it is called."""
    with path.open("rb") as file:
        return file.read(4) in (_XLSX, _XLS)


def read_sheets(path: Path) -> dict[str, str]:
    """The text of each sheet that is not empty. A formula gives the value that was saved."""
    with path.open("rb") as file:
        sheets = _xlsx_sheets(path) if file.read(4) == _XLSX else _xls_sheets(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            texts = {name: _as_text(path, rows) for name, rows in sheets}
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InputError(
            f"{path}: is an archive, or a workbook that is damaged, locked or not Excel's "
            f"({error}). Unpack it, or save it as .xlsx or CSV."
        ) from None
    return {name: text for name, text in texts.items() if text.strip(',"\n')}


def _xlsx_sheets(path: Path) -> Iterator[_Sheet]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
            raise InputError(f"{path}: unpacks to more than 1 GiB. Save the table as CSV.")
    with path.open("rb") as file:
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
            yield sheet.title, sheet.iter_rows(values_only=True)


def _xls_sheets(path: Path) -> Iterator[_Sheet]:
    import xlrd

    book = xlrd.open_workbook(path, logfile=io.StringIO())

    def value(cell: xlrd.sheet.Cell) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value < 2:
            return datetime.timedelta(days=cell.value)
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _as_text(path: Path, cells: Iterable[Iterable[object]]) -> str:
    rows: list[list[str]] = []
    width = 0
    for row in cells:
        fields = [_field(value) for value in row]
        while fields and not fields[-1]:
            fields.pop()
        rows.append(fields)
        width = max(width, len(fields))
        if len(rows) * max(width, 1) > _MOST_CELLS:
            raise InputError(f"{path}: has a sheet of over {_MOST_CELLS:,} cells. Save it as CSV.")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(row + [""] * (width - len(row)) for row in rows)
    return text.getvalue()


def _field(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, datetime.datetime) and value.year == 1900:
        # Excel keeps 24:00 and later as its first days.
        return _clock(value - datetime.datetime(1899, 12, 31))
    if isinstance(value, datetime.timedelta):
        return _clock(value)
    return " ".join(str(value).split())


def _clock(duration: datetime.timedelta) -> str:
    minutes, seconds = divmod(round(duration.total_seconds(), 3), 60)
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
