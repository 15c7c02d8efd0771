"""One run as a parcel that carries all it needs, so that no shared file system is assumed."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import cloudpickle

from ...networks.scenario.writing import scenario_toml
from ...networks.shared.errors import InputError
from ...networks.sumo.userfiles import Inputs, write_config
from ..core.errors import RunError, describe_exception
from ..storage.provenance import is_users_module, versions
from ..storage.runfolder import SCENARIO
from .plans import RunPlan, write_run


@dataclass(frozen=True)
class Job:
    """A planned run, with the input files and the package versions that it needs."""

    name: str
    """The run's folder name, which holds a digest of all that decides its result."""
    plan: RunPlan
    inputs: Inputs | None
    """An imported network's files, as they were when the study started."""
    versions: dict[str, str]


@dataclass(frozen=True)
class Outcome:
    """What a worker sends back: a run's files, or else why it failed."""

    files: dict[str, bytes] = field(default_factory=dict)
    """The run folder's files by relative path."""
    error: str = ""


@dataclass(frozen=True)
class Progress:
    """What a worker sends when it has started, and after each control step."""

    share: float
    time_s: float | None
    """The scenario's clock. None where no run has begun."""


def pack(job: Job) -> bytes:
    """Pickle a job. The user's own modules go by value, because a worker cannot import them."""
    portable = isinstance(job.plan.backend, str) and job.plan.recipe.is_portable
    registered = cloudpickle.list_registry_pickle_by_value()
    own = []
    if not portable:
        own = [
            module
            for name, module in list(sys.modules.items())
            if name == getattr(module, "__name__", "") and name not in registered
            if is_users_module(module)
        ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(job))
    except Exception as error:
        raise InputError(
            f"controller {job.plan.recipe.label}: cannot be sent to a worker process ({error}). "
            "Open files and connections in its reset() method, or pass its class."
        ) from None
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def execute(parcel: bytes, progress: Callable[[Progress], None]) -> Outcome:
    """Run a packed job in this process."""
    try:
        job: Job = cloudpickle.loads(parcel)
        _check_versions(job.versions)
        with TemporaryDirectory() as scratch:
            folder, plan = Path(scratch) / "run", job.plan
            folder.mkdir()
            if job.inputs and plan.scenario.network:
                config = Path(scratch) / "given.sumocfg"
                job.inputs.write(config.parent)
                write_config(config, job.inputs.options)
                network = plan.scenario.network.model_copy(update={"sumocfg": str(config)})
                plan = replace(plan, scenario=plan.scenario.model_copy(update={"network": network}))
            begin_s, duration_s = plan.scenario.begin_s, plan.scenario.duration_s
            write_run(
                plan, folder, lambda s: progress(Progress(min(s / duration_s, 1), begin_s + s))
            )
            if not (folder / "sumo").exists():
                (folder / SCENARIO).write_text(scenario_toml(job.plan.drawn, None), "utf-8")
            files = [path for path in folder.rglob("*") if path.is_file()]
            return Outcome(
                {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
            )
    except (InputError, RunError) as error:
        return Outcome(error=str(error))
    except Exception as error:
        return Outcome(error=describe_exception(error))


def _check_versions(wanted: dict[str, str]) -> None:
    here = versions()
    for name in wanted.keys() & here.keys() - {"python"}:
        if wanted[name] != here[name]:
            raise RunError(
                f"the worker has {name} {here[name]}, but the study was started with "
                f"{wanted[name]}. Install the same versions on all machines."
            )
