"""Run as a script: makes each call under a rising cap on memory, and prints how often it failed.

Every block of a few pages must come from the system, as the caller arranges, so that each fails in
turn and none is served from what an earlier attempt freed.
"""

import ctypes
import resource
from pathlib import Path

from tests.hardening.calls import CALLS, LONG, as_bytes

# NumPy itself crashes if it cannot get the buffer with which it casts a long array of indices.
CAPPED_CALLS = [name for name in CALLS if name != "QueueingNetwork build"]

MALLOC = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t)(("malloc", ctypes.CDLL(None)))


def address_space():
    return int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()


def attempt(call, room):
    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (address_space() + room, limits[1]))
    try:
        return call()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def use_up_free_blocks():
    """With no room for more, this takes for good the blocks that the heap has lying free."""
    while MALLOC(16384):
        pass


def count_refusals(make):
    answer, call = make(LONG).answer(), make(LONG)
    attempt(use_up_free_blocks, 0)
    before, refusals, room = call.state(), 0, 0
    while True:
        try:
            result = attempt(call, room)
        except MemoryError:
            assert call.state() == before
            refusals += 1
            room += max(3 * LONG, room // 8)  # at first, less than the smallest table
        else:
            assert (as_bytes(result), call.state()) == answer
            return refusals


if __name__ == "__main__":
    for name in CAPPED_CALLS:
        print(name, end=": ", flush=True)
        print(count_refusals(CALLS[name]))
