"""Several controllers that use different actuators, as one."""

import re
from collections.abc import Collection, Mapping
from dataclasses import fields
from typing import Any

from ..networks.scenario.schema import Scenario
from ..networks.shared.errors import InputError
from .protocol import Action, Controller, Observation


def forming_of(controller: object) -> bool | str:
    """A controller's `forms_platoons`: False, True for the timetable, or "on-demand"."""
    given = getattr(controller, "forms_platoons", True)
    on_demand = isinstance(given, str) and re.fullmatch(r"(?i)on[-_ ]?demand", given)
    return "on-demand" if on_demand else bool(given)


def needs_of(controller: object) -> frozenset[str]:
    """The kinds of actuator that a controller says it needs."""
    given = getattr(controller, "needs_actuators", ())
    return frozenset([given] if isinstance(given, str) else given)


def is_informed(controller: object) -> bool:
    """Whether a controller asks for the whole scenario also where control.blind is true."""
    return bool(getattr(controller, "informed", False))


def needs_cells(controller: object) -> bool:
    """Whether a controller reads more than detectors, ramps and devices. Ask after its `reset`."""
    return bool(getattr(controller, "needs_cells", True))


def warnings_of(controller: object) -> list[str]:
    """What a controller wants its run to warn of."""
    given = getattr(controller, "run_warnings", ())
    return [given] if isinstance(given, str) else [str(line) for line in given]


class Team:
    """Every member sees the same observation. No two may give the same field of an action.

    Members that command by id may share a field, but no device.
    """

    def __init__(self, members: list[tuple[str, Controller]]) -> None:
        self._members = members
        self._owners: dict[str, int] = {}
        self.needs_actuators = frozenset[str]().union(*(needs_of(m) for _, m in members))
        self.informed = any(is_informed(member) for _, member in members)
        self.halting_note = " ".join(getattr(m, "halting_note", "") for _, m in members).strip()
        for kind in sorted(self.needs_actuators):
            users = [label for label, member in members if kind in needs_of(member)]
            if len(users) > 1:
                raise InputError(f"{' and '.join(users)} both use '{kind}'; choose one of them.")

    @property
    def forms_platoons(self) -> bool | str:
        """On demand if any member's do, or else by the timetable if any member's do."""
        forming = {forming_of(member) for _, member in self._members}
        return "on-demand" if "on-demand" in forming else True in forming

    def choose_actuators(self, scenario: Scenario, offered: Collection[str]) -> None:
        """Tell the members that ask what the backend offers."""
        for _, member in self._members:
            if hasattr(member, "choose_actuators"):
                member.choose_actuators(scenario, offered)

    @property
    def sources(self) -> Mapping[str, Controller]:
        """The member that gives each field."""
        return {name: self._members[index][1] for name, index in self._owners.items()}

    @property
    def needs_cells(self) -> bool:
        """Whether any member does."""
        return any(needs_cells(member) for _, member in self._members)

    @property
    def run_warnings(self) -> list[str]:
        """Those of all members."""
        return [line for _, member in self._members for line in warnings_of(member)]

    def reset(self, scenario: Scenario) -> None:
        """Reset the members."""
        for _, member in self._members:
            if hasattr(member, "reset"):
                member.reset(scenario)

    def control(self, observation: Observation, scenario: Scenario) -> Action:
        """The members' answers in one action."""
        merged: dict[str, Any] = {}
        for index, (label, member) in enumerate(self._members):
            for name, value in _given(member, member.control(observation, scenario)).items():
                by_id = isinstance(value, Mapping) and isinstance(merged.get(name, {}), Mapping)
                for key in [f"a command for {x!r}" for x in value] if by_id else [name]:
                    owner = self._owners.setdefault(key, index)
                    if owner != index:
                        raise ValueError(f"{self._members[owner][0]} and {label} both gave {key}")
                if name in merged and not by_id:
                    raise ValueError(f"{label} and another member both gave {name}")
                merged[name] = {**merged.get(name, {}), **value} if by_id else value
        return Action(**merged)


def _given(member: Controller, answer: Any) -> dict[str, Any]:
    """The fields that an answer sets."""
    if answer is None:
        raise ValueError("a member returned None; return Action() to leave all as it is")
    if isinstance(answer, Action):
        values = {f.name: getattr(answer, f.name) for f in fields(Action)}
        given = {name: v for name, v in values.items() if v is not None and v is not False}
    else:
        given = {"platoon_speed_km_h": answer}
    if not forming_of(member):
        given.pop("platoon_speed_km_h", None)
    return given
