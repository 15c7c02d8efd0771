"""MkDocs' hooks: the reference, generated from the code, and links that leave docs/.

A page's line `<!-- generated: NAME -->` is replaced by what `PARTS[NAME]` returns.
"""

import inspect
import json
import re
import sys
import typing
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import typer.main
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from roadblock.controllers.registry import built_in_class, controller_names
from roadblock.cosim.cli import app
from roadblock.cosim.storage.summary_keys import SUMMARY_KEYS
from roadblock.networks import Scenario, load_scenario
from roadblock.networks.demand.counts.options import Counts
from roadblock.networks.scenario.populations import POPULATIONS

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("cosim", "controllers", "networks", "analysis")
# Of a scenario's members, only these are public beside its keys.
SCENARIO_MEMBERS = ["platoon_times_s", "on_ramps", "meters", "speed_signs", "ramp_of", "ids_of"]
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
_SHOWN_AS_CODE = {".py": "python", ".toml": "toml"}


def public_objects() -> Iterator[tuple[str, Any]]:
    """Each public name in full, and what it stands for."""
    for package in PACKAGES:
        module = import_module(f"roadblock.{package}")
        extra = ["PolicyController", "RoadblockEnv"] if package == "cosim" else []
        for name in sorted([*module.__all__, *extra], key=lambda name: (name[0].isupper(), name)):
            yield f"{module.__name__}.{name}", getattr(module, name)


def keys() -> Iterator[str]:
    """A section for each table of a scenario file, and the populations' values."""
    yield "## Top level"
    yield from _fields(Scenario)
    for name, field in Scenario.model_fields.items():
        tables = _tables_in(field.annotation)
        if tables:
            is_list = typing.get_origin(field.annotation) is tuple
            yield f"## `[[{name}]]`" if is_list else f"## `[{name}]`"
        for table in tables:
            if "kind" in table.model_fields:
                yield f'### `kind = "{table.model_fields["kind"].default}"`'
            yield inspect.getdoc(table) or ""
            yield from _fields(table)
        if name == "demand":
            yield from ("## `[demand.counts]`", inspect.getdoc(Counts) or "", *_fields(Counts))
    yield "## Populations"
    yield "`drivers.population` gives these keys other defaults."
    yield _populations()


def commands() -> Iterator[str]:
    """A section for each command, with its arguments and options."""
    for name, command in typer.main.get_command(app).commands.items():
        shown = [p for p in command.params if not getattr(p, "hidden", False)]
        arguments = [p.name.upper() for p in shown if p.param_type_name == "argument"]
        yield f"## {name}"
        yield command.help
        yield f"    {' '.join(['roadblock', name, *arguments])}{' [OPTIONS]' if shown else ''}"
        for p in shown:
            term = p.name.upper() if p.param_type_name == "argument" else ", ".join(p.opts)
            if p.param_type_name == "option" and not p.is_flag:
                term += f" {p.metavar or 'VALUE'}"
            text = re.sub(r"\[default: (.*)\]", r"Default: \1.", p.help)
            if p.default not in (None, False):
                text += f" Default: `{p.default}`."
            if p.multiple:
                text += " It can be repeated."
            yield _definition(f"`{term}`", text)


def settings() -> Iterator[str]:
    """A section for each built-in controller: its law, its source and its settings."""
    for name in controller_names():
        cls = built_in_class(name)
        yield f"## {name}"
        yield from (_plain(inspect.getdoc(x) or "") for x in (cls, sys.modules[cls.__module__]))
        yield from _fields(cls.Settings)
        if ranges := getattr(cls, "tuning_ranges", None):
            yield f"`tune` searches {', '.join(f'`{k}={v}`' for k, v in ranges.items())}."


def summary() -> Iterator[str]:
    """The keys of summary.json."""
    for names, meaning in SUMMARY_KEYS.items():
        yield _definition(", ".join(f"`{name}`" for name in names.split()), meaning)


def api() -> Iterator[str]:
    """The public names, as instructions for mkdocstrings."""
    heading = ""
    for path, found in public_objects():
        if (package := path.rpartition(".")[0]) != heading:
            heading = package
            yield f"## `{package}`"
        options: dict[str, Any] = {}
        if found is Scenario:
            options = {"members": SCENARIO_MEMBERS, "inherited_members": SCENARIO_MEMBERS}
        yield f"::: {path}\n    options: {json.dumps(options)}"


PARTS = {part.__name__: part for part in (keys, commands, settings, summary, api)}


@event_priority(100)  # before mkdocstrings looks for the package
def on_config(config: MkDocsConfig) -> None:
    """Give mkdocstrings the four folders under the one name that they install under."""
    package = ROOT / "build" / "api" / "roadblock"
    package.mkdir(parents=True, exist_ok=True)
    for name in PACKAGES:
        (package / name).unlink(missing_ok=True)
        (package / name).symlink_to(ROOT / name, target_is_directory=True)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files outside docs/ that pages link to, so that the site stands alone."""
    pages = [page.content_string for page in files.documentation_pages()]
    for path in sorted({path for page in pages for path in _OUTSIDE.findall(page)}):
        source = ROOT / path
        if language := _SHOWN_AS_CODE.get(source.suffix):
            content = f"# `{path}`\n\n```{language}\n{source.read_text('utf-8')}```\n"
        elif source.suffix == ".md":
            content = source.read_text("utf-8").replace("](docs/", "](")
        else:
            files.append(File.generated(config, _in_site(path), abs_src_path=str(source)))
            continue
        files.append(File.generated(config, _in_site(path), content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Fill in the generated parts, and point links at the files that `on_files` added."""
    markdown = _OUTSIDE.sub(lambda link: f"]({_in_site(link[1])}", markdown)
    return re.sub(r"<!-- generated: (\w+) -->", lambda m: "\n\n".join(PARTS[m[1]]()), markdown)


def _in_site(path: str) -> str:
    if path.endswith(".md"):
        return path
    return f"source/{path}.md" if Path(path).suffix in _SHOWN_AS_CODE else f"source/{path}"


def _tables_in(annotation: Any) -> list[type[BaseModel]]:
    if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for inner in typing.get_args(annotation) for table in _tables_in(inner)]


def _fields(table: type[BaseModel]) -> Iterator[str]:
    for name, field in table.model_fields.items():
        if name != "kind" and (field.description or not _tables_in(field.annotation)):
            if not field.description:
                raise ValueError(f"{table.__name__}.{name} needs a docstring for the manual.")
            yield _definition(f"`{name}` {_facts(field)}".strip(), _plain(field.description))


def _facts(field: FieldInfo) -> str:
    """Its default, and the values that it allows."""
    facts = []
    if field.is_required():
        facts.append("required")
    elif isinstance(field.default, BaseModel):
        facts.append("a table like `[demand]`")
    elif (default := field.get_default(call_default_factory=True)) is not None:
        facts.append(f"default `{_toml(default)}`")
    for rule in field.metadata:
        facts += [f"{t} {getattr(rule, k):,.10g}" for k, t in _BOUNDS.items() if hasattr(rule, k)]
    for option in (field.annotation, *typing.get_args(field.annotation)):
        if typing.get_origin(option) is typing.Literal and len(typing.get_args(option)) > 1:
            facts.append(f"one of {', '.join(f'`{word}`' for word in typing.get_args(option))}")
    return f"<small>({'; '.join(facts)})</small>" if facts else ""


def _populations() -> str:
    scenarios = {
        name: load_scenario(Scenario(), {"drivers.population": name}) for name in POPULATIONS
    }
    values: dict[str, dict[str, str]] = {}
    for own in POPULATIONS.values():
        for table, changed in own.tables.items():
            for key in changed:
                values[f"{table}.{key}"] = {
                    name: _toml(getattr(getattr(s, table), key)) for name, s in scenarios.items()
                }
    for name, own in POPULATIONS.items():
        for key, value in own.attributes.items():
            values.setdefault(f"drivers.attributes.{key}", {})[name] = _toml(value)
    rows = [["Key", *POPULATIONS], ["---"] * (len(POPULATIONS) + 1)]
    rows += [[f"`{k}`", *(values[k].get(name, "") for name in POPULATIONS)] for k in sorted(values)]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _toml(value: Any) -> str:
    if value is None:
        return ""
    return f"{value:.6g}" if isinstance(value, float) else json.dumps(value)


def _plain(text: str) -> str:
    """Text in which a symbol such as o* or r[k] is no Markdown, except in code."""
    pieces = re.split(r"(?m)(`[^`]*`|^    .*$)", text)
    pieces[::2] = [re.sub(r"([*\[\]])", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def _definition(term: str, text: str) -> str:
    return f"{term}\n:   " + text.replace("\n", "\n    ")
