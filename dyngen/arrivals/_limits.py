"""The checks that every arrival process makes before it starts."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from dyngen.variates._parameters import FINITE, real

# An arrival is 8 bytes, and is held twice while blocks are joined.
BYTES_PER_ARRIVAL = 16


def as_span(start: Any, until: Any) -> tuple[float, float]:
    start, until = real(start, "start", FINITE), real(until, "until", FINITE)
    if until < start:
        raise ValueError(f"until must be at least start, but {until} is below {start}")
    if math.isinf(until - start):
        raise ValueError(f"the time from {start} to {until} is too long for a float")
    return start, until


def memory_size() -> int:
    """The bytes of memory in the machine, or in the container if that has fewer."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for container_limit in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            memory = min(memory, int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return memory


MOST_ARRIVALS = memory_size() // BYTES_PER_ARRIVAL


def check_room(expected: float, what: str = "arrivals") -> None:
    """Refuse now, because the system may grant the memory and kill the process when it is used."""
    if not expected <= MOST_ARRIVALS:
        raise MemoryError(
            f"about {expected:.3g} {what} are due, but memory holds only {MOST_ARRIVALS:.3g}; "
            "ask for a shorter time"
        )
