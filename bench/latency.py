"""The slowest single update: worst-case O(1) beside amortised O(1)."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dyngen.samplers import DynamicSampler, FrequencySampler

OUTCOMES = 10**6
REPEATS = 3


def update_times(sampler: DynamicSampler | FrequencySampler) -> NDArray[np.int64]:
    """Every weight moves in turn to one new group, which has to grow all the way."""
    update, clock = sampler.update, time.perf_counter_ns
    times = np.full(OUTCOMES, 0)
    view = memoryview(times)
    update(0, 2)  # so that the first timed call does not load the code
    for outcome in range(OUTCOMES):
        start = clock()
        update(outcome, 1000)
        view[outcome] = clock() - start
    return times


def latency_lines() -> Iterator[str]:
    for kind in (FrequencySampler, DynamicSampler):
        # The same update is slow in every repeat if the sampler is the cause, but not if the
        # operating system is.
        times = np.min([update_times(kind(np.ones(OUTCOMES))) for _ in range(REPEATS)], axis=0)
        yield (
            f"{kind.__name__}, n=1e6: slowest update {times.max():,} ns, "
            f"median {np.median(times):,.0f} ns (with the clock's own cost)"
        )
