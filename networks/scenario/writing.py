"""A scenario as a TOML file whose keys are explained."""

import inspect
import os
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from .schema import Scenario
from .sections import Section

_LISTS = ("bottlenecks", "actuators", "detectors", "draws")
# Leaving these out would give another value, or none.
_NEVER_IMPLIED = ("format_version", "kind", "population", "profile", "storage_veh")
_POINTS = 5


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write a scenario as a TOML file, with a comment that explains each key.

    Args:
        scenario: The scenario to write.
        path: The file, which is replaced if it exists. Paths in it are relative to it where they
            can be.

    Example:
        ```python
        from roadblock.networks import load_scenario, save_scenario

        save_scenario(load_scenario("lane-drop", {"demand.scale": 1.1}), "busier.toml")
        ```
    """
    path = Path(path)
    path.write_text(scenario_toml(scenario, path.resolve().parent), "utf-8")


def scenario_toml(scenario: Scenario, folder: Path | None) -> str:
    """Paths are written relative to `folder`, or in full without one."""
    return "\n".join(_table(scenario, "", folder)).lstrip() + "\n"


def brief_toml(scenario: Scenario, remarks: Sequence[str]) -> str:
    """Only the keys that differ from their defaults, each explained once, below some `remarks`."""
    lines = []
    for remark in remarks:
        printable = "".join(char if char.isprintable() else " " for char in remark)
        lines += textwrap.wrap(printable, 100, initial_indent="# ", subsequent_indent="#   ")
    usual = Scenario.model_validate({"drivers": {"population": scenario.drivers.population}})
    return "\n".join([*lines, "", *_changes(scenario, usual, "", set())]).lstrip() + "\n"


def _changes(section: Section, usual: object, name: str, explained: set[object]) -> list[str]:
    """`usual` has the defaults where they are not those of the section's class."""
    lines: list[str] = []
    below: list[str] = []
    fields = type(section).model_fields
    for key in sorted(fields, key=lambda key: (key != "kind", key != "id")):
        value, path = getattr(section, key), f"{name}.{key}".lstrip(".")
        default = getattr(usual, key, fields[key].default)
        is_list = key in _LISTS
        if is_list or isinstance(value, Section):
            for table in value if is_list else [value]:
                heading = _heading(table, f"[[{path}]]" if is_list else f"[{path}]")
                if (type(table), path) in explained:
                    del heading[1]
                explained.add((type(table), path))
                own = _changes(table, None if is_list else default, path, explained)
                below += [*heading, *own] if own else []
        elif value is not None and (value != default or key in _NEVER_IMPLIED):
            is_new = (type(section), key) not in explained
            explained.add((type(section), key))
            if is_new:
                lines += _comment(fields[key].description)
            lines.append(f"{key} = {_packed(value)}")
    return lines + below


def _packed(value: Any) -> str:
    """A profile with several points on a line."""
    if not (isinstance(value, tuple) and len(value) > _POINTS and isinstance(value[0], tuple)):
        return _value(value)
    rows = (value[start : start + _POINTS] for start in range(0, len(value), _POINTS))
    return "[\n" + "".join(f"    {', '.join(map(_value, row))},\n" for row in rows) + "]"


def _table(section: Section, name: str, folder: Path | None) -> list[str]:
    lines: list[str] = []
    below: list[str] = []
    fields = type(section).model_fields
    for key in sorted(fields, key=lambda key: (key != "kind", key == "id")):
        value, path = getattr(section, key), f"{name}.{key}".lstrip(".")
        if key == "drivers" and getattr(section, "network", None):
            continue  # an imported network has its own
        if isinstance(value, Section):
            below += [*_heading(value, f"[{path}]"), *_table(value, path, folder)]
        elif key in _LISTS:
            for item in value:
                below += [*_heading(item, f"[[{path}]]"), *_table(item, path, folder)]
        else:
            lines += _entry(key, value, fields[key].description, folder)
    return lines + below


def _entry(key: str, value: Any, description: str | None, folder: Path | None) -> list[str]:
    """A key below its description. An unset key is a comment, if it has a description."""
    lines = _comment(description)
    if value is None:
        return [*lines, f"# {key} ="] if description else []
    if folder and key in ("sumocfg", "project"):
        with suppress(ValueError):  # on another drive
            value = Path(os.path.relpath(value, folder)).as_posix()
    return [*lines, f"{key} = {_value(value)}"]


def _comment(description: str | None, mark: str = "#") -> list[str]:
    """A description's first line. Its further paragraphs are for the manual."""
    return [f"{mark} {description.splitlines()[0]}"] if description else []


def _heading(section: Section, title: str) -> list[str]:
    return ["", *_comment(inspect.getdoc(section), "# ---"), title]


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in value.items()) + "}"
    if isinstance(value, tuple):
        items = [_value(item) for item in value]
        if sum(map(len, items)) < 70:
            return f"[{', '.join(items)}]"
        return "[\n" + "".join(f"    {item},\n" for item in items) + "]"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return tomli_w.dumps({"v": value}).removeprefix("v = ").removesuffix("\n")
