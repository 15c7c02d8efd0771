"""The command line. Each command is a thin shell over a public function.

The commands import their functions when they run, so that --help answers at once.
"""

import os
import signal
import sys
from collections.abc import Callable

import typer

from . import data, options, roads, scoring, simulating, tools

app = typer.Typer(
    help="Traffic control with rolling roadblocks of CAVs, co-simulated with SUMO.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": simulating.run,
    "compare": simulating.compare,
    "bench": scoring.bench,
    "replay": tools.replay,
    "analyze": data.analyze,
    "import": data.import_sumo,
    "build": roads.build,
    "reproduce": simulating.reproduce,
    "validate": roads.validate,
    "calibrate": simulating.calibrate,
    "tune": simulating.tune,
    "init": tools.init,
    "list": tools.list_all,
    "doctor": tools.doctor,
}
for _name, _command in _COMMANDS.items():
    app.command(_name)(_command)


@app.callback(invoke_without_command=True)
def _root(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    if version:
        from importlib.metadata import version as installed

        print(f"roadblock {installed('sumo-roadblock')}")
        raise typer.Exit
    options.print_readings()


def main() -> None:
    """The `roadblock` program: run a command, and turn its errors into a line and a status."""
    # The matrices are small: threads would only take cores from other runs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app()
    except Exception as error:
        from ...networks.shared.errors import InputError
        from ..core.errors import RunError

        if not isinstance(error, InputError | RunError | OSError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


# The name that the installed console script calls.
launch = main
