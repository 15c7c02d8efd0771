"""The corridors of a network that carry traffic."""

import shlex
from pathlib import Path

import pandas as pd

from ....networks.shared.errors import InputError
from ....networks.sumo.importing import SHORTEST_M, UserNetwork, busy_corridors, open_network

_COLUMNS = ["from_edge", "to_edge", "length_km", "flow_veh_h", "command", "begin_s", "end_s"]


def list_corridors(
    sumocfg: str | Path, *, begin_s: float | None = None, duration_s: float | None = None
) -> pd.DataFrame:
    """List the corridors that a SUMO configuration loads, busiest first, without simulating.

    A corridor follows the larger flow at each fork, for as long as some vehicle drives all of it,
    and is at least 800 m long.

    Args:
        sumocfg: Your SUMO configuration.
        begin_s: The start of the time window, in s on SUMO's clock. None: the configuration's.
        duration_s: The window's length in s. None: to the configuration's end, or else the
            demand's.

    Returns:
        The columns from_edge, to_edge, length_km, flow_veh_h (the mean along the corridor), the
        command that imports it, and begin_s and end_s: the part of the window in which its vehicles
        depart, over which the flow is taken.

    Raises:
        InputError: There is no such corridor.

    Example:
        ```python
        from roadblock.cosim import list_corridors, run

        done = run("lane-drop", settings={"duration_s": 120}, figures=False)
        print(list_corridors(done.folder / "sumo" / "run.sumocfg").command[0])
        ```
    """
    corridors = busy_corridors(open_network(Path(sumocfg), begin_s, duration_s))
    if not corridors:
        raise InputError(
            f"{sumocfg}: its route files load no way of {SHORTEST_M:.0f} m or more in this time "
            "window. Traffic from calibrators, or between districts, shows only in a run: name "
            "the corridor with --from and --to."
        )
    window = {"--begin-s": begin_s, "--duration-s": duration_s}
    options = "".join(
        f" {name} {value:.12g}" for name, value in window.items() if value is not None
    )
    table = pd.DataFrame(map(vars, corridors), columns=_COLUMNS)
    table["command"] = [
        f"roadblock import {_quoted(sumocfg)} {_edge_options(c.from_edge, c.to_edge)}{options}"
        for c in corridors
    ]
    return table


def suggest_corridor(network: UserNetwork) -> str:
    """A sentence for a refusal."""
    for corridor in busy_corridors(network)[:1]:
        return (
            f"The busiest corridor is {_edge_options(corridor.from_edge, corridor.to_edge)}; "
            "without those options, import lists them all."
        )
    return "Check the route files, --begin-s and --duration-s."


def _quoted(path: str | Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def _edge_options(first: str, last: str) -> str:
    return f"--from {shlex.quote(first)} --to {shlex.quote(last)}"
