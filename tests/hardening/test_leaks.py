"""Memory comes back, from calls that succeed and from calls that fail."""

import gc
import sys
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from dyngen import DynamicSampler
from tests.hardening.calls import CALLS, for_calls
from tests.hardening.capped import address_space
from tests.hardening.mischief import REFUSALS, overwrite

CYCLES = 4

clear_caches = getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache


def traced_after(cycle, count):
    for _ in range(count):
        cycle()
    gc.collect()  # which also empties the free lists
    clear_caches()  # of attribute look-ups, which keep the names that C code makes for them
    return tracemalloc.get_traced_memory()[0]


@pytest.fixture
def tracing():
    gc.freeze()  # so that a collection is quick
    tracemalloc.start()
    yield
    tracemalloc.stop()
    gc.unfreeze()


@for_calls()
def test_a_call_and_its_object_leave_nothing_behind(name, tracing):
    def cycle():
        call = CALLS[name](9)
        call()
        overwrite(call.arrays())
        with suppress(*REFUSALS):
            call()

    # Caches fill in some rounds, but a leak of 16 bytes would show in every one.
    before = traced_after(cycle, 1)
    for _ in range(20):
        after = traced_after(cycle, CYCLES)
        if after - before < 16 * CYCLES:
            return
        before = after
    raise AssertionError("memory grew in every round")


@pytest.mark.measures_memory
def test_a_million_samplers():
    weights, rng = np.arange(10.0), np.random.default_rng(0)
    space, blocks = address_space(), sys.getallocatedblocks()
    references = sys.getrefcount(weights), sys.getrefcount(rng.bit_generator)
    for _ in range(10**6):
        DynamicSampler(weights, rng=rng).generate()
    assert address_space() - space < 8 * 10**6
    assert sys.getallocatedblocks() - blocks < 1000
    assert (sys.getrefcount(weights), sys.getrefcount(rng.bit_generator)) == references
