"""What in a table was not measured: marks for missing values, flagged rows, and totals."""

import re
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from ..shared.arrays import Flags, Floats
from .clock import is_clock
from .columns import without_lane
from .names import label_key, listed, matching, words
from .table import Table

MARKS = (255, 999, 9999, 32_767, 65_535, 99_999, 999_999, 9_999_999, 2**31 - 1, 2**32 - 1)
"""What loggers write for a missing value: all nines, or the largest number that they can hold."""
WEAK_MARKS, MANY_VALUES = (99, 199, 254, 9998), 6
"""These can be true values too, so they are marks only above many different ones."""
_FLAG_NAMES = {
    "observed": r"((pct|percent) )?(observed|obs)( (pct|percent))?",
    "coverage": r"(data )?(coverage|availability|completeness|dekningsgrad)( pct| percent)?",
    "validity": r"(is |data )?(valid|validity|ok|good|gültig|gueltig|plausible|observed|measured"
    r"|plausibel|geldig)",
    "fault": r"(is |has |data )?(error|invalid|fault|faulty|outage|missing|fehler|bad|suspect"
    r"|flagged|imputed|estimated|interpolated|filled|störung|stoerung|ersatzwert|storing|fout)"
    r"( flag)?",
    "imputed": r"(pct|percent) (imputed|estimated|filled)|(imputed|estimated|filled) (pct|percent)",
    "status": r"(\w+ )*(status|quality|flag|qc|health|confidence|\w*(qualität|güte|kwaliteit))"
    r"( \w+)*",
    "source": r"(data |value )?(source|method|origin)|(data|value) type",
}
_BAD = (
    "invalid|bad|error|fault|faulty|fail|failed|missing|offline|suspect|ungültig|fehler"
    "|imputed|estimated|interpolated|filled|gestört|ersatzwert|geschätzt|ongeldig|storing|geschat"
)
_NO, _YES = r"false|no|n|0([.,]0+)?|nein|nee|falsch|onwaar", r"true|yes|y|1([.,]0+)?|ja?|wahr|waar"
_BAD_VALUES = {
    "observed": "false|no|n",
    "validity": f"{_BAD}|{_NO}",
    "fault": _YES,
    "status": _BAD,
    "source": _BAD,
}
_LEAST_PERCENT = {"observed": 100, "coverage": 95, "imputed": 100}
_SUMMARY = r"(?i)([\w-]+ ){0,2}(totals?|sums?|average|avg|mean|summe|gesamt)\b.*"
_PEAK = r"(?i)([\w.-]+ ){0,2}(peak|phf|max|maximum|minimum|median|spitzenstunde)\b.*"
_NOTE = r"\W*[^\W\d]{3}(?!.*\d:\d\d).*"


def marks_above(values: Floats, ratio: float, marks: Sequence[int] = MARKS) -> list[float]:
    """Those of the `marks` among `values` that are over `ratio` times every other value."""
    is_mark = np.isin(values, marks)
    others = values[~is_mark & np.isfinite(values)]
    if not len(others):
        return []
    return [float(mark) for mark in np.unique(values[is_mark]) if mark > ratio * others.max()]


def top_marks(values: Floats) -> list[float]:
    """Marks above all true values. The more different those are, the nearer a mark may lie."""
    if len(np.unique(values)) > MANY_VALUES:
        return marks_above(values, 1.2, MARKS + WEAK_MARKS)
    return marks_above(values, 2)


def piled_marks(values: Floats) -> list[float]:
    """Marks within the range of true values, which are far commoner than any value near them."""
    found, counts = np.unique(values, return_counts=True)
    if len(found) <= 3 * MANY_VALUES:
        return []
    piled = []
    for index in np.flatnonzero(np.isin(found, MARKS)):
        near = (np.abs(found / found[index] - 1) < 0.1) & (found != found[index])
        if counts[index] > 4 * counts[near].max(initial=1):
            piled.append(float(found[index]))
    return piled


def _flag_kind(name: str) -> str | None:
    """Which kind of quality flag a column's name says that it holds, if any."""
    text = " ".join(words(name))
    return next((kind for kind, names in _FLAG_NAMES.items() if re.fullmatch(names, text)), None)


def _flagged(name: str, column: pd.Series) -> Flags:
    """The rows that a column of this name marks as invalid, imputed or counted only in part."""
    kind, found = _flag_kind(name), np.zeros(len(column), bool)
    if kind in _LEAST_PERCENT:
        codes, values = pd.factorize(column)
        text = pd.Series(values).astype("string").str.rstrip("% ").str.replace(",", ".")
        share = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
        percent = share if (share > 1).any() else 100 * share
        if kind == "imputed":
            percent = 100 - percent
        # Above 100, a bare 'observed' heads a count. In a percentage such a value is a mark.
        if {"percent", "pct"} & set(words(name)) or not (percent > 101).any():
            found |= np.isin(codes, np.flatnonzero(percent < _LEAST_PERCENT[kind]))
    if kind in _BAD_VALUES:
        found |= matching(column, f"(?i){_BAD_VALUES[kind]}")
    return found


def flag_columns(table: Table, taken: Collection[int]) -> list[int]:
    """The columns that may say whether a row, or one lane of it, was measured."""
    names = enumerate(table.names)
    return [i for i, name in names if i not in taken and _flag_kind(without_lane(name)[0])]


class FlagTally:
    """Finds the readings that tables flag as not measured, and keeps count for the warnings."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._firsts: dict[str, str] = {}
        self._codes: dict[str, dict[str, str]] = {}
        """For each column, the --where for each value that says neither good nor bad."""

    def mark(
        self, table: Table, flags: pd.DataFrame, values: Sequence[int], has_value: Flags
    ) -> Flags:
        """By row and column of `values`: whether a flag of the row, or of that lane, marks it.

        `flags` are the rows of `flag_columns`. Only the readings in `has_value` count.
        """
        found = np.zeros_like(has_value)
        lanes = [without_lane(table.names[index])[1] for index in values]
        for index in flags.columns:
            column, full_name = flags[index], table.names[index]
            name, lane = without_lane(full_name)
            is_bad = _flagged(name, column)
            concerned = has_value & [lane in (None, own) or own is None for own in lanes]
            marked = is_bad[:, None] & concerned
            found |= marked
            if marked.any():
                self._counts[full_name] += int(marked.sum())
                field = table.cite(column, int(marked.any(axis=1).argmax()))
                self._firsts.setdefault(full_name, f"{table.path.name}, {field}")
            if _flag_kind(name) in ("status", "fault", "validity"):
                used = column[~is_bad & concerned.any(axis=1)].value_counts(dropna=False)
                codes = self._codes.setdefault(full_name, {})
                codes |= {code: table.where(index, code) for code in map(label_key, used.index[:7])}
        return found

    def warnings(self, fate: str) -> list[str]:
        """`fate` says what was done with the flagged readings."""
        warnings = [
            f"Column '{name}' flags {count:,} readings as imputed or not valid (first in "
            f"{self._firsts[name]}). {fate}"
            for name, count in self._counts.items()
        ]
        for name, codes in self._codes.items():
            if len(codes) > 1:
                commonest = next(iter(codes))
                fix = f"Keep the good ones, as in {codes[commonest]}"
                warnings.append(
                    f"Column '{name}' may flag readings that were not measured, but its values "
                    f"{listed(codes, 6)} do not say which, so all were used. "
                    f"{fix if commonest else 'Delete the rows that are not good'}."
                )
        return warnings


def drop_summaries(
    table: Table, rows: pd.DataFrame, keys: Sequence[int], labels: Sequence[int] = ()
) -> pd.DataFrame:
    """Leave out rows such as 'Total', and closing notes.

    A row of data has all the columns `keys`. A total says so in one of them, or else lacks one and
    says so in the first column or in one of `labels`.
    """

    def says_summary(index: int) -> Flags:
        if rows[index].dtype.kind in "iufmM":
            return np.zeros(len(rows), bool)
        return matching(rows[index], _SUMMARY)

    is_summary = np.any([says_summary(index) for index in (rows.columns[0], *labels)], axis=0)
    is_summary &= rows[list(keys)].isna().any(axis=1).to_numpy()
    for index in keys:
        is_summary |= says_summary(index)
    is_spare = is_summary | _footer(rows, is_summary)
    table.left_out["of totals"] += int(is_summary.sum())
    table.left_out["of notes below the table"] += int((is_spare & ~is_summary).sum())
    return rows[~is_spare] if is_spare.any() else rows


def _footer(rows: pd.DataFrame, is_summary: Flags) -> Flags:
    """The last rows, as far as each is a peak such as 'AM peak, 07:30' or a note on its own."""
    tail = rows.tail(50)
    first = tail[tail.columns[0]].astype("string").astype(object).fillna("")
    is_remark = first.str.fullmatch(_NOTE) & (tail.notna().sum(axis=1) == 1)
    # Elsewhere 'PM peak' may be the label of rows that count.
    if is_clock(rows[rows.columns[0]]):
        is_remark |= first.str.fullmatch(_PEAK)
    is_spare = is_remark.to_numpy(bool) | is_summary[-len(tail) :]
    footer = np.zeros(len(rows), bool)
    footer[-len(tail) :] = np.logical_and.accumulate(is_spare[::-1])[::-1]
    return footer
