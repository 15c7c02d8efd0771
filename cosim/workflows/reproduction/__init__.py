"""`reproduce`: the paper's two studies, beside its published values."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ....networks.shared.errors import InputError
from ...storage.folders import RESULTS
from ...studies.executors import Executor
from ...studies.planning import Seeds
from ...studies.study import TIMEOUT_S
from .macro import reproduce_macro
from .micro import reproduce_micro


def reproduce(
    study: str,
    *,
    seeds: Seeds | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Repeat a study of Vishnoi et al. (2023), and write a report beside their values.

    Args:
        study: "macro" for their study on the CTM, or "micro" for their microsimulation, on SUMO.
        seeds: The seeds of "micro". None: 1 to 20.
        settings: Changes to the scenario by dotted key, as in `{"demand.scale": 1.1}`.
        out: The output folder, in which the same call resumes. None: one under `results/`.
        jobs: The number of simulations at once. None: one for each core.
        scheduler: The address of a Dask scheduler that does the runs. None: this machine.
        progress: Whether to print the progress on standard error.

    Returns:
        The table of runs, as from `compare`.

    Example:
        ```python
        # Takes about a minute.
        from roadblock.cosim import reproduce

        runs = reproduce("macro")
        ```
    """
    if study not in ("macro", "micro"):
        raise InputError(f"'{study}' is none of the paper's studies. Choose from: macro, micro.")
    if study == "macro" and seeds is not None:
        raise InputError("--seeds is for micro: the CTM has no randomness.")
    if (settings or {}).get("output.detail") == "totals":
        raise InputError("The paper's tables need TTT and TTD. Leave output.detail=totals out.")
    folder = RESULTS / f"reproduce-{study}" if out is None else Path(out)
    with Executor(jobs, scheduler, TIMEOUT_S) as executor:
        if study == "macro":
            return reproduce_macro(settings or {}, folder, executor, progress)
        return reproduce_micro(
            "1-20" if seeds is None else seeds, settings or {}, folder, executor, progress
        )
