"""Running things: single runs, studies, calibration, tuning, and the command line."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .analyzing import analyze as analyze
    from .backends.contract import check_backend as check_backend
    from .backends.protocol import Backend as Backend
    from .backends.protocol import Findings as Findings
    from .backends.protocol import Setup as Setup
    from .backends.protocol import Totals as Totals
    from .calibration import calibrate as calibrate
    from .checkup import doctor as doctor
    from .environment import PolicyController as PolicyController
    from .environment import RoadblockEnv as RoadblockEnv
    from .errors import RunError as RunError
    from .importing import import_sumo as import_sumo
    from .reproduction import reproduce as reproduce
    from .runfolder import Run as Run
    from .runfolder import load_run as load_run
    from .running import run as run
    from .starters import init as init
    from .studies.folder import load_study as load_study
    from .studies.study import compare as compare
    from .tuning import tune as tune

_MODULES = {
    "Backend": "backends.protocol",
    "Findings": "backends.protocol",
    "PolicyController": "environment",
    "RoadblockEnv": "environment",
    "Run": "runfolder",
    "RunError": "errors",
    "Setup": "backends.protocol",
    "Totals": "backends.protocol",
    "analyze": "analyzing",
    "calibrate": "calibration",
    "check_backend": "backends.contract",
    "compare": "studies.study",
    "doctor": "checkup",
    "import_sumo": "importing",
    "init": "starters",
    "load_run": "runfolder",
    "load_study": "studies.folder",
    "reproduce": "reproduction",
    "run": "running",
    "tune": "tuning",
}
# The two names that need the gym extra stay out of `import *`.
__all__ = [name for name, module in _MODULES.items() if module != "environment"]


def __getattr__(name: str) -> object:
    # Imported on demand, so that `roadblock --help` answers at once.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
