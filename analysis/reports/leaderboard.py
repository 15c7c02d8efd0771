"""The report of a benchmark."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...networks.scenario.schema import Scenario
from ..figures.corridor import plot_sketch
from ..figures.leaderboard import plot_board, plot_tasks
from ..figures.marks import marks_of
from ..statistics.clarity import BETTER, RULE, WORSE, blocking_a_lead
from ..statistics.leaderboard import BASELINE, CAVS, RAMP_WAIT, ROADSIDE, YARDSTICK, reversals
from ..statistics.paired import WAITING
from .cautions import fuel_note
from .pages import Page, without_empty_columns
from .setting import TTS, About, demand_range, describe_controllers, lane_range

_MOST_SKETCHES = 12


def board_verdict(board: pd.DataFrame, own: list[str]) -> list[str]:
    """Who leads, who beats `none`, what the reference saves, and where the `own` entries stand."""
    ranked = board[board["rank"].notna()]
    first = ranked.iloc[0]
    lines = [f"{first.controller} saves {_with_interval(first)} of the total time spent (TTS)."]
    if first.controller == BASELINE:
        lines = ["No controller saves time on average."]
    elif len(ranked) > 1:
        lines[0] += _lead(first, ranked.iloc[1:])
    lines.append(_against_the_baseline(ranked))
    lines += _class_leaders(ranked)
    for row in board[board.controller == YARDSTICK].itertuples():
        lines.append(f"A fixed rate at the entry, {YARDSTICK}, saves {_with_interval(row)}.")
    for row in ranked[ranked.controller.isin(own)].itertuples():
        lines.append(
            f"{row.controller} is in place {row.rank} of {len(ranked)}, with "
            f"{_with_interval(row)}. Its worst task is {row.worst_task}, with "
            f"{row.worst_saving_percent:+.1f}%."
        )
    return lines


def board_table(board: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """The leaderboard as a heading and rows of text. A column without any value is left out."""
    cells = [
        {
            "Controller": _name(row),
            "Rank": _number(row.rank, "d"),
            "Commands": _class(row),
            "Saving (%)": f"{row.saving_percent:+.1f}",
            "95% interval": _span(row.ci_low, row.ci_high, "{}") or "-",
            "Clearly": row.verdict if row.verdict in (BETTER, WORSE) else "-",
            "Worst task (%)": f"{row.worst_saving_percent:+.1f}",
            "Longest ramp wait (s)": _number(getattr(row, RAMP_WAIT), ",.0f"),
            "Fuel saved on the road (%)": _number(row.fuel_saving_percent, "+.1f"),
            "Hard brakings": _number(row.hard_brakings, ",.0f"),
            "ms per call": _number(row.ms_per_call, ".2f"),
        }
        for row in board.itertuples()
    ]
    return without_empty_columns(list(cells[0]), [list(row.values()) for row in cells])


def board_fuel_note(board: pd.DataFrame) -> str:
    """What the fuel saved leaves out, and how much. Empty if no fuel was measured."""
    if board.fuel_saving_percent.isna().all():
        return ""
    return fuel_note(board.set_index("controller")[WAITING])


def confirmation_verdict(board: pd.DataFrame, seeds: str, part: str) -> list[str]:
    """The `board_verdict` of a confirmation, with each entry's saving.

    `part` names the tasks, unless they are the whole suite.
    """
    lead, against, *_ = board_verdict(board, [])
    others = board[board.controller != BASELINE].iloc[int(board.controller[0] != BASELINE) :]
    savings = [f"{row.controller} saves {_with_interval(row)}." for row in others.itertuples()]
    scope = f"{len(board)} entries ran on seeds {seeds}, which they had not met."
    if part:
        scope += f" These figures are of {part} only."
    return [f"{scope} Among them, {lead}", *savings, against]


def describe_confirmation(page: Page, board: pd.DataFrame, seeds: str, part: str) -> None:
    """Add the leaderboard of some entries on seeds that they had not met."""
    page.add("heading", "Confirmation on fresh seeds")
    lead, *lines = confirmation_verdict(board, seeds, part)
    page.add("lead", lead)
    page.items(lines)
    caption = (
        f"The same tasks on seeds {seeds}. The entries were chosen beforehand, and none was "
        f"designed or tuned on these seeds. {board_fuel_note(board)}"
    )
    page.table("confirmation", *board_table(board), caption)


def describe_board(page: Page, board: pd.DataFrame) -> None:
    """Add the leaderboard as a table and a figure."""
    page.add("heading", "The leaderboard")
    caption = "The mean saving, with its 95% interval. An arrow marks one that is off the axis."
    page.figure("leaderboard", plot_board(board), caption)
    caption = (
        f"Savings are shares of the TTS of {BASELINE}, which is no control, paired by seed and "
        f'averaged over the tasks. "Clearly" is against {BASELINE}, with all entries as its '
        f"family. {RULE} {board_fuel_note(board)}"
    )
    if board.informed.any():
        caption += " An informed controller is told the demand and the incident."
    if "stale" in board and board.stale.any():
        caption += " A stale entry's runs were made by earlier code."
    if board.hard_brakings.notna().any():
        caption += " Hard brakings are per run."
    if _has_classes(board):
        caption += ' "Commands" gives what an entry used, and its rank among those that used that.'
    if board[RAMP_WAIT].notna().any():
        caption += " The longest ramp wait is that of one vehicle, in any task and seed."
    page.table("leaderboard", *board_table(board), caption)


def describe_suite(page: Page, description: str, tasks: Mapping[str, Scenario], seeds: str) -> None:
    """Add what is scored, from a line on the suite and a scenario for each of its roads."""
    page.add("heading", "The tasks")
    page.add(
        "text",
        f"{description} A task is one road with one population of drivers, simulated in SUMO on "
        f"the random seeds {seeds}. {TTS} An entry's saving is the share of the TTS without "
        "control that it saves, averaged over the tasks.".strip(),
    )
    header = ["Road", "What happens", "Length (km)", "Lanes", "Mainline demand (veh/h)"]
    header += ["Duration (min)", "Devices"]
    rows = [[name, *_facts(s)] for name, s in tasks.items()]
    caption = (
        "The values here and in the sketches are those of each road's first population, before a "
        "seed varies them. Traffic runs from left to right."
    )
    page.table("roads", header, rows, caption)
    for number, (name, s) in enumerate(list(tasks.items())[:_MOST_SKETCHES], 1):
        caption = f"{name}: {s.description}" if s.description else name
        page.figure(f"road-{number}", plot_sketch(s), caption)


def describe_entries(page: Page, entries: list[About], board: pd.DataFrame) -> None:
    """Add what each entry does, with its settings."""
    page.add("heading", "The entries")
    if YARDSTICK in set(board.controller):
        does = (
            "A reference policy, not ranked: perfect mainline metering before the entry, at the "
            "fixed rate that did best on each task's tuning seeds."
        )
        entries = [*entries, About(YARDSTICK, does)]
    describe_controllers(page, entries)


def _facts(s: Scenario) -> list[str]:
    counts = Counter(mark.name for mark in marks_of(s) if mark.is_actuator)
    counts["detector"] = len(s.detectors)
    devices = ", ".join(f"{n} {name}{'s' if n > 1 else ''}" for name, n in counts.items() if n)
    length, minutes = f"{s.road.length_km:.3g}", f"{s.duration_s / 60:.4g}"
    return [s.description, length, lane_range(s), demand_range(s), minutes, devices or "-"]


def describe_tasks(
    page: Page, board: pd.DataFrame, tasks: pd.DataFrame, runs: pd.DataFrame
) -> None:
    """Add each task, and the ranking by population."""
    labels = [label for label in board.controller if label != BASELINE]
    if not labels:
        return
    page.add("heading", "Each task")
    caption = (
        "Bold savings are clear, with all cells as their family. In an empty cell the controller "
        "has none of its actuators, or no rate of metering saved time on the tuning seeds. It "
        "scores zero."
    )
    page.figure("tasks", plot_tasks(tasks, labels), caption)
    if tasks.population.nunique() > 1:
        _describe_populations(page, tasks, runs, list(board.controller))


def _describe_populations(
    page: Page, tasks: pd.DataFrame, runs: pd.DataFrame, labels: list[str]
) -> None:
    means = tasks.pivot_table("saving_percent", "controller", "population", sort=False)
    means = means.reindex([label for label in labels if label != YARDSTICK])
    ranks = means.rank(ascending=False, method="min").astype(int)
    page.add("heading", "Does the ranking depend on the drivers?")
    leaders = ", ".join(f"{means[name].idxmax()} with {name}" for name in means)
    none = "No pair clearly reverses, with every pair and population as the family."
    page.items([f"The highest mean is that of {leaders}.", *(reversals(runs) or [none])])
    rows = [
        [label, *(f"{means.at[label, n]:+.1f} ({ranks.at[label, n]})" for n in means)]
        for label in means.index
    ]
    caption = "The mean saving in percent with each population, and the rank that it gives."
    page.table("populations", ["Controller", *means], rows, caption)


def _lead(first: Any, rivals: pd.DataFrame) -> str:
    gains = first.saving_percent - rivals.saving_percent
    blocking = rivals.controller[blocking_a_lead(gains, rivals.p_against_leader)]
    text = (
        f" It leads {rivals.controller.iloc[0]} by {first.lead:.1f} points"
        f"{_span(first.lead_low, first.lead_high, ' ({})')}"
    )
    if blocking.empty:
        return f"{text}, and is clearly ahead of every other entry."
    return f"{text}, but is not clearly ahead of {', '.join(blocking)}."


def _against_the_baseline(ranked: pd.DataFrame) -> str:
    better = ", ".join(ranked.controller[ranked.verdict == BETTER])
    if better:
        return f"Entry by entry, with Holm's correction, clearly better than {BASELINE}: {better}."
    return f"Entry by entry, with Holm's correction, no saving against {BASELINE} is clear."


def _has_classes(board: pd.DataFrame) -> bool:
    return bool(board.means.ne("").any())


def _class_leaders(ranked: pd.DataFrame) -> list[str]:
    if ranked.means[ranked.means != ""].nunique() < 2:
        return []
    lines = []
    for means, words in ((ROADSIDE, "roadside devices"), (CAVS, "CAVs")):
        for row in ranked[ranked.means == means].head(1).itertuples():
            lines.append(f"With {words} only, {row.controller} saves most: {_with_interval(row)}.")
    return lines


def _class(row: Any) -> str:
    if pd.isna(row.class_rank):
        return str(row.means or "-")
    return f"{row.means} ({row.class_rank})"


def _number(value: Any, pattern: str) -> str:
    return "-" if pd.isna(value) else format(value, pattern)


def _name(row: Any) -> str:
    marks = [mark for mark in ("informed", "stale") if getattr(row, mark, False)]
    return f"{row.controller} ({', '.join(marks)})" if marks else str(row.controller)


def _span(low: float, high: float, pattern: str) -> str:
    return "" if pd.isna(low) else pattern.format(f"{low:+.1f} to {high:+.1f}")


def _with_interval(row: Any) -> str:
    return f"{row.saving_percent:+.1f}%{_span(row.ci_low, row.ci_high, ' (95% interval {})')}"
