"""The checks that every arrival process makes before it starts."""

import math
from typing import Any

from dyngen._core.memory import memory_limit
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


MOST_ARRIVALS = memory_limit() // BYTES_PER_ARRIVAL


def check_room(expected: float, what: str = "arrivals") -> None:
    """Refuse now, because the system may grant the memory and kill the process when it is used."""
    if not expected <= MOST_ARRIVALS:
        raise MemoryError(
            f"about {expected:.3g} {what} are due, but memory holds only {MOST_ARRIVALS:.3g}; "
            "ask for a shorter time"
        )
