"""A count file as records: an interval, a series and a flow for each row that is used."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...shared.arrays import Floats, Ints
from ...tables.names import labels_in
from ...tables.quality import FlagTally, flag_columns
from ...tables.times import Stamps, regular_step_s
from ...tables.vocabulary import FlowUnit, Label, is_total, label_kind
from .columns import Choice, choose_columns, choose_unit, read_values
from .intervals import Intervals, find_intervals
from .options import Counts
from .series import add_up_rows, detectors_are_columns, select_rows, series_numbers
from .sources import CountFile, open_counts
from .timing import check_title, read_stamps, without_summaries


@dataclass(frozen=True)
class Records:
    """The rows of one cross-section. Each array has an entry for each row of `file`."""

    file: CountFile
    stamps: Stamps
    intervals: Intervals
    choice: Choice
    unit: FlowUnit
    added: tuple[int, ...]
    """The columns whose labels tell the series apart."""
    series: Ints
    """Which detector, lane or class a row counts. The series of one interval are added."""
    values: list[Floats]
    """The numbers of each chosen column, in `unit`; NaN where they are missing."""
    file_step_s: float | None
    """The step between the times of all rows, also of those that `where` or `detectors` drop."""

    def as_flow_veh_h(self, values: Floats) -> Floats:
        """Numbers of these rows, converted from `unit`."""
        if self.unit.period_s == 3600:
            return values
        return values * 3600 / (self.unit.period_s or self.intervals.length_s)

    def rows_are(self, kind: Label) -> bool:
        """Whether each row counts one lane, one class or the like, and not their total."""
        columns = [i for i in self.added if label_kind(self.file.table.names[i]) == kind]
        return any(not all(map(is_total, labels_in(self.file.rows[i]))) for i in columns)


def read_records(counts: Counts) -> Records:
    """Read the file, and settle which times, rows, columns and unit it means."""
    file = without_summaries(open_counts(counts))
    if detectors_are_columns(file, counts):
        counts = counts.model_copy(update={"column": counts.detectors, "detectors": None})
    stamps = read_stamps(file, counts)
    file_step_s = regular_step_s(stamps.moments_s)
    chosen = select_rows(file, counts, stamps.columns)
    file, stamps = _take(file, chosen.keep, "of other places"), stamps.take(chosen.keep)
    intervals = find_intervals(stamps, counts)
    if not intervals.marks_end:
        check_title(file, counts, stamps)
    choice = choose_columns(file, counts, [*stamps.columns, *chosen.added], intervals.step_s)
    values = [read_values(file, counts, index) for index in choice.columns]
    taken = [*stamps.columns, *choice.columns]
    parts = add_up_rows(file, intervals.start_s, np.sum(values, axis=0), chosen.added, taken)
    keep = parts.keep
    file = _take(file, keep, "that their totals include")
    return Records(
        file=file,
        stamps=stamps.take(keep),
        intervals=replace(
            intervals, start_s=intervals.start_s[keep], length_s=intervals.length_s[keep]
        ),
        choice=choice,
        unit=choose_unit(file, counts, choice, intervals.step_s),
        added=parts.added,
        series=series_numbers(file.rows, parts.added),
        values=[column[keep] for column in values],
        file_step_s=file_step_s,
    )


def without_flagged(records: Records, used: Ints, counts: Counts) -> tuple[Records, list[str]]:
    """Warn of the counts in the rows `used` that the file flags, and take them out if asked to."""
    file, columns, tally = records.file, records.choice.columns, FlagTally()
    flags = [i for i in flag_columns(file.table, [*columns, *records.added]) if i in file.rows]
    values = np.column_stack(records.values)
    is_used = np.isin(np.arange(len(values)), used)[:, None] & np.isfinite(values)
    is_flagged = tally.mark(file.table, file.rows[flags], columns, is_used)
    if counts.flagged == "keep":
        fix = "To take them as gaps, set demand.counts.flagged = 'gap'."
        return records, tally.warnings(f"They still count. {fix}")
    values[is_flagged] = np.nan
    return replace(records, values=list(values.T)), tally.warnings("They are taken as gaps.")


def _take(file: CountFile, keep: Any, why: str) -> CountFile:
    file.table.left_out[why] += int((~keep).sum())
    return replace(file, rows=file.rows[keep])
