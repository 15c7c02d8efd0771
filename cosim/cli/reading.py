"""The options that say how to read a user's tables, which several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from . import options


class Decimal(StrEnum):
    """The values of --decimal."""

    point = "point"
    comma = "comma"


class DateOrder(StrEnum):
    """The values of --date-order."""

    day_first = "day-first"
    month_first = "month-first"


Stations = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A table of the detector stations' positions, types and lanes."),
]
Loops = Annotated[
    Path | None, Option(metavar="FILE", help="The additional file that defines SUMO's loops.")
]
TimeWindow = Annotated[str | None, Option(metavar="FROM:TO", help="Time window, in s.")]
PlaceWindow = Annotated[str | None, Option(metavar="FROM:TO", help="Part of the road, in m.")]
Columns = Annotated[
    list[str] | None,
    Option(metavar="MEANING=NAME", help="Name a column, as in position=x or flow=q."),
]
Units = Annotated[
    list[str] | None,
    Option(metavar="MEANING=UNIT", help="Give a unit, as in speed=mph or time=25fps."),
]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Read only these rows.")]
Net = Annotated[Path | None, Option(help="A SUMO network to measure positions along.")]
FromEdge = Annotated[str | None, Option("--from", metavar="EDGE", help="The road's first edge.")]
ToEdge = Annotated[str | None, Option("--to", metavar="EDGE", help="The road's last edge.")]
Reverse = Annotated[bool, Option("--reverse", help="Read the traffic toward smaller positions.")]
Forward = Annotated[bool, Option("--forward", help="Read the traffic toward larger positions.")]
DecimalMark = Annotated[Decimal | None, Option(help="The decimal mark, if 1,234 is ambiguous.")]
Dates = Annotated[DateOrder | None, Option(help="The dates' order, if 01/02/2024 is ambiguous.")]


def arguments(context: Context) -> dict[str, Any]:
    """A command's reading options, as the `how`, `time_s` and `position_m` of its function."""
    from ...analysis.readers.layout import TrajectoryFormat

    given = context.params
    plain = ("net", "from_edge", "to_edge", "decimal", "date_order")
    switches = ("reverse", "forward", "tracks_in_order")
    how = TrajectoryFormat(
        columns=options.pairs(given["column"], "--column"),
        units=options.pairs(given["unit"], "--unit"),
        where=options.pairs(given["where"], "--where"),
        **{name: given[name] for name in (*plain, *switches) if name in given},
    )
    return {
        "how": how,
        "time_s": options.span(given["time_s"], "--time-s"),
        "position_m": options.span(given["position_m"], "--position-m"),
    }
