"""Which rows belong to one cross-section: its stations, direction, lanes and classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...shared.arrays import Floats
from ...shared.errors import InputError, suggest
from ...tables.columns import label_request
from ...tables.names import column_key, has_label, is_not_motor, labels_in, listed
from ...tables.vocabulary import Label, classes_add_up, is_plain_lane, is_total, label_kind
from .options import Counts, as_toml
from .sources import CountFile


@dataclass(frozen=True)
class Selection:
    """Rows to keep, and the columns whose different labels are added up."""

    keep: Any
    added: tuple[int, ...]


def detectors_are_columns(file: CountFile, counts: Counts) -> bool:
    """Whether `detectors` names columns, as it does where each station has its own."""
    if not counts.detectors or counts.column or _of_kind(file, "detector"):
        return False
    return file.table.has_header and all(file.table.named(name) for name in counts.detectors)


def select_rows(file: CountFile, counts: Counts, taken: Sequence[int]) -> Selection:
    """Apply `where` and `detectors`. Ask if several stations or directions remain.

    `taken` are the columns that have another meaning.
    """
    table, rows = file.table, file.rows
    keep, added = np.ones(len(rows), bool), []
    for name, labels in counts.where.items():
        index = table.find(name, "demand.counts.where")
        if index not in rows.columns:
            raise InputError(f"{table.path}: demand.counts.where cannot choose by '{name}'.")
        keep &= _rows_with(file, rows[index].where(keep), labels, f"'{table.names[index]}' of")
        added.append(index)
    if counts.detectors:
        index = _detector_column(file, counts.detectors, taken)
        keep &= _rows_with(file, rows[index].where(keep), counts.detectors, "detector")
        added.append(index)
    kept = rows[keep]
    places = _of_kind(file, "detector")
    if not set(places) & set(added) and not counts.detectors:
        for index in places:
            _check_one_place(file, kept[index])
    for index in set(_of_kind(file, "direction")) - set(added):
        if kept[index].nunique() > 1:
            raise _ask(file, kept[index], "holds several directions", may_add=False)
    return Selection(keep, tuple(dict.fromkeys(added)))


def _of_kind(file: CountFile, kind: Label) -> list[int]:
    names = file.table.names
    found = [index for index in file.rows.columns if label_kind(names[index]) == kind]
    if kind == "detector" and file.is_sumo:
        found += [index for index in file.rows.columns if column_key(names[index]) == "id"]
    if kind == "detector" and file.across and not names[0]:
        found.append(0)
    return found


def _rows_with(file: CountFile, column: pd.Series, labels: Sequence[str], what: str) -> Any:
    found = np.zeros(len(column), bool)
    for label in labels:
        exact = (column == label).fillna(False).to_numpy(bool)
        rows = exact if exact.any() else has_label(column, label)
        if not rows.any():
            known = sorted(labels_in(column))
            raise InputError(f"{file.table.path}: has no {what} '{label}'. {suggest(label, known)}")
        found |= rows
    return found


def _detector_column(file: CountFile, names: Sequence[str], taken: Sequence[int]) -> int:
    """The column that holds the detectors' names. One that is called so comes first."""
    rows, places = file.rows, _of_kind(file, "detector")
    others = [index for index in rows.columns if index not in (*places, *taken, file.across)]
    # A count may equal a detector's number by chance; only labels come back at each time.
    others = [index for index in others if rows[index].nunique() <= max(1, len(rows) / 2)]
    for group in (places, others):
        holding = [i for i in group if any(has_label(rows[i], name).any() for name in names)]
        picks = {has_label(rows[index], names[0]).tobytes() for index in holding}
        if len(picks) > 1:
            handles = [file.table.handle(index) for index in holding]
            options = (f"{{{as_toml([handle])} = {as_toml(names)}}}" for handle in handles)
            raise InputError(
                f"{file.table.path}: {listed(handles)} could each name the detector. In place "
                f"of detectors, set demand.counts.where = {' or '.join(options)}."
            )
        if holding:
            return holding[0]
    if places:
        return places[0]
    raise InputError(
        f"{file.table.path}: no column holds the detector '{names[0]}'. Leave "
        f"demand.counts.detectors out, or choose rows with where. The columns are "
        f"{file.table.listed(rows.columns)}."
    )


def _check_one_place(file: CountFile, column: pd.Series) -> None:
    known = sorted(labels_in(column))
    if len(known) > 1:
        raise InputError(
            f"{file.table.path}: holds {len(known)} detectors ({listed(known, 10)}). List those of "
            f"one cross-section, as in demand.counts.detectors = [{as_toml(known[:1])}]; their "
            "counts are added."
        )


def _ask(file: CountFile, column: pd.Series, why: str, *, may_add: bool = True) -> InputError:
    labels = sorted(labels_in(column), key=is_not_motor)
    parts = [label for label in labels if not (is_total(label) or is_not_motor(label))]
    adding = f", or list those to add, as in {as_toml(parts[:2])}" if may_add and parts[1:] else ""
    return InputError(
        f"{file.table.path}: {label_request(file.table, int(column.name), labels, why, adding)}"
    )


def add_up_rows(
    file: CountFile, start_s: Floats, values: Floats, added: Sequence[int], taken: Sequence[int]
) -> Selection:
    """Find the lanes and classes that share a time. Ask about anything else that does.

    `added` are the columns that the user has chosen by, and `taken` those of times and counts.
    """
    rows, keys = file.rows, list(added)
    keep = np.ones(len(rows), bool)
    for index in [*_of_kind(file, "lane"), *_of_kind(file, "class")]:
        slots = _slots(rows, start_s, keys)
        if index in keys or rows[index].groupby(slots).nunique().max() < 2:
            continue
        totals = [label for label in labels_in(rows[index]) if is_total(label)]
        if len(totals) == 1:
            _check_motor_total(file, rows[index], totals[0], values)
            keep &= has_label(rows[index], totals[0])
        else:
            _check_parts(file, rows[index], slots, values)
        keys.append(index)
    slots = _slots(rows, start_s, keys)
    sizes = np.bincount(slots)
    if np.mean(sizes > 1) >= 0.5:
        for index in (index for index in rows.columns if index not in (*keys, *taken)):
            apart = rows[index].groupby(slots).nunique().to_numpy()
            recurs = rows[index].nunique() <= 2 * sizes.max()
            if recurs and np.mean(apart > 1) >= 0.5:
                raise _ask(file, rows[index], "tells apart rows of the same time")
    return Selection(keep, tuple(keys))


def series_numbers(rows: pd.DataFrame, keys: Sequence[int]) -> Any:
    """A number for each row, from 0, that is the same where the labels in `keys` are."""
    return _slots(rows, np.zeros(len(rows)), keys)


def _slots(rows: pd.DataFrame, start_s: Floats, keys: Sequence[int]) -> Any:
    codes = {str(index): pd.factorize(rows[index])[0] for index in keys}
    frame = pd.DataFrame({"time": start_s, **codes})
    return frame.groupby(list(frame.columns)).ngroup().to_numpy()


def _check_motor_total(file: CountFile, column: pd.Series, total: str, values: Floats) -> None:
    """Ask about a row of totals that adds up pedestrians or cyclists too."""
    sums = pd.Series(values).groupby(column.to_numpy()).sum()
    not_motor = sum(count for label, count in sums.items() if is_not_motor(str(label)))
    if not_motor and np.isclose(2 * sums[total], sums.sum()):
        why = f"has a label, '{total}', that includes pedestrians or cyclists"
        raise _ask(file, column[column != total], why)


def _check_parts(file: CountFile, column: pd.Series, slots: Any, values: Floats) -> None:
    """Lanes and classes are added only if they are plainly the parts of one flow."""
    labels = labels_in(column)
    file.table.refuse(column, column.isna(), "does not say which lane or class the row counts")
    if label_kind(file.table.names[column.name]) == "lane":
        are_parts = all(map(is_plain_lane, labels))
    else:
        are_parts = classes_add_up(labels)
    if not are_parts:
        raise _ask(file, column, "has labels that may not add up to one flow")
    if len(labels) < 3:
        return
    by_label = pd.Series(values).groupby([slots, column.to_numpy()]).sum().unstack()
    halves = by_label.sum(axis=1) / 2
    for label in by_label.columns:
        if halves.any() and np.allclose(by_label[label], halves):
            name = as_toml([file.table.handle(int(column.name))])
            parts = as_toml([own for own in labels if own != label])
            raise InputError(
                f"{file.table.path}: column {name} has a label, '{label}', that counts the sum "
                f"of the others. Add those, with demand.counts.where = {{{name} = {parts}}}."
            )
