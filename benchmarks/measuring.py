"""Wall time and peak memory of a command. Needs Linux or macOS."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROADBLOCK = str(Path(sys.executable).with_name("roadblock"))


def measure(*command):
    """Seconds, and the peak memory of its largest process in MB."""
    started = time.perf_counter()
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return time.perf_counter() - started, usage.ru_maxrss / unit
