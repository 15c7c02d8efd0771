"""Settings of glibc's allocator under which SUMO is faster, with identical results.

SUMO makes and frees many small objects in every step, and waits mostly for memory. Longer lists of
free blocks and larger pages both help. glibc reads the settings only when a process starts, and
other C libraries ignore them.
"""

import os
import sys

_KEY = "GLIBC_TUNABLES"
ALLOCATOR = {_KEY: "glibc.malloc.tcache_count=4000:glibc.malloc.hugetlb=1"}


def restart_with_allocator() -> None:
    """Replace this process by the same command with the settings, unless the user has set any."""
    if sys.platform == "linux" and _KEY not in os.environ and sys.executable:
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | ALLOCATOR)
