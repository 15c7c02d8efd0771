"""Options that several commands share, and what they print."""

import logging
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

# Spelt out, because importing the backends would load NumPy before --help can answer.
BACKEND_HELP = "sumo, ctm, metanet or transmodeler."
Scenario = Annotated[str, Argument(help="A built-in scenario (see 'list') or a TOML file.")]
Backend = Annotated[str, Option(metavar="NAME", help=BACKEND_HELP)]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Set a key, as in demand.scale=1.1."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="Output folder. [default: under results/]")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result.")]
NoFigures = Annotated[bool, Option("--no-figures", help="Skip the figures, which is faster.")]
Jobs = Annotated[int | None, Option(metavar="N", help="Runs at once. [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
CONTROLLER_HELP = "NAME, NAME:setting=value,... or FILE.py:Class. LABEL= before it gives a label."


def pairs(texts: list[str] | None, option: str) -> dict[str, str]:
    """The KEY=VALUE texts of a repeated option."""
    from ...networks.files.text import split_pairs

    return split_pairs(texts or [], option)


def settings_of(texts: list[str] | None) -> dict[str, Any]:
    """The dotted keys of --set, with their TOML values."""
    from ...networks.files.text import parse_value

    return {key: parse_value(value) for key, value in pairs(texts, "--set").items()}


def span(text: str | None, option: str) -> tuple[float, float] | None:
    """FROM:TO, of which either may be left out."""
    from ...networks.shared.errors import InputError

    if text is None:
        return None
    try:
        start, end = text.split(":")
        return float(start or "-inf"), float(end or "inf")
    except ValueError:
        raise InputError(f"{option}: found {text!r}; write FROM:TO, such as 1800:4800.") from None


def print_metrics(summary: Mapping[str, Any], folder: Path, has_platoons: bool) -> None:
    """Print a summary's figures, its warnings, and where the files are."""
    from ...analysis.measures.metrics import METRICS

    if not has_platoons:
        summary = {k: v for k, v in summary.items() if not k.startswith(("platoon", "command_"))}
    for key, metric in METRICS.items():
        if metric.shown and summary.get(key) is not None:
            print(f"{metric.label:<30}{metric.format(summary[key]):>12} {metric.unit}".rstrip())
    for key in (
        "vehicles_finished",
        "collisions",
        "teleports",
        "platoon_overtakes",
        "platoon_ramp_overtakes",
    ):
        if summary.get(key) is not None:
            print(f"{key.replace('_', ' ').capitalize():<30}{summary[key]:>12,.0f}")
    waited_veh_h = summary.get("entry_time_veh_h") or 0
    if summary.get("fuel_kg") is not None and waited_veh_h >= 0.05:
        print(f"Fuel and CO2 leave out the {waited_veh_h:,.1f} veh·h of waiting at the entry.")
    if summary.get("detail") == "totals":
        print("Only totals were recorded. TTT, mainline queues and stops need output.detail=full.")
    warn(summary["warnings"])
    print(f"Results: {folder}")
    if (folder / "figures").is_dir():
        print(f"Figures: {folder / 'figures'}")


def end_study(folder: Path, failures: list[str]) -> None:
    """Print the first failures and where the files are, and exit with 1 if a run failed."""
    for error in list(dict.fromkeys(failures))[:5]:
        print(f"Failed: {error}", file=sys.stderr)
    if (folder / "figures").is_dir():
        print(f"Figures: {folder / 'figures'}")
    print(f"Report: {folder / 'report.html'}")
    if failures:
        failed = "1 run" if len(failures) == 1 else f"{len(failures)} runs"
        print(f"Error: {failed} failed. The same command tries again.", file=sys.stderr)
        raise Exit(1)


class _Once(logging.Handler):
    """Prints each message once, since a study loads its scenario for every variant."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Print a message that is new."""
        if (message := record.getMessage()) not in self._printed:
            self._printed.add(message)
            print(message, flush=True)


def print_readings() -> None:
    """Have the readers say what they understood of the user's files, as soon as they know."""
    logger = logging.getLogger("roadblock.reading")
    logger.handlers = [_Once()]
    logger.setLevel(logging.INFO)


def warn(warnings: list[str]) -> None:
    """Print warnings on standard error."""
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
