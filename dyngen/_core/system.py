"""All the Python that depends on the operating system. `csrc/system.h` holds the C."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


def after_fork(function: Callable[[], object]) -> None:
    """Have each forked child call `function`. Windows cannot fork, so there this does nothing."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=function)


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def physical_memory() -> int:
    """The bytes of memory in the machine, or 0 if the system does not say."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX is eight words. The first holds its size, and the second the total.
        status = (ctypes.c_uint64 * 8)(64)
        return int(status[1]) if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(status) else 0
    try:
        return max(os.sysconf("SC_PHYS_PAGES"), 0) * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return 0


def job_memory_limits() -> Iterator[int]:
    """The limits in bytes that a container or a batch system has set. Only Linux's are known."""
    for path in cgroup_limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            yield int(path.read_bytes())


def cgroup_limit_files() -> Iterator[Path]:
    """Slurm and systemd limit the process's own cgroup or an ancestor; a container, the root."""
    cgroup_of: dict[str, str] = {}
    with suppress(OSError, ValueError):
        for line in os.fsdecode(MEMBERSHIPS.read_bytes()).splitlines():
            _, controllers, cgroup = line.split(":", 2)
            cgroup_of |= dict.fromkeys(controllers.split(","), cgroup.lstrip("/"))
    # Version 2 names no controller, and version 1 has a folder for each.
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(cgroup_of.get(controller, ""))
        for folder in (own, *own.parents):
            yield CGROUPS / controller / folder / name
