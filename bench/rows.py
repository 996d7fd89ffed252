"""What a benchmark row is, and how its contenders are timed against each other."""

import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Weights = NDArray[np.float64]


@dataclass(frozen=True)
class Job:
    """A call to time, and the number of items that it handles."""

    run: Callable[[], object]
    items: int


Setup = Callable[[], Job]


@dataclass(frozen=True)
class Row:
    """One workload. Its ratio is the fastest peer's time over the subject's."""

    name: str
    subject: Setup
    peers: dict[str, Setup]
    required: float | None = None
    goal: float | None = None
    # Limits and baselines: timed and shown, but no part of the ratio.
    context: dict[str, Setup] = field(default_factory=dict)

    @property
    def contenders(self) -> dict[str, Setup]:
        return {"dyngen": self.subject, **self.peers, **self.context}


@dataclass(frozen=True)
class Result:
    nanoseconds: dict[str, float]  # per item: the median over rounds
    fastest_peer: str
    ratios: list[float]  # one per round


def lognormal(count: int, seed: int = 0) -> Weights:
    return np.random.default_rng(seed).lognormal(0, 2, count)


def measure(row: Row, rounds: int) -> Result:
    """Time the contenders in turn, round after round, so that all meet the same disturbances."""
    jobs = {name: setup() for name, setup in row.contenders.items()}
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for job in jobs.values():
        job.run()
    for _ in range(rounds):
        for name, job in jobs.items():
            start = time.perf_counter_ns()
            job.run()
            times[name].append((time.perf_counter_ns() - start) / job.items)
    medians = {name: statistics.median(values) for name, values in times.items()}
    peer = min(row.peers, key=medians.__getitem__)
    ratios = [theirs / ours for theirs, ours in zip(times[peer], times["dyngen"], strict=True)]
    return Result(medians, peer, ratios)
