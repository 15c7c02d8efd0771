"""A whole scenario."""

from typing import Self

from pydantic import model_validator

from .checks import check_scenario
from .tables import Tables


class Scenario(Tables):
    """What is simulated: the road, demand, drivers and devices.

    It is immutable, and its attributes are the keys of its file, as in `scenario.road.speed_km_h`.
    All times are on one clock, which starts at `begin_s`. The road also has `cells`, `cell_km`, and
    `cell_ending_at(position_km)`: the index from 0 of the cell at a place, or on a border, of the
    cell before it.

    Example:
        ```python
        from roadblock.networks import load_scenario

        scenario = load_scenario("corridor")
        for meter in scenario.meters:
            ramp = scenario.on_ramps[scenario.ramp_of(meter)]
            print(meter.id, ramp.id, scenario.road.cell_ending_at(ramp.position_km))
        ```
    """

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_scenario(self)
        return self
