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
        runs = np.array([update_times(kind(np.ones(OUTCOMES))) for _ in range(REPEATS)])
        median, tail = np.percentile(runs, [50, 99.99])
        # The same update is slow in every run if the sampler is the cause, but not if the
        # operating system is.
        yield (
            f"{kind.__name__} update, n=1e6, ns with the clock's own cost: median {median:,.0f}; "
            f"99.99th percentile {tail:,.0f}; slowest {runs.max():,}; "
            f"slowest when each counts its best of {REPEATS} runs {runs.min(axis=0).max():,}"
        )
