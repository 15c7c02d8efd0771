"""What a kind of device has to say: its commands, its log, its vector, and a trial of it."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ....controllers.protocol import Observation
from ....networks.scenario.schema import Scenario
from ....networks.shared.arrays import Floats
from ....networks.shared.errors import suggest
from ..acting.commands import BadCommand, Target, Wording, check_numbers
from ..acting.log import Row


@dataclass(frozen=True)
class Trial:
    """A short run by which the backend contract checks a kind."""

    rule: str
    settings: Mapping[str, Any]
    """They put one such device on the contract's road of three lanes and 2 km."""
    command: float
    holds: Callable[[pd.DataFrame, pd.DataFrame], bool]
    """It gets the device's rows of actuators.csv and the cells, from the run's second half."""


class Devices(ABC):
    """All devices of one kind in a run. A command is a number, or None to leave one at rest."""

    kind: ClassVar[str]
    wording: ClassVar[Wording]
    trial: ClassVar[Trial]

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.entries: list[Any] = [x for x in scenario.actuators if x.kind == self.kind]
        self.ids = scenario.ids_of(self.entries)
        self.commands: list[float | None] = [None] * len(self.entries)
        self.commanded = False
        self._targets = [
            Target(entry.id or index, *self.range_of(entry))
            for index, entry in enumerate(self.entries)
        ]

    @abstractmethod
    def range_of(self, entry: Any) -> tuple[float, float]:
        """The lowest and the highest command."""

    @property
    @abstractmethod
    def settings(self) -> list[float]:
        """What each one does now. The backend is ordered this, and the controller is shown it."""

    @abstractmethod
    def outcome(self, index: int, after: Observation) -> dict[str, float]:
        """`realised` and further columns of actuators.csv, from the true state after a step."""

    def update(self, state: Observation) -> None:  # noqa: B027
        """Before each control step, for a kind whose settings do not just follow the commands."""

    def take(self, given: Any, clipped: Counter[str]) -> None:
        """A list with a command for each, or some commands by id. Raises `BadCommand`."""
        places: list[int] = list(range(len(self.ids)))
        if isinstance(given, Mapping):
            for name, value in given.items():
                if isinstance(value, bool) and self._targets[self._place_of(name)].high > 1:
                    advice = f"give it a {self.wording.value} in {self.wording.unit}, or None"
                    raise BadCommand(f"returned {value} for {name!r}; {advice}", self.wording.field)
            places, given = [self._place_of(name) for name in given], list(given.values())
        checked = check_numbers(given, self.wording, [self._targets[i] for i in places], clipped)
        for place, command in zip(places, checked, strict=True):
            self.commands[place] = command
        self.commanded = True

    def rows(self, time_s: float, after: Observation) -> list[Row]:
        """For the control step from `time_s`."""
        rows = []
        for i, entry in enumerate(self.entries):
            place = time_s, self.kind, str(i), entry.position_km * 1000
            told = {"commanded": self.commands[i], "unit": self.wording.unit, "id": self.ids[i]}
            columns: dict[str, Any] = told | self.outcome(i, after)
            rows.append(Row(*place, **columns))
        return rows

    def encode(self, observation: Observation) -> Floats:
        """For a learning agent: each setting over the highest command."""
        return np.asarray([observation.devices[x] for x in self.ids] / self._ranges()[1])

    def decode(self, shares: Floats) -> list[float | None]:
        """Commands from shares of their ranges. A whole share leaves a device at rest."""
        low, high = self._ranges()
        values = low + shares * (high - low)
        return [None if x == 1 else float(value) for x, value in zip(shares, values, strict=True)]

    def shares(self, commands: list[float | None]) -> Floats:
        """The reverse of `decode`."""
        low, high = self._ranges()
        shares: Floats = (np.array(commands, float) - low) / (high - low)
        return np.nan_to_num(shares, nan=1, posinf=1)

    def _ranges(self) -> Floats:
        return np.array([[x.low for x in self._targets], [x.high for x in self._targets]])

    def _place_of(self, name: object) -> int:
        if not (isinstance(name, str) and name in self.ids):
            raise unknown_device(name, self.ids, self.wording.actuator, self.wording.field)
        return self.ids.index(name)


def unknown_device(name: object, ids: list[str], noun: str, field: str) -> BadCommand:
    """The error for a command whose id is none of `ids`."""
    hint = suggest(str(name), ids) if ids else "The scenario's [[actuators]] has none."
    return BadCommand(f"commanded {name!r:.80}, which is no {noun}. {hint}".rstrip("."), field)
