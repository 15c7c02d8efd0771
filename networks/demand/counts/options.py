"""The keys of a [demand.counts] table."""

import datetime
import json
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from ...scenario.sections import Section
from ...tables.table import DateOrder, Decimal, Hints
from ...tables.vocabulary import parse_count_name


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


_Names = Annotated[tuple[str, ...], BeforeValidator(_as_list)]
_SomeNames = Annotated[_Names, Field(min_length=1)]


class Counts(Section):
    """A file of counts that gives the demand, in place of a profile.

    A column is given by its name, or by its number from 1. The file is read as follows:

    - Lanes or vehicle classes, as columns or rows, are added. Beside their total, the total is
      taken. You are asked if the classes may be incomplete or overlap, or if the total includes
      pedestrians or cyclists, is a running total, or has fractions as car units do.
    - With times across the header, or intervals numbered as `V00` to `V95`, each row is a station
      or a day.
    - A date in its own column, or as year, month and day, is joined to the time. Excel's serial
      date `45426.29167` is 2024-05-14 07:00. Unix times are plain seconds. A clock that goes from
      `12:45` to `1:00` without AM and PM is refused.
    - A time is its interval's start, unless it is named as an end, or runs as `01:00` to `24:00` or
      as `07:14`, `07:29`. `07:00 - 07:15` gives the length too. Times are on the file's own clock,
      and may stray by 5% of an interval.
    - `count`, `volume` and `vehicles` are vehicles per interval. `Hourly volume`, `vph` and `veh/5
      min` are rates. You are asked about `flow` alone, `pcu/h`, a rate per lane, and a title that
      speaks of a rate, car units or the intervals' ends.
    - An empty field, `n/a`, `-` or a negative count is a gap. You are asked about a lone 9999.
    - Totals, peaks and notes below the table, and repeated rows, are left out.

    Above 4,000 veh/h in one of the file's lanes, or 40,000 in all, it is refused unless you set
    `unit`. A window may have at most 7 days and a million intervals. These give a warning:

    - A flow is above 3,000 veh/h a lane for five minutes.
    - A total is over 5% above the sum of its lanes or classes, or one of three or more added
      columns is the sum of the others.
    - `where` or `detectors` keeps only every second row in time, or some rows come at a longer
      step. `interval_s`, or a column such as `duration (min)`, settles it.
    - A lane or detector counts nobody beside a lane, or between intervals, with 600 veh/h and 15
      vehicles or more. A 0 in `missing` makes those gaps, and `missing = []` confirms them.
    - A count such as 255 is a fifth above all others, or far commoner than those near it.
    - The counts rise through 13 or more rows and never fall, as a counter's readings do.
    """

    file: str
    """The file, relative to the scenario's."""
    sheet: str | None = None
    """The workbook's sheet, if several hold counts."""
    day: datetime.date | None = None
    """The day to take, if the file covers several."""
    start: datetime.time | float | str | None = None
    """The window's start, as "07:30" or in seconds. Unset: the file's."""
    end: datetime.time | float | str | None = None
    """The window's end. "26:00" is on the next day. Unset: the file's."""
    time_column: str | None = None
    """The column of times, if the names do not show it."""
    date_column: str | None = None
    """The column of dates, if the names do not show it."""
    column: _SomeNames | None = None
    """The column of counts, if the names do not show it. The columns of a list are added."""
    unit: str | None = None
    """"veh" for vehicles per interval, or a rate such as "veh/h" or "veh/15min"."""
    time_unit: Literal["ms", "s", "min", "h", "d", "hhmm"] | None = None
    """The unit of times that are plain numbers. With hhmm, 730 is 07:30."""
    time_marks: Literal["start", "end"] | None = None
    """Whether a time is its interval's start or end, if the file does not show it."""
    interval_s: float | None = Field(None, gt=0)
    """The counting interval. Unset: the commonest step between rows."""
    detectors: _SomeNames | None = None
    """The detectors of one cross-section, if the file has several. Their counts are added."""
    where: dict[str, _SomeNames] = Field(default_factory=dict)
    """The rows to take, as in {direction = "N", lane = [1, 2]}. Those of a list are added."""
    scale: float = Field(1.0, gt=0)
    """Multiplies the counts, such as one lane's by the number of lanes."""
    missing: _Names | None = None
    """The file's own marks for a missing count, as in [9999, "ERR"]. [] says that it has none."""
    gaps: Literal["refuse", "zero", "interpolate"] = "refuse"
    """What to do about missing intervals. If they are filled, every run warns.

    An interval is missing if any of its lanes, classes or detectors is. With "zero", a lane or
    class without a row counts as zero while the other rows still count, and the default window in a
    file of several days is the whole day.
    """
    flagged: Literal["keep", "gap"] = "keep"
    """Whether counts that the file flags as not measured are used, or are taken as gaps."""
    date_order: DateOrder | None = None
    """The order of the dates, if none shows it."""
    decimal: Decimal | None = None
    """The decimal mark, if no number shows what 1.234 means."""

    @field_validator("unit")
    @classmethod
    def _check_unit(cls, unit: str | None) -> str | None:
        if unit is None:
            return None
        name = parse_count_name(unit)
        if not unit.startswith("veh") or name.unit is None or name.extra or name.per_lane:
            raise ValueError(
                f"found {unit!r}; write 'veh' for vehicles per interval, or a rate such as "
                "'veh/h' or 'veh/15min'"
            )
        return unit


class KeyHints(Hints):
    """Messages offer the keys of a scenario."""

    decimal = "demand.counts.decimal = 'point' or 'comma'"
    date_order = "demand.counts.date_order = 'day-first' or 'month-first'"
    sheet = "Name one in demand.counts.sheet."

    def column(self, meaning: str, handles: Sequence[str]) -> str:
        """The values of `time_column` or `date_column` for each of these columns."""
        return f"demand.counts.{meaning}_column = {' or '.join(as_toml([h]) for h in handles[:6])}"

    def where(self, handle: str, label: object) -> str:
        """The key that keeps the rows with a label."""
        return f"demand.counts.where = {{{as_toml([handle])} = {as_toml([label])}}}"


def as_toml(names: Sequence[object]) -> str:
    """One name, or a list of several, as it is typed into a scenario."""
    texts = [str(name) for name in names]
    return json.dumps(texts[0] if len(texts) == 1 else texts, ensure_ascii=False)
