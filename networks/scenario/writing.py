"""A scenario as a TOML file in which every key is spelt out and explained."""

import inspect
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

from .schema import Scenario
from .sections import Section


def save_scenario(scenario: Scenario, path: str | Path) -> None:
    """Write a commented scenario file. Paths in it are relative to it where they can be."""
    path = Path(path)
    path.write_text(scenario_toml(scenario, path.resolve().parent), "utf-8")


def scenario_toml(scenario: Scenario, folder: Path | None) -> str:
    """Paths are written relative to `folder`, or in full without one."""
    return "\n".join(_table(scenario, "", folder)).lstrip() + "\n"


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
        elif key in ("bottlenecks", "actuators", "detectors", "draws"):
            for item in value:
                below += [*_heading(item, f"[[{path}]]"), *_table(item, path, folder)]
        else:
            lines += _entry(key, value, fields[key].description, folder)
    return lines + below


def _entry(key: str, value: Any, description: str | None, folder: Path | None) -> list[str]:
    """A key below its description. An unset key is a comment, if it has a description."""
    lines = [f"# {description}"] if description else []
    if value is None:
        return [*lines, f"# {key} ="] if description else []
    if folder and key in ("sumocfg", "project"):
        with suppress(ValueError):  # on another drive
            value = Path(os.path.relpath(value, folder)).as_posix()
    return [*lines, f"{key} = {_value(value)}"]


def _heading(section: Section, title: str) -> list[str]:
    return ["", f"# --- {inspect.getdoc(section)}", title]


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
