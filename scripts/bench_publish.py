"""Regenerate what a benchmark suite ships: the gates' rates, the tuned settings, and the runs.

It takes several hours of two cores. Finished runs are kept under --out, so the command resumes.
Three more stages run only when they are named. `confirmation` and `ablation` simulate those tables
of board.toml. `stamps` ties rows to refactored code, if a sample of them repeats.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path

import pandas as pd

from roadblock.analysis.statistics.leaderboard import BASELINE, YARDSTICK
from roadblock.controllers import controller_names
from roadblock.cosim import compare
from roadblock.cosim.core.errors import RunError
from roadblock.cosim.studies.executors import Executor
from roadblock.cosim.studies.folder import RunStore, open_store
from roadblock.cosim.studies.study import TIMEOUT_S
from roadblock.cosim.workflows.benchmark.published import BOARD, TRIALS, Published
from roadblock.cosim.workflows.benchmark.publishing import Publisher, ready_for_stamps, write_board
from roadblock.cosim.workflows.benchmark.search import Searcher
from roadblock.cosim.workflows.benchmark.sources import ROOT
from roadblock.cosim.workflows.benchmark.suite import DEFAULT_SUITE, Task, load_suite
from roadblock.networks.shared.errors import InputError, suggest
from roadblock.networks.sumo.binaries import sumo_version

# That of this checkout, also where PYTHONPATH names a frozen copy of the code.
BUILT_IN = Path(__file__).resolve().parents[1] / "networks" / "builtin"
STAGES = ("gates", "tuning", "combination", "runs", "confirmation", "ablation", "stamps")
DEFAULT_STAGES = STAGES[:4]
GATE_SEEDS = "101-102"
# Of the flow that the bottleneck sustains.
GATE_SHARES = (0.94, 0.97, 1.0, 1.03)
COMBINATION = "classical (combined)"
# A combination takes the best controller of some of these groups, which use different actuators.
GROUPS = (("alinea", "pi-alinea", "hero"), ("vsl", "specialist"), ("follower-stopper",))


def best_gate_veh_h(task: Task, options: argparse.Namespace) -> float | None:
    """The rate with the least total time on the tuning seeds, if any beats having no gate."""
    s = task.scenario
    peak_veh_h = max(flow for _, flow in s.demand.profile)
    capacities = [item.capacity_veh_h for item in s.bottlenecks if item.capacity_veh_h]
    rates = []
    for share in GATE_SHARES if capacities else ():
        rate = share * capacities[-1]
        for item in reversed(s.bottlenecks):
            if item in s.on_ramps:
                rate -= max(flow for _, flow in item.demand.profile)
            elif item in s.off_ramps:
                rate /= 1 - item.share
        if round(rate) < peak_veh_h:
            rates.append(round(rate))
    if not rates:
        return None
    runs = compare(
        s,
        [BASELINE],
        seeds=GATE_SEEDS,
        settings={"output.emissions": False},
        vary={"gate_veh_h": ["unset", *rates]},
        reference=False,
        figures=False,
        out=options.out / "gates" / task.name,
        jobs=options.jobs,
    )
    means = runs.groupby("gate_veh_h", sort=False).total_time_veh_h.mean(skipna=False)
    print(task.name, means.round(1).to_dict(), flush=True)
    return None if means.idxmin() == "unset" else float(means.idxmin())


@contextmanager
def running(options: argparse.Namespace) -> Iterator[tuple[RunStore, Executor]]:
    """The folder of the runs, and the workers."""
    with (
        Executor(options.jobs, None, TIMEOUT_S) as executor,
        open_store(options.out / "board", "bench.json") as store,
    ):
        yield store, executor


def chosen_labels(table: Published, options: argparse.Namespace) -> list[str]:
    """The entries that --entries or --only name, or else all. The yardstick goes with `none`."""
    if options.entries:
        return [label for label in table.labels if label in options.entries]
    texts = table.board.controllers | {YARDSTICK: BASELINE}
    return [
        label
        for label in table.labels
        if any(member.split(":")[0] in options.only for member in texts[label].split(" + "))
    ]


def change_board(options: argparse.Namespace, **changes: object) -> None:
    """Replace some keys of board.toml."""
    board = Published.read(options.published).board
    write_board(board.model_copy(update=changes), options.published)


def find_gates(options: argparse.Namespace) -> None:
    """Replace the yardstick's rates in board.toml."""
    found = {x.name: best_gate_veh_h(x, options) for x in options.suite.choose(options.tasks)}
    rates = Published.read(options.published).board.gates_veh_h | found
    change_board(options, gates_veh_h={name: rate for name, rate in rates.items() if rate})


def read_trials(options: argparse.Namespace) -> pd.DataFrame:
    """The table of trials.csv. Each controller's winner is its first row."""
    path = options.published / TRIALS
    return pd.read_csv(path) if path.exists() else pd.DataFrame(columns=["controller"])


def enter(name: str, trials: pd.DataFrame, options: argparse.Namespace) -> None:
    """Put a search into trials.csv, and its winner on the board."""
    text = trials.entry.iloc[0] if len(trials) else name
    if len(trials):
        others = read_trials(options).query("controller != @name")
        trials.insert(0, "controller", name)
        both = pd.concat([table for table in (others, trials) if len(table)])
        both.round(3).to_csv(options.published / TRIALS, index=False, lineterminator="\n")
    entries = Published.read(options.published).board.controllers
    label = name if name in (text, COMBINATION) else f"{name} (tuned)"
    scored = Published.read(options.published).runs.index.unique("controller")
    # Under a new label, a changed entry would pass as one that has never been scored.
    label = next((x for x in (name, f"{name} (tuned)") if x in scored), label)
    entries = {x: entry for x, entry in entries.items() if x not in (name, f"{name} (tuned)")}
    change_board(options, controllers=entries | {label: text})


def search(stage: str, options: argparse.Namespace) -> None:
    """Run the stage tuning or combination, if the suite has a search."""
    if options.suite.file.search is None:
        return
    with running(options) as (store, executor):
        searcher = Searcher(options.suite, options.suite.file.search, store, executor)
        if stage == "tuning":
            for name in options.only:
                enter(name, searcher.tune(name), options)
        elif (options.published / TRIALS).exists() and options.only == controller_names():
            winners = read_trials(options).drop_duplicates("controller").set_index("controller")
            best = [winners.entry[winners["mean"][list(names)].idxmax()] for names in GROUPS]
            teams = [" + ".join(team) for size in (2, 3) for team in combinations(best, size)]
            enter(COMBINATION, searcher.choose(teams), options)


def publish(stage: str, options: argparse.Namespace) -> list[str]:
    """Run the stage runs, confirmation, ablation or stamps. Returns what could not be stamped."""
    suite, refused = options.suite, []
    shipped = ready_for_stamps(options.published, suite.tasks)
    with running(options) as (store, executor):
        for name, table in shipped.tables().items():
            if stage not in (name, "stamps"):
                continue
            once = suite.file.score_once and name != "ablation"
            publisher = Publisher(table, suite.choose(options.tasks), store, executor, once)
            labels = chosen_labels(table, options)
            if stage == "stamps":
                refused += publisher.stamp(labels, options.sample)
            elif labels:
                publisher.simulate(labels)
    if stage == "runs" and BASELINE in labels:
        change_board(options, sumo_version=sumo_version())
    return refused


def parse_options(arguments: list[str] | None) -> argparse.Namespace:
    """The command line."""
    parser = argparse.ArgumentParser(description=__doc__)
    names, add = controller_names(), parser.add_argument
    add("--suite", default=DEFAULT_SUITE, help="a built-in suite, or a folder")
    add("--stages", nargs="+", default=DEFAULT_STAGES, choices=STAGES)
    which = parser.add_mutually_exclusive_group().add_argument
    which("--only", nargs="+", default=names, choices=names, help="these controllers' entries")
    which("--entries", nargs="+", metavar="LABEL", help="these entries, as the board names them")
    add("--tasks", metavar="A,B", help="roads, populations, or as in sign-paper; by default all")
    add("--sample", type=int, help="runs that must repeat before an entry is stamped anew")
    add("--published", type=Path, help="the folder to write; by default the suite's own")
    add("--out", type=Path, default=Path("results/bench-publish"), help="where runs are kept")
    add("--jobs", type=int, help="runs at once; by default one for each core")
    options = parser.parse_args(arguments)
    own = BUILT_IN / options.suite
    options.suite = load_suite(own if own.is_dir() else options.suite)
    options.published = options.published or options.suite.published_folder
    if not (options.published / BOARD).exists():
        options.published.mkdir(parents=True, exist_ok=True)
        write_board(Published.empty(options.suite.file.seeds).board, options.published)
    tables = Published.read(options.published).tables().values()
    known = [label for table in tables for label in table.labels]
    for label in options.entries or []:
        if label not in known:
            parser.error(f"--entries: '{label}' is no entry. {suggest(label, known)}")
    if options.entries and set(STAGES[:3]) & set(options.stages):
        parser.error("--entries goes with --stages runs, confirmation, ablation or stamps.")
    if options.sample is not None and options.sample < 1:
        parser.error("--sample must be 1 or more.")
    return options


def main(arguments: list[str] | None = None) -> None:
    """Run the stages in their order."""
    options, refused = parse_options(arguments), []
    print(f"Running the code in {ROOT}, and writing to {options.published}.", flush=True)
    for stage in (stage for stage in STAGES if stage in options.stages):
        if stage == "gates":
            find_gates(options)
        elif stage in ("tuning", "combination"):
            search(stage, options)
        else:
            refused += publish(stage, options)
    if refused:
        sys.exit("\n".join([*refused, "Simulate their rows again, with --entries and --tasks."]))


if __name__ == "__main__":
    try:
        main()
    except (InputError, RunError) as error:
        sys.exit(f"Error: {error}")
