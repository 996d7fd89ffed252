"""Bounds the memory that a block of a test allocates."""

import tracemalloc
from contextlib import contextmanager


@contextmanager
def peak_memory_below(limit):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()
