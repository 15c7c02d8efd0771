"""Which columns of a count file hold the demand, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...shared.arrays import Floats
from ...shared.errors import InputError
from ...tables.names import column_key, holds_numbers, is_not_motor, listed, words
from ...tables.vocabulary import (
    CountName,
    FlowUnit,
    classes_add_up,
    is_cars,
    label_kind,
    parse_count_name,
    parse_time_name,
)
from .options import Counts, as_toml
from .sources import CountFile

_UNIT_OPTION = "demand.counts.unit = 'veh' for vehicles per interval, or a rate such as 'veh/h'"
_MISSING_HINT = ". If it marks a missing count, list it in demand.counts.missing"
_SUMO_UNITS = {"nvehcontrib": FlowUnit(None), "nvehentered": FlowUnit(None), "flow": FlowUnit(3600)}
_RATE_IN_TITLE = re.compile(
    r"(?i)\b(v[eé][hií]\w*|kfz|fz|fahrzeuge|mvt|vtg|voertuigen|pcus?) ?(/|per |pro |par |por |je )"
    r" ?\d* ?(h|hr|hour|min|minute|std|stunde|heure|hora|ora|u|uur)\b|\bvph|\bhourly\b"
)
_CAR_UNITS_IN_TITLE = re.compile(
    r"(?i)\b(in|units?:?) (pcus?|pces?|passenger car (units|equivalents)|pkw-e\w*|uvp|pae)\b"
)


@dataclass(frozen=True)
class Choice:
    """Columns whose sum is the demand."""

    columns: tuple[int, ...]
    name: CountName
    """What their names share."""
    is_partial: bool = False
    """The columns count some classes of vehicles only."""
    notes: tuple[str, ...] = ()


def choose_columns(file: CountFile, counts: Counts, taken: Sequence[int], step_s: float) -> Choice:
    """The columns that the user names, or the one sensible choice. `taken` hold something else."""
    table = file.table
    if counts.column:
        columns = [table.find(name, "demand.counts.column") for name in counts.column]
        return _given(file, counts, list(dict.fromkeys(columns)))
    if file.across:
        return Choice((file.across,), parse_count_name(""))
    for index in file.rows.columns:
        if column_key(table.names[index]).endswith("nvehcontrib"):
            return _given(file, counts, [index])
    free = [i for i in file.rows.columns if i not in taken and not label_kind(table.names[i])]
    names = {index: _name(file, index) for index in free if _has_counts(file, index)}
    candidates = {index: name for index, name in names.items() if name.may_count}
    unknown = [i for i in names if i not in candidates and _may_hide_counts(file, i, names[i])]
    choices = _without_parts(file, counts, _choices(candidates), step_s)
    if not choices:
        raise _nothing_found(file, unknown or list(names))
    choice = min(choices, key=lambda c: (c.name.unit is None, c.name.unit != FlowUnit(None)))
    if not all(_agree(file, counts, choice, other, step_s) for other in choices):
        raise _ask(file, sorted(c.columns for c in choices), "could each be the demand")
    return _checked(file, choice, unknown)


def read_values(file: CountFile, counts: Counts, index: int) -> Floats:
    """A column's numbers. NaN where they are missing or negative, as -1 is."""
    column = file.rows[index]
    marks = [mark.casefold() for mark in counts.missing or ()]
    if marks and not pd.api.types.is_numeric_dtype(column):
        column = column.mask(column.str.casefold().isin(marks))
    values = file.table.numbers(column, counted=True, hint=_MISSING_HINT)
    file.table.refuse(column, np.abs(values) > 1e15, "is not a possible count")
    numeric_marks = pd.to_numeric(pd.Series(marks, dtype=object), errors="coerce")
    return np.where((values < 0) | np.isin(values, numeric_marks), np.nan, values)


def choose_unit(file: CountFile, counts: Counts, choice: Choice, step_s: float) -> FlowUnit:
    """The unit that the user gives, or that the name states in full."""
    if counts.unit:
        return parse_count_name(counts.unit).unit or FlowUnit(None)
    name, shown = choice.name, f"column '{file.table.names[choice.columns[0]]}'"
    if file.across:
        shown = "the table"
    for title in filter(_CAR_UNITS_IN_TITLE.search, file.titles):
        raise InputError(
            f"{file.table.path}: says '{title[:80]}', and car units are not vehicles. To read "
            f"{shown} as vehicles, set {_UNIT_OPTION}."
        )
    if name.unit is None:
        # In an hour, a count and an hourly rate are the same number.
        if step_s == 3600 and not name.odd_unit:
            return FlowUnit(None)
        why = (
            "has a unit that is only partly understood"
            if name.odd_unit
            else "does not say its unit"
        )
        raise InputError(f"{file.table.path}: {shown} {why}. Set {_UNIT_OPTION}.")
    if name.unit == FlowUnit(None) and step_s != 3600 and (rate := _rate_elsewhere(file)):
        raise InputError(
            f"{file.table.path}: {shown} sounds like a count, but the file also says '{rate}'. "
            f"Set {_UNIT_OPTION}."
        )
    return name.unit


def _rate_elsewhere(file: CountFile) -> str | None:
    """A rate that the title or a column of units mentions."""
    texts = file.titles
    for index in file.rows.columns:
        if column_key(file.table.names[index]) in ("unit", "units", "uom"):
            texts += file.rows[index].dropna().unique().tolist()
    return next((text[:80] for text in texts if _RATE_IN_TITLE.search(text)), None)


def _name(file: CountFile, index: int) -> CountName:
    name = file.table.names[index]
    key = column_key(name).removeprefix("interval_")
    if file.is_sumo and key in _SUMO_UNITS:
        return replace(parse_count_name("count"), unit=_SUMO_UNITS[key])
    return parse_count_name(name)


def _has_counts(file: CountFile, index: int) -> bool:
    """Whether a column holds numbers, or is named so plainly that its text is a fault to report."""
    column, name = file.rows[index], _name(file, index)
    is_plain = name.may_count and name.unit is not None and not name.extra
    return holds_numbers(column) or (is_plain and column.str.match(r"\d").any())


def _given(file: CountFile, counts: Counts, columns: list[int]) -> Choice:
    table = file.table
    for index in columns:
        if index not in file.rows.columns:
            raise InputError(
                f"{table.path}: has its times across the header, so leave demand.counts.column "
                "out, and choose rows with detectors or where."
            )
    names = [_name(file, index) for index in columns]
    if len({name.unit for name in names} - {None}) > 1 and not counts.unit:
        raise InputError(
            f"{table.path}: {table.listed(columns)} have different "
            "units. List columns of one unit in demand.counts.column."
        )
    name = next((name for name in names if name.unit is None), names[0])
    return _not_cumulative(file, Choice(tuple(columns), name))


def _choices(candidates: dict[int, CountName]) -> list[Choice]:
    """Each column that counts everything, and each set of lanes or of classes."""
    choices: list[Choice] = []
    parts: dict[object, list[int]] = {}
    for index, name in candidates.items():
        if name.lane or name.vehicle_class:
            kind = (
                name.direction,
                name.extra,
                name.unit,
                bool(name.lane),
                bool(name.vehicle_class),
            )
            parts.setdefault(kind, []).append(index)
        else:
            choices.append(Choice((index,), name))
    for columns in parts.values():
        names = [candidates[index] for index in columns]
        classes = list(dict.fromkeys(name.vehicle_class for name in names))
        is_partial = bool(classes[0]) and not classes_add_up(classes)
        if len({(name.lane, name.vehicle_class) for name in names}) == len(names):
            choices.append(Choice(tuple(columns), names[0], is_partial))
        else:
            choices += [Choice((index,), candidates[index], True) for index in columns]
    return choices


def _level(name: CountName) -> int:
    """0 for all traffic, 1 for lanes, and 2 for classes."""
    if name.vehicle_class:
        return 2
    return 1 if name.lane else 0


def _without_parts(
    file: CountFile, counts: Counts, choices: list[Choice], step_s: float
) -> list[Choice]:
    """Drop the lanes and classes that stand beside their total, if it is large enough to be one."""
    kept = sorted(choices, key=lambda choice: _level(choice.name))
    for part in reversed(kept.copy()):
        for position, whole in enumerate(kept):
            is_above = _level(whole.name) < _level(part.name) and not whole.name.per_lane
            is_alike = whole.name.direction == part.name.direction
            if not (is_above and is_alike and set(whole.name.extra) <= set(part.name.extra)):
                continue
            if total := _as_total(file, counts, whole, part, step_s):
                kept[position] = total
                kept = [choice for choice in kept if choice.columns != part.columns]
                break
    return kept


def _as_total(
    file: CountFile, counts: Counts, whole: Choice, part: Choice, step_s: float
) -> Choice | None:
    """`whole`, with the unit of its parts if they add up to it. None if it is the smaller."""
    total, parts = _sum(file, counts, whole), _sum(file, counts, part)
    if part.is_partial:  # such classes may overlap
        values = [read_values(file, counts, index) for index in part.columns]
        least = np.fmax.reduce(values)
    else:
        least = parts
    is_known = np.isfinite(total + least)
    if whole.name.unit and part.name.unit:
        factor = _per_second(part.name.unit, step_s) / _per_second(whole.name.unit, step_s)
        least = least * factor
    if total[is_known].sum() < 0.95 * least[is_known].sum():
        return None
    adds_up = is_known.any() and np.allclose(total[is_known], parts[is_known], 0.02, 1)
    whole = _compared_with_parts(file, counts, whole, part)
    is_bare = whole.name.unit is None and not whole.name.odd_unit
    # A plain 'Total' has the unit of what it totals, even beside only some of it.
    if is_bare and (adds_up or not whole.name.says_flow):
        return replace(whole, name=replace(whole.name, unit=part.name.unit))
    return whole


def _compared_with_parts(file: CountFile, counts: Counts, whole: Choice, part: Choice) -> Choice:
    """Ask about a total that is plainly not the sum of its motor vehicles. Warn if it is larger."""
    motor = replace(part, columns=_motor(file, part.columns))
    if not motor.columns or whole.name.unit not in (None, part.name.unit):
        return whole
    total, parts, vehicles = (_sum(file, counts, choice) for choice in (whole, part, motor))
    is_known = np.isfinite(total + parts)
    total, parts, vehicles = total[is_known], parts[is_known], vehicles[is_known]
    if total.sum() <= vehicles.sum() or np.allclose(total, vehicles):
        return whole
    name, why = file.table.names[whole.columns[0]], None
    if np.allclose(total, parts):
        why = "includes pedestrians or cyclists"
    elif len(total) > 2 and np.allclose(np.diff(total), parts[1:]):
        why = "is a running total"
    elif whole.name.says_flow or len(motor.columns) < 2:
        return whole  # it may be a rate, and one part says little
    elif (total % 1).any() and not (parts % 1).any():
        why = "has fractions, as car units do"
    if why:
        raise _ask(file, [motor.columns, whole.columns], f"differ, and '{name}' {why}")
    if part.is_partial or total.sum() <= 1.05 * parts.sum():
        return whole
    handles = [file.table.handle(index) for index in motor.columns]
    note = (
        f"In the counts, '{name}' is more than the sum of {listed(handles)}. If it is in car "
        f"units or has other traffic, set demand.counts.column = {as_toml(handles)}."
    )
    return replace(whole, notes=(*whole.notes, note))


def _motor(file: CountFile, columns: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(index for index in columns if not is_not_motor(file.table.names[index]))


def _sum(file: CountFile, counts: Counts, choice: Choice) -> Floats:
    return np.asarray(sum(read_values(file, counts, index) for index in choice.columns))


def _per_second(unit: FlowUnit, step_s: float) -> float:
    return 1 / (unit.period_s or step_s)


def _agree(file: CountFile, counts: Counts, one: Choice, other: Choice, step_s: float) -> bool:
    """Whether two choices are the same flow, as a count and its hourly rate are."""
    if one is other:
        return True
    is_alike = (one.name.direction, one.name.extra) == (other.name.direction, other.name.extra)
    if one.name.unit is None or other.is_partial or not is_alike:
        return False
    flow = _sum(file, counts, one) * _per_second(one.name.unit, step_s)
    units = [other.name.unit] if other.name.unit else [FlowUnit(None), FlowUnit(3600)]
    return any(
        np.allclose(
            flow, _sum(file, counts, other) * _per_second(unit, step_s), 0.005, 1 / 3600, True
        )
        for unit in units
    )


def _may_hide_counts(file: CountFile, index: int, name: CountName) -> bool:
    """Whether a column of numbers has a name that says nothing, and is no row number."""
    if name.is_measure or parse_time_name(file.table.names[index]):
        return False
    numbers = pd.to_numeric(file.rows[index], errors="coerce").to_numpy(float, na_value=np.nan)
    return len(numbers) < 2 or not (np.diff(numbers) == 1).all()


def _checked(file: CountFile, choice: Choice, unknown: list[int]) -> Choice:
    """A name that is not plainly the demand's is taken only if no other column can be."""
    name, shown = choice.name, file.table.listed(choice.columns)
    only_cars = len(choice.columns) == 1 and is_cars(name.vehicle_class)
    if choice.is_partial and not only_cars:
        motor = _motor(file, choice.columns) or choice.columns
        rivals = [*dict.fromkeys([motor, choice.columns]), *((index,) for index in unknown)]
        raise _ask(file, rivals, "may count only some vehicles, or some twice")
    if unknown and (name.extra or name.vehicle_class or name.direction):
        rivals = [choice.columns, *((index,) for index in unknown)]
        raise _ask(file, rivals, "could each be the demand")
    if only_cars or (name.extra and not name.odd_unit):
        note = (
            f"The demand is {shown}, since the counts have no other column that could be. Set "
            "demand.counts.column to confirm it."
        )
        choice = replace(choice, notes=(*choice.notes, note))
    return _not_cumulative(file, choice)


def _not_cumulative(file: CountFile, choice: Choice) -> Choice:
    for index in choice.columns:
        if {"cumulative", "cum", "accumulated"} & set(words(file.table.names[index])):
            raise InputError(
                f"{file.table.path}: column '{file.table.names[index]}' is a running total. Add "
                "a column with the differences between its rows, and name that."
            )
    return choice


def _ask(file: CountFile, choices: list[tuple[int, ...]], why: str) -> InputError:
    handles = [[file.table.handle(index) for index in columns] for columns in choices]
    names = listed(" + ".join(file.table.names[index] for index in c) for c in choices)
    options = " or ".join(as_toml(names) for names in handles[:6])
    return InputError(
        f"{file.table.path}: {names} {why}. Set demand.counts.column = {options}. The columns of "
        "a list are added."
    )


def _nothing_found(file: CountFile, numeric: list[int]) -> InputError:
    table = file.table
    if not numeric:
        return InputError(
            f"{table.path}: has no column of counts, among {listed(table.names)}. If each row is "
            "one vehicle, count the rows of each interval first."
        )
    handles = [table.handle(index) for index in numeric]
    # A number that never changes is an id, and no example to follow.
    example = max(numeric, key=lambda index: file.rows[index].nunique() > 1)
    cause = "no column is named as a count" if table.has_header else "has no header"
    return InputError(
        f"{table.path}: {cause}. Those with numbers are {listed(handles)}. Name one or a list to "
        f"add, as in demand.counts.column = {as_toml([table.handle(example)])}. If each row is "
        "one vehicle, count the rows of each interval first."
    )
