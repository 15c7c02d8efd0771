"""From a built-in name or a TOML file, plus dotted settings, to a validated scenario."""

import copy
import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ..files.text import read_toml
from ..shared.errors import InputError, describe_problem, suggest
from .actuators import ACTUATOR_KINDS
from .bottlenecks import KINDS
from .populations import POPULATIONS, population_of
from .schema import Scenario
from .sections import Control, Demand, Detector, Draw, Network, Road, TransModeler

BUILT_IN = Path(__file__).parents[1] / "builtin"
SUITE_FILE = "suite.toml"
ScenarioLike = Scenario | str | Path
Model = TypeVar("Model", bound=BaseModel)

_LOG = logging.getLogger("roadblock.reading")
_LISTS = {
    name: {kind.model_fields["kind"].default: kind for kind in kinds}
    for name, kinds in (("bottlenecks", KINDS), ("actuators", ACTUATOR_KINDS))
}
_KINDS = _LISTS["bottlenecks"] | _LISTS["actuators"]
_OPTIONAL_TABLES: dict[str, type[BaseModel]] = {"network": Network, "transmodeler": TransModeler}
_OPTIONAL_TABLES |= {"detectors": Detector, "draws": Draw}
_PATHS = (("network", "sumocfg"), ("transmodeler", "project"))
# Tables whose keys are SUMO's, and may contain dots.
_OPEN_TABLES = ("sumo.options.", "drivers.attributes.")


def scenario_names() -> list[str]:
    """The names of the built-in scenarios.

    Example:
        ```python
        from roadblock.networks import scenario_names

        print(scenario_names())
        ```
    """
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def task_names() -> list[str]:
    """Names of the benchmark's tasks, as in "bench-1/lane-drop-paper". They are scenarios too."""
    paths = (path for path in BUILT_IN.glob("bench-*/*.toml") if path.name != SUITE_FILE)
    return sorted(f"{path.parent.name}/{path.stem}" for path in paths)


def is_built_in(name: str) -> bool:
    """Whether a name stands for a scenario that comes with Roadblock."""
    return name in scenario_names() or name in task_names()


def load_scenario(source: ScenarioLike, settings: Mapping[str, Any] | None = None) -> Scenario:
    """Load a built-in scenario or a TOML file, or change a scenario that you have.

    Args:
        source: A built-in scenario's name, the path of a TOML file, or a `Scenario`.
        settings: New values by dotted key, each in the unit that ends its name. An entry of a list
            goes by its id or its number from 0, as in "bottlenecks.0.share". None, or the text
            "unset", gives a key its default.

    Raises:
        InputError: A key is unknown, or a value is not allowed.

    Example:
        ```python
        from roadblock.networks import load_scenario

        scenario = load_scenario("corridor", {"bottlenecks.east.demand.scale": 1.2})
        print(scenario.road.length_km, scenario.ids_of(scenario.meters))
        ```
    """
    if isinstance(source, Scenario):
        if not settings:
            return source
        origin, data = source.name, source.model_dump(mode="json", exclude_none=True)
    else:
        path = find_scenario(source)
        origin, data = str(source), read_toml(path)
        check_format(data.get("format_version", 1), origin)
        data.setdefault("name", path.stem)
        _anchor_paths(data, path.parent)
    before = population_of(data)
    for key, value in (settings or {}).items():
        _assign(data, key, copy.deepcopy(value))
    if population_of(data) != before:
        _forget_population(data, before, list(settings or {}))
    _anchor_paths(data, Path.cwd())
    _read_counts(data, origin)
    return validate(Scenario, data, origin)


def check_format(version: object, origin: object) -> None:
    """Refuse a file or folder that a later release wrote."""
    if not isinstance(version, int):
        raise InputError(f"{origin}: format_version is {version!r}; write 1, without quotes.")
    if version != 1:
        raise InputError(
            f"{origin}: has format_version {version!r}, and this Roadblock reads version 1. "
            "Upgrade Roadblock."
        )


def validate(model: type[Model], data: Any, origin: str) -> Model:
    """Validate tables read from `origin`, and name every key that is wrong."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = error.errors()
        # A list that lost its bad items is reported as too short as well.
        real = [problem for problem in problems if problem["type"] != "too_short"] or problems
        lines = [_explain(model, problem).rstrip(".") for problem in real[:8]]
        message = f"{origin}: " + ";\n  ".join(lines)
        raise InputError(message + "." * (not message.endswith("?"))) from None


def _explain(model: type[BaseModel], problem: Any) -> str:
    table: Any = model
    for part in (part for part in problem["loc"][:-1] if not isinstance(part, int)):
        field = getattr(table, "model_fields", {}).get(part)
        table = _KINDS.get(part) or _OPTIONAL_TABLES.get(part) or (field and field.annotation)
    key = ".".join(str(part) for part in problem["loc"] if part not in _KINDS)
    if problem["type"] == "extra_forbidden":
        known = [*getattr(table, "model_fields", ()), *(["counts"] * (table is Demand))]
        return f"unknown key '{key}'. {suggest(str(problem['loc'][-1]), known)}"
    if problem["type"] in ("union_tag_invalid", "union_tag_not_found"):
        found = problem["input"].get("kind")
        homes = [name for name, kinds in _LISTS.items() if str(found) in kinds]
        hint = suggest(str(found), _LISTS[problem["loc"][0]])
        hint = f"That kind belongs in [[{homes[0]}]]." if homes else hint
        return f"{key}.kind: found {found!r}. {hint}"
    if problem["type"] == "string_pattern_mismatch" and problem["loc"][-1] == "id":
        found = f"{problem['input']!r:.80}"
        return (
            f"{key}: found {found}. Write up to 64 letters, digits, dots, hyphens and underscores"
        )
    is_text = problem["type"] == "float_parsing"
    unit = ". The unit is part of the key, so write the number alone" if is_text else ""
    return f"{key}: " * bool(key) + describe_problem(problem) + unit


def find_scenario(source: str | Path, folder: Path = Path()) -> Path:
    """The file of a built-in scenario, or a path that counts from `folder`."""
    if isinstance(source, str) and is_built_in(source):
        return BUILT_IN / f"{source}.toml"
    path = folder / Path(source).expanduser()
    if not str(source) or not (path.suffix or path.exists()):
        known = task_names() if str(source).startswith("bench") else scenario_names()
        raise InputError(f"'{source}' is no scenario. {suggest(str(source), known)}")
    return path


def _assign(data: dict[str, Any], key: str, value: Any) -> None:
    prefix = next((table for table in _OPEN_TABLES if key.startswith(table)), None)
    parts = [*prefix.split(".")[:2], key.removeprefix(prefix)] if prefix else key.split(".")
    node: Any = data
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        index: Any = part
        if isinstance(node, list):
            index = _place_in(node, part)
            if index is None:
                raise InputError(
                    f"{key}: '{above}' is a list of {len(node)}; name an entry by its id, or by "
                    f"its number from 0, as in {above}.0.{parts[-1]}."
                )
        elif not isinstance(node, dict):
            raise InputError(f"{key}: '{above}' is a value, not a table.")
        if depth < len(parts) - 1:
            if isinstance(node, dict):
                node.setdefault(part, [] if part in (*_LISTS, "detectors", "draws") else {})
            node = node[index]
        elif value is None or (isinstance(value, str) and value == "unset"):
            if isinstance(node, list) or index in node:
                del node[index]
        else:
            node[index] = value
    if parts[-2:] == ["demand", "profile"]:
        node.pop("reading", None)  # it told of the profile that was replaced


def _place_in(entries: list[Any], name: str) -> int | None:
    if name.isdecimal():
        return int(name) if int(name) < len(entries) else None
    ids = [entry.get("id") if isinstance(entry, dict) else None for entry in entries]
    return ids.index(name) if name in ids else None


def _forget_population(data: dict[str, Any], old: str, settings: list[str]) -> None:
    """Drop the values that only repeat the old population's, and mend built-in capacities."""

    def is_set(key: str) -> bool:
        return any(key == own or key.startswith(f"{own}.") for own in settings)

    usual = Scenario.model_validate({"drivers": {"population": old}}).model_dump(mode="json")
    keys = {
        (name, key) for p in POPULATIONS.values() for name in p.tables for key in p.tables[name]
    }
    for name, key in keys:
        table = data.get(name)
        repeats = isinstance(table, dict) and key in table and table[key] == usual[name][key]
        if repeats and not is_set(f"{name}.{key}"):
            del data[name][key]
    for index, item, papers_veh_h in _built_in_capacities(data):
        if any(is_set(f"bottlenecks.{x}.capacity_veh_h") for x in (index, item.get("id"))):
            continue
        if population_of(data) == "paper":
            item.setdefault("capacity_veh_h", papers_veh_h)
        elif item.get("capacity_veh_h") == papers_veh_h:
            del item["capacity_veh_h"]


def _built_in_capacities(data: dict[str, Any]) -> list[tuple[int, dict[str, Any], float]]:
    """A built-in road's bottlenecks: index, table, and capacity for the paper's drivers.

    A built-in road, or a copy of one, is known by its description, whatever its name.
    """
    listed, description = data.get("bottlenecks"), data.get("description")
    if not description or not isinstance(listed, list):
        return []
    roads = [read_toml(BUILT_IN / f"{name}.toml") for name in scenario_names()]
    road = next((road for road in roads if road.get("description") == description), {})
    return [
        (index, item, original["capacity_veh_h"])
        for index, item in enumerate(listed)
        for original in road.get("bottlenecks", [])
        if "capacity_veh_h" in original and isinstance(item, dict)
        if item.get("kind") == original["kind"]
        if item.get("position_km") == original["position_km"]
        or item.get("capacity_veh_h") == original["capacity_veh_h"]
    ]


def _demand_tables(data: dict[str, Any]) -> list[dict[str, Any]]:
    listed = data.get("bottlenecks")
    owners = [data, *(listed if isinstance(listed, list) else [])]
    tables = [owner.get("demand") for owner in owners if isinstance(owner, dict)]
    return [table for table in tables if isinstance(table, dict)]


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    places = [(data.get(table), key) for table, key in _PATHS]
    places += [(demand.get("counts"), "file") for demand in _demand_tables(data)]
    for table, key in places:
        if isinstance(table, dict) and isinstance(table.get(key), str | Path):
            table[key] = str((folder / Path(table[key]).expanduser()).resolve())


def _read_counts(data: dict[str, Any], origin: str) -> None:
    """Replace each [demand.counts] table by its profile, so that the scenario stands alone."""
    for demand in _demand_tables(data):
        if "counts" not in demand:
            continue
        from ..demand.counts.options import Counts
        from ..demand.counts.profile import read_counts

        is_main = demand is data.get("demand")
        counts = validate(Counts, demand.pop("counts"), f"{origin}: demand.counts")
        lanes = _positive(data, "road", "lanes", Road().lanes) if is_main else 1
        read = read_counts(counts, math.ceil(lanes))
        demand.update(profile=read.profile, shape="steps", notes=read.notes, reading=read.reading)
        _LOG.info("\n".join(read.reading))
        if is_main:
            step_s = _positive(data, "control", "step_s", Control().step_s)
            data.setdefault("duration_s", math.ceil(read.profile[-1][0] / step_s) * step_s)


def _positive(data: dict[str, Any], table: str, key: str, default: float) -> float:
    """A number that is needed before the scenario is validated, which reports a wrong one."""
    section = data.get(table)
    value = section.get(key) if isinstance(section, dict) else None
    return value if isinstance(value, int | float) and 1e-6 < value < 1e6 else default
