"""How much memory there is. The system may promise more, and kill the process that uses it."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


def memory_limit() -> int:
    """The bytes of memory in the machine, or the limit of a container or batch job if lower."""
    limits = [sys.maxsize]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    return min(limit for limit in limits if limit > 0)


def limit_files() -> Iterator[Path]:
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
