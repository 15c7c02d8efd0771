"""Names and labels in users' files, apart from how they happen to be spelt."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from ..shared.arrays import Flags

_NUMBER = re.compile(r"""['="]*[-+\u2212]?[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?["%]?""")
_NOT_MOTOR = re.compile(
    r"bikes?|bicycles?|(bi)?cyclists?|peds?|pedestrians?|persons?|people|pedal|fahrrad|radfahrer"
    r"|fussg(ä|ae)nger"
)
_WORD_BORDER = re.compile(
    r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d)(?=\D)|(?<=\D)(?=\d)"
)


def column_key(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def words(name: str) -> list[str]:
    """'Lane1Flow (veh/h)' as lane, 1, flow, veh, per, h."""
    text = unicodedata.normalize("NFKC", name).replace("/", " per ").replace("%", " percent ")
    return re.findall(r"[^\W_]+", _WORD_BORDER.sub(" ", text).casefold())


def is_not_motor(name: str) -> bool:
    """Whether a class of road users is pedestrians or cyclists, as 'Motor bikes' is not."""
    found = words(name)
    has_motor = any(word.startswith(("motor", "car")) for word in found)
    return not has_motor and any(map(_NOT_MOTOR.fullmatch, found))


def is_number(text: str) -> bool:
    """Whether a field looks like a number, with either decimal mark."""
    return bool(_NUMBER.fullmatch(text))


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column has numbers, as opposed to only text or nothing."""
    if pd.api.types.is_numeric_dtype(column):
        return bool(column.notna().any())
    return any(is_number(str(value)) for value in column.dropna().unique()[:50])


def rows_whose(column: pd.Series, fits: Callable[[str], object]) -> Flags:
    """The rows whose field, as text, fits. Each different field is looked at once."""
    codes, fields = pd.factorize(column)
    return np.isin(codes, [code for code, field in enumerate(fields) if fits(str(field))])


def matching(column: pd.Series, pattern: str) -> Flags:
    """The rows whose whole field, as text, matches a regular expression."""
    return rows_whose(column, re.compile(pattern).fullmatch)


def has_label(column: pd.Series, label: str) -> Flags:
    """The rows that hold `label`. Failing that spelling, 'nb' finds 'NB' and '2' finds '2.0'."""
    found = rows_whose(column, lambda text: text.strip().casefold() == label.strip().casefold())
    if found.any():
        return found
    return rows_whose(column, lambda text: _as_number(text) == _as_number(label))


def label_key(label: object) -> str:
    """A label without its case, odd spaces, and the '.0' that a spreadsheet gives a number."""
    text = "" if pd.isna(label) else " ".join(str(label).casefold().split())
    return re.sub(r"^(\d+)[.,]0+$", r"\1", text)


def labels_in(column: pd.Series) -> list[str]:
    """A column's different fields as text, in the order of their first rows."""
    return [str(label) for label in column.dropna().unique()]


def _as_number(text: str) -> float:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return np.nan


def listed(values: Iterable[object], most: int = 12) -> str:
    """Names or labels in quotes, for a message."""
    texts = [f"'{str(value)[:60]}'" for value in values]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    return ", ".join(texts)


def describe_rows(used: int, left_out: Mapping[str, int]) -> str:
    """The line that says how many rows were used, and why the others were not."""
    reasons = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    return f"Rows: {used:,} used; left out: {reasons or 'none'}."
