"""From a scenario with [[draws]] to the one that a seed runs."""

from collections.abc import Sequence
from typing import Any

from ..demand.arrivals import random_stream
from ..shared.errors import InputError
from .loading import load_scenario
from .schema import Scenario
from .sections import Draw


def drawn(scenario: Scenario, seed: int) -> Scenario:
    """The scenario with this seed's values in place of its [[draws]]. Raises `InputError`."""
    shifts = [
        round(random_stream(seed, "draws", number).uniform(*draw.shift), 3)
        for number, draw in enumerate(scenario.draws)
    ]
    return _shifted(scenario, shifts)


def check_draws(scenario: Scenario) -> None:
    """Raise `InputError` unless the scenario is valid at both ends of its draws' ranges."""
    for end in (0, 1):
        _shifted(scenario, [draw.shift[end] for draw in scenario.draws])


def draws_that_apply(scenario: Scenario) -> tuple[Draw, ...]:
    """Its draws without the keys that it lacks. Each keeps its place, and so its random shift."""
    return tuple(
        draw.model_copy(
            update={"keys": tuple(k for k in draw.keys if _number(scenario, k) is not None)}
        )
        for draw in scenario.draws
    )


def _shifted(scenario: Scenario, shifts: Sequence[float]) -> Scenario:
    if not scenario.draws:
        return scenario
    values: dict[str, Any] = {}
    for number, (draw, shift) in enumerate(zip(scenario.draws, shifts, strict=True)):
        for key in draw.keys:
            value = values.get(key, _number(scenario, key))
            if value is None:
                raise InputError(
                    f"{scenario.name}: draws.{number}: '{key}' is no decimal number of the "
                    "scenario. Write a key such as demand.scale, and name an entry of a list by "
                    "its id, as in bottlenecks.crash.begin_s."
                )
            values[key] = round(value + shift, 6)
    try:
        return load_scenario(scenario, values | {"draws": None})
    except InputError as error:
        raise InputError(f"{error} The [[draws]] lead there; narrow their shift.") from None


def _number(scenario: Scenario, key: str) -> float | None:
    node: Any = scenario
    for part in key.split("."):
        if isinstance(node, tuple):
            node = next((item for item in node if getattr(item, "id", None) == part), None)
        else:
            node = getattr(node, part) if part in getattr(type(node), "model_fields", ()) else None
    return node if isinstance(node, float) else None
