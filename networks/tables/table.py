"""A table as people and spreadsheets save it, read as typed columns in chunks."""

import io
import re
import shlex
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TextIO

import numpy as np
import pandas as pd

from ..files.text import open_text
from ..shared.arrays import Floats
from ..shared.errors import InputError, suggest
from .names import column_key, is_number, listed, matching, rows_whose

Decimal = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]

_CHUNK_FIELDS = 2_000_000
_MISSING = ("", "na", "n/a", "n.a.", "nan", "null", "none", "missing", "no data", "?", "*", ".")
_MISSING_SIGNS = ("-", "--", "---", "\u2013", "\u2014", "\\n", "#n/a", "#value!", "#div/0!")
# 1,234 and 1.234 are either a decimal or a thousand.
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_SURELY = {
    "point": re.compile(r"[-+]?(\d*|\d{1,3}(,\d{3})+)\.\d+([eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?(\d*|\d{1,3}(\.\d{3})+),\d+([eE][-+]?\d+)?"),
}


class Hints:
    """How messages spell the options that settle a doubt. These are the options of `analyze`."""

    decimal = "--decimal point or --decimal comma"
    date_order = "--date-order day-first or month-first"
    sheet = "Save the one that you mean as CSV."

    def column(self, meaning: str, handles: Sequence[str]) -> str:
        """The options that would give each of these columns a meaning."""
        return " or ".join(f"--column {shlex.quote(f'{meaning}={name}')}" for name in handles)

    def where(self, handle: str, label: object) -> str:
        """The option that keeps the rows with a label."""
        return f"--where {shlex.quote(f'{handle}={label}')}"


@dataclass(frozen=True)
class Table:
    """Where the data of a file start, and how they are written."""

    path: Path
    names: tuple[str, ...]
    delimiter: str = ""
    """Empty for a file that is not delimited text."""
    skip: int = 0
    """Lines before the data."""
    decimal: Decimal | None = "point"
    date_order: DateOrder | None = None
    """As the user or the file's format sets it."""
    hints: Hints = field(default_factory=Hints)
    above: tuple[tuple[str, ...], ...] = ()
    """The rows above the header."""
    has_header: bool = True
    sheet: str | None = None
    text: str | None = field(default=None, repr=False)
    """The sheet's content, if the file is a workbook."""
    left_out: Counter[str] = field(default_factory=Counter)
    """Rows of data that the last pass of `chunks` did not yield, by reason."""

    def find(self, name: str, option: str) -> int:
        """The index of the column that the user gave by its name, or by its number from 1."""
        found = self.named(name)
        if len(found) > 1:
            numbers = ", ".join(str(index + 1) for index in found)
            raise InputError(
                f"{self.path}: the columns {numbers} are all called '{name}'. Give one of these "
                f"numbers in its place ({option})."
            )
        if found:
            return found[0]
        if re.fullmatch(r"[1-9]\d{0,5}", name) and int(name) <= len(self.names):
            return int(name) - 1
        raise InputError(
            f"{self.path}: has no column '{name}' ({option}). {suggest(name, self.names)}"
        )

    def named(self, name: str) -> list[int]:
        """The columns with this name, or else with another spelling of it."""
        exact = [index for index, own in enumerate(self.names) if own == name]
        key = column_key(name)
        return exact or [i for i, own in enumerate(self.names) if key and column_key(own) == key]

    def handle(self, index: int) -> str:
        """What to call a column in an option: its name, or its number if that is not unique."""
        name = self.names[index]
        return name if name and self.named(name) == [index] else str(index + 1)

    def where(self, index: int, label: object) -> str:
        """The option that keeps the rows with a label in this column."""
        return self.hints.where(self.handle(index), label)

    def listed(self, indices: Iterable[int], most: int = 12) -> str:
        """The names of some columns, for a message."""
        return listed((self.names[index] for index in indices), most)

    def chunks(
        self, texts: Sequence[int] = (), labels: Sequence[int] = ()
    ) -> Iterator[pd.DataFrame]:
        """Rows indexed by line number, with columns by position and empty rows left out.

        `texts` and `labels` are kept as text. A label may start with '#', unlike other fields.
        """
        width = len(self.names)
        as_text = range(width + 1) if self.decimal != "point" else [*texts, *labels]
        self.left_out.clear()
        with self._open() as stream:
            for _ in range(self.skip):
                stream.readline()
            try:
                reader = pd.read_csv(
                    stream,
                    sep=r"\s+" if self.delimiter == " " else self.delimiter,
                    names=range(width + 1),
                    index_col=False,
                    dtype=dict.fromkeys(as_text, str),
                    keep_default_na=False,
                    na_values=["", "\x1a"],
                    skipinitialspace=self.delimiter != "\t",
                    skip_blank_lines=False,
                    chunksize=_CHUNK_FIELDS // (width + 1),
                    low_memory=False,
                )
                while (chunk := _next_chunk(reader)) is not None:
                    chunk.index += self.skip + 1
                    yield self._clean(chunk, starts_with_label=0 in labels)
            except pd.errors.ParserError as error:
                raise InputError(
                    f"{self.path}: the rows below line {self.skip} do not match the {width} "
                    f"columns of the header ({str(error).split(': ')[-1].strip()})."
                ) from None

    def _open(self) -> AbstractContextManager[TextIO]:
        return open_text(self.path) if self.text is None else io.StringIO(self.text)

    def _clean(self, chunk: pd.DataFrame, starts_with_label: bool) -> pd.DataFrame:
        width = len(self.names)
        texts = [c for c in chunk.columns if not pd.api.types.is_numeric_dtype(chunk[c])]
        for column in texts:
            stripped = chunk[column].astype("string").str.strip()
            chunk[column] = stripped.mask(stripped == "")
        if 0 in texts:
            chunk = self._without_remarks(chunk, starts_with_label)
        if chunk[width].notna().any():
            raise InputError(
                f"{self.path}, line {chunk[width].first_valid_index()}: has more fields than the "
                f"header's {width}. Quote values that contain {self.delimiter!r}."
            )
        return chunk.dropna(how="all")

    def _without_remarks(self, chunk: pd.DataFrame, starts_with_label: bool) -> pd.DataFrame:
        """Leave out comments and repeated headers, but not rows whose label looks like one."""
        first = chunk[0].fillna("").str.lstrip("\ufeff")
        is_comment = first.str.startswith("#").to_numpy(bool)
        is_header = ((first.str.casefold() == self.names[0].casefold()) & (first != "")).to_numpy(
            bool
        )
        if not (is_comment.any() or is_header.any()):
            return chunk
        suspect = is_comment | is_header
        is_data = np.zeros(len(chunk), bool)
        is_data[suspect] = self._look_like_data(chunk[suspect])
        is_comment = is_comment & ~(is_data & _is_label(first, starts_with_label))
        self.left_out["that start with '#'"] += int((is_comment & is_data).sum())
        return chunk[~(is_comment | (is_header & ~is_data))]

    def _look_like_data(self, rows: pd.DataFrame) -> Any:
        """Whether each row has a number that is not its column's name, and fits the header."""
        found = np.zeros(len(rows), bool)
        for index, name in enumerate(self.names[1:], 1):
            found |= rows_whose(rows[index], is_number) & ~matching(rows[index], re.escape(name))
        return found & rows[len(self.names)].isna().to_numpy()

    def numbers(self, column: pd.Series, *, counted: bool = False, hint: str = "") -> Floats:
        """A column as floats, with NaN where it is empty or marked as missing.

        `counted` values are whole as a rule, so that 1.200 is in doubt in more files. `hint`
        ends the message about a field that is no number.
        """
        if pd.api.types.is_numeric_dtype(column):
            return np.asarray(column.to_numpy(float, na_value=np.nan))
        text = column.astype("string").str.replace("\u2212", "-").str.removeprefix("'")
        text = text.mask(text.str.lower().isin(_MISSING + _MISSING_SIGNS))
        text = text.str.replace('(?:^="|"$|[ \u00a0\u202f\'\u2019])', "", regex=True)
        decimal = self.decimal or decimal_mark(text.dropna().unique())
        if decimal is None:
            self._check_thousands(column, text, counted)
        group, mark = (".", ",") if decimal == "comma" else (",", ".")
        grouped = text.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?")
        text = text.mask(grouped.fillna(False), text.str.replace(group, ""))
        stray = text.str.contains(rf"^[-+\d.,]*\{group}[\d.,]*$").fillna(False)
        self.refuse(column, stray, f"has '{group}', but the file's decimal mark is '{mark}'")
        plain = text.str.replace(mark, ".").mask(
            text.str.contains(group, regex=False).fillna(False)
        )
        values = pd.to_numeric(plain, errors="coerce")
        self.refuse(column, values.isna() & (text.fillna("") != ""), f"is not a number{hint}")
        return np.asarray(values.to_numpy(float, na_value=np.nan))

    def _check_thousands(self, column: pd.Series, text: pd.Series, counted: bool) -> None:
        doubt = text.str.fullmatch(_EITHER).fillna(False)
        point_may_group = self.delimiter == ";"
        if counted:
            point_may_group = self.delimiter != "," or text.str.fullmatch(r"\d{3}").any()
        if not point_may_group:
            doubt &= text.str.contains(",").fillna(False)
        self.refuse(column, doubt, f"may be a decimal or a thousand. Set {self.hints.decimal}")

    def refuse(self, column: pd.Series, bad: Any, why: str) -> None:
        """Raise for the first row of `column` at which `bad` is true."""
        rows = np.flatnonzero(np.asarray(bad, dtype=bool))
        if len(rows):
            raise InputError(f"{self.path}, {self.cite(column, int(rows[0]))} {why}.")

    def cite(self, column: pd.Series, row: int) -> str:
        """The line, column and content of the field at a position in `column`."""
        value = column.iloc[row]
        shown = "an empty field" if pd.isna(value) else repr(str(value)[:40])
        unit = "line" if self.delimiter and not self.sheet else "row"
        return f"{unit} {column.index[row]}, column '{self.names[column.name]}': {shown}"


def decimal_mark(fields: Sequence[str]) -> Decimal | None:
    """The mark that most of the clear numbers among `fields` have; None if none is clear."""
    clear = [field for field in fields if not re.fullmatch(_EITHER, field)]
    votes = {mark: sum(bool(_SURELY[mark].fullmatch(f)) for f in clear) for mark in _SURELY}
    if not any(votes.values()):
        return None
    return "comma" if votes["comma"] > votes["point"] else "point"


def _next_chunk(reader: Iterator[pd.DataFrame]) -> pd.DataFrame | None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.ParserWarning)
        return next(reader, None)


def _is_label(first: pd.Series, starts_with_label: bool) -> Any:
    """'#2' can be an id, while '# 2' is a row that someone has switched off."""
    if not starts_with_label:
        return np.zeros(len(first), bool)
    return ~first.str.startswith("# ").to_numpy(bool)
