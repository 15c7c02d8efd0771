"""The commands that help to get started, and to look around."""

import textwrap
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from .options import Overwrite, Settings, settings_of

_INDENTED: dict[str, Any] = {"initial_indent": "  ", "subsequent_indent": "  "}


def init(
    file: Annotated[
        Path | None, Argument(help="A .toml scenario or a .py controller. [default: scenario.toml]")
    ] = None,
    scenario: Annotated[str, Option("--from", help="The scenario to start from.")] = "paper",
    controller: Annotated[bool, Option("--controller", help="Write a controller.")] = False,
    settings: Settings = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="The same as the argument.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write a commented scenario, or a controller to start from."""
    from ..workflows.starters import init

    path = file or out or Path("my_controller.py" if controller else "scenario.toml")
    path = path.with_suffix(".py") if controller else path
    print(f"Wrote {init(path, scenario, settings=settings_of(settings), overwrite=overwrite)}")


def replay(
    runs: Annotated[list[Path], Argument(help="A run folder, or two to play together.")],
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The page. [default: replay.html in the first folder]"),
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Write one offline page that plays a run."""
    from ..workflows.replaying import replay

    print(f"Replay: {replay(*runs, out=out, overwrite=overwrite)}")


def list_all() -> None:
    """Show the scenarios, and the controllers with their settings."""
    import inspect

    from ...controllers.registry import built_in_class, controller_names
    from ...networks.scenario.loading import load_scenario, scenario_names, task_names
    from ..plugins.recipes import installed_controllers

    print("Scenarios ('roadblock init --from NAME' writes out all their settings)")
    for name in scenario_names():
        print(f"  {name:<21}{load_scenario(name).description}")
    print("\nThe benchmark's tasks, which are scenarios too")
    print(textwrap.fill(", ".join(task_names()), 100, break_on_hyphens=False, **_INDENTED))
    print("\nControllers (NAME:setting=value,setting=value)")
    for name in controller_names():
        cls = built_in_class(name)
        print(f"  {name:<18}{(inspect.getdoc(cls) or '').splitlines()[0]}")
        for key, field in cls.Settings.model_fields.items():
            default = "" if field.default is None else f"={field.default}"
            print(f"      {key + default:<30}{field.description}")
    for name, point in installed_controllers().items():
        print(f"  {name:<17} installed: {point.value}")


def doctor() -> None:
    """Check the installation with a short simulation."""
    from ..workflows.checkup import doctor

    checks = doctor()
    for check in checks:
        state = "ok"
        if not check.ok:
            state = "FAILED" if check.required else "missing"
        print(f"{state:<8}{check.name}: {check.detail}")
        if not check.ok:
            print(f"{'':<8}Fix: {check.fix}")
    if any(check.required and not check.ok for check in checks):
        raise Exit(1)
