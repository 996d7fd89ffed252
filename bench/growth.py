"""Prints how DynamicSampler's time and memory grow with n, for each outcome or draw.

A figure that stays level from one size to the next grows no faster than its job. NumPy's `take` of
random indices shows what the memory system adds. n=1e8 needs 6 GB.
"""

import statistics
import time
import tracemalloc
from collections.abc import Iterator

import numpy as np

from bench import jobs
from bench.rows import Job, lognormal
from dyngen import DynamicSampler

LAYOUT = "{:>12} {:>9} {:>8} {:>8} {:>9} {:>10} {:>12} {:>8} {:>7} {:>7}"
COLUMNS = (
    "n",
    "build ns",
    "loop ns",
    "bulk ns",
    "batch ns",
    "replay ns",
    "rewrite ns",
    "take ns",
    "B kept",
    "B peak",
)
ROUNDS = 3


def nanoseconds(job: Job) -> float:
    times = []
    for _ in range(ROUNDS):
        start = time.perf_counter_ns()
        job.run()
        times.append((time.perf_counter_ns() - start) / job.items)
    return statistics.median(times)


def figures(n: int) -> Iterator[float]:
    weights = lognormal(n)
    yield nanoseconds(jobs.build(DynamicSampler, weights))
    tracemalloc.start()
    sampler = DynamicSampler(weights, rng=0)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    yield nanoseconds(jobs.loop(sampler))
    yield nanoseconds(jobs.bulk(sampler.generate))
    yield nanoseconds(jobs.batch(sampler.update, n, count=100_000))
    yield nanoseconds(jobs.replay(sampler.generate, sampler.update))
    yield nanoseconds(Job(lambda: sampler.update(np.s_[:], weights), n))
    indices = jobs.random_indices(n)
    yield nanoseconds(Job(lambda: weights.take(indices), len(indices)))
    yield from (kept / n, peak / n)


def main() -> None:
    print(LAYOUT.format(*COLUMNS))
    for n in (10**6, 10**7, 10**8):
        print(LAYOUT.format(f"{n:,}", *(f"{value:,.1f}" for value in figures(n))), flush=True)


if __name__ == "__main__":
    main()
