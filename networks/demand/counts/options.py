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
    """A [demand.counts] table: which counts of which file drive the run."""

    file: str
    sheet: str | None = None
    day: datetime.date | None = None
    start: datetime.time | float | str | None = None
    end: datetime.time | float | str | None = None
    time_column: str | None = None
    date_column: str | None = None
    column: _SomeNames | None = None
    unit: str | None = None
    time_unit: Literal["ms", "s", "min", "h", "d", "hhmm"] | None = None
    time_marks: Literal["start", "end"] | None = None
    interval_s: float | None = Field(None, gt=0)
    detectors: _SomeNames | None = None
    where: dict[str, _SomeNames] = Field(default_factory=dict)
    scale: float = Field(1.0, gt=0)
    missing: _Names | None = None
    gaps: Literal["refuse", "zero", "interpolate"] = "refuse"
    flagged: Literal["keep", "gap"] = "keep"
    date_order: DateOrder | None = None
    decimal: Decimal | None = None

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
