"""`doctor`: what works in this installation, and the fix for what does not."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from ...networks.sumo.binaries import run_program, sumo_version

SYSTEM_LIBRARIES = ("libgl1", "libx11-6", "libxext6", "libxrender1", "libatomic1")
_SIMULATE = """
import sys, tempfile
from roadblock.cosim import run
settings = {"duration_s": 120, "platoons.first_s": 60, "sumo.interface": sys.argv[1]}
with tempfile.TemporaryDirectory() as folder:
    summary = run("paper", "hold", settings=settings, out=folder, figures=False).summary
assert summary["ttd_veh_km"] > 0, "no vehicle moved"
print(summary["vehicles_demanded"], "vehicles and a platoon simulated for 120 s")
"""
_EXTRAS = {"distributed": "cluster", "optuna": "tune", "gymnasium": "gym"}


@dataclass(frozen=True)
class Check:
    """One finding of `doctor`. Roadblock cannot run unless the `required` ones are `ok`."""

    name: str
    ok: bool
    required: bool
    detail: str
    fix: str


def doctor() -> list[Check]:
    """Check SUMO, libsumo, TraCI, the system's libraries and the extras.

    Returns:
        A list of checks, each with `name`, `ok`, `required`, `detail` and `fix`.

    Example:
        ```python
        from roadblock.cosim import doctor

        print([check.fix for check in doctor() if check.required and not check.ok])
        ```
    """
    checks = [_program("sumo", True), _program("netconvert", True), _program("sumo-gui", False)]
    checks += [_simulation("traci", "traci", True), _simulation("libsumo", "libsumo", False)]
    if sys.platform == "linux":
        display = os.environ.get("DISPLAY", "")
        fix = "for --gui, use a desktop, ssh -X or xvfb-run"
        checks.append(Check("display", bool(display), False, display or "DISPLAY is not set", fix))
    for module, extra in _EXTRAS.items():
        fix = f"in Roadblock's folder, run: pip install '.[{extra}]'"
        checks.append(_package(f"extra '{extra}'", module, fix))
    fix = "only for --backend transmodeler: install TransModeler and its caliperpy, on Windows"
    return [*checks, _package("TransModeler", "caliperpy", fix)]


def _package(name: str, module: str, fix: str) -> Check:
    found = find_spec(module) is not None
    state = "installed" if found else "not installed"
    return Check(name, found, False, f"{module} is {state}", fix)


def fix_for(problem: str, package: str) -> str:
    """What to do about an error message from one of SUMO's packages."""
    library = re.search(r"(lib[\w+-]+\.so[.\d]*): cannot open", problem)
    if library:
        install = "sudo apt-get install " + " ".join(SYSTEM_LIBRARIES)
        return f"the system lacks {library[1]}. On Debian or Ubuntu: {install}"
    try:
        version = sumo_version()
    except RuntimeError:
        return "in Roadblock's folder, run: pip install ."
    pins = [f"{name}=={version}" for name in dict.fromkeys([package, "traci", "sumolib"])]
    return f"pip install --force-reinstall {' '.join(pins)}"


def _program(name: str, required: bool) -> Check:
    try:
        return Check(
            name, True, required, run_program(name, ["--version"], Path()).splitlines()[0], ""
        )
    except (RuntimeError, OSError) as error:
        return Check(name, False, required, str(error), fix_for(str(error), "eclipse-sumo"))


def _simulation(name: str, package: str, required: bool) -> Check:
    """In a process of its own, which a broken library may crash."""
    command = [sys.executable, "-P", "-c", _SIMULATE, name]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=600
        )
    except subprocess.TimeoutExpired:
        return Check(name, False, required, "hung", fix_for("", package))
    lines = (done.stderr if done.returncode else done.stdout).strip().splitlines()
    detail = lines[-1] if lines else f"crashed with status {done.returncode}"
    fix = fix_for(done.stderr, package)
    if sys.platform == "win32" and name == "libsumo":
        fix = "none: on Windows it clashes with pyarrow, and TraCI takes its place"
    return Check(name, not done.returncode, required, detail, fix)
