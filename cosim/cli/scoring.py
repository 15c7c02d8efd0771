"""The benchmark's command."""

from typing import Annotated

from typer import Option

from . import options
from .options import Jobs, Out, Scheduler


def bench(
    controllers: Annotated[
        list[str] | None, Option("--controller", "-c", help=options.CONTROLLER_HELP)
    ] = None,
    suite: Annotated[
        str, Option(help="bench-1, bench-2, or your own folder of scenario files.")
    ] = "bench-1",
    tasks: Annotated[
        str | None, Option(metavar="A,B", help="Only these roads, populations or tasks.")
    ] = None,
    seeds: Annotated[
        str | None, Option(help="Such as 101-103. [default: the published ones]")
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Simulate the published entries too.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    out: Out = None,
) -> None:
    """Score controllers on a suite of tasks, or without any, print the published board."""
    import pandas as pd

    from ...analysis.reports.leaderboard import board_table
    from ..workflows.benchmark.command import bench

    board = bench(
        controllers,
        suite=suite,
        tasks=tasks,
        seeds=seeds,
        fresh=fresh,
        out=out,
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    header, rows = board_table(board)
    print(pd.DataFrame(rows, columns=header).to_string(index=False), end="\n\n")
    parts = [board.attrs.get(name) for name in ("verdict", "notes", "confirmation")]
    print("\n\n".join("\n".join(lines) for lines in parts if lines), flush=True)
    options.warn(board.attrs["warnings"])
    options.end_study(board.attrs["folder"], board.attrs["failures"])
