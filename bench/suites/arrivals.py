"""The rows for the arrival processes, against the same methods in NumPy or in plain Python."""

import random
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bench.rows import Job, Row, Setup
from dyngen import arrivals

UNTIL, PYTHON_UNTIL = 10**6, 20_000
RNG = np.random.default_rng(0)

Times = NDArray[np.float64]


def job(run: Callable[[int], object], until: int = UNTIL) -> Setup:
    """Every process here has about one arrival per unit of time."""
    return lambda: Job(partial(run, until), until)


def wave(times: Times) -> Times:
    return 1 + np.sin(times / 10)


def numpy_gaps(until: int) -> Times:
    times = RNG.standard_exponential(int(until + 6 * until**0.5))
    np.cumsum(times, out=times)
    return times[: times.searchsorted(until)]


def numpy_order(until: int) -> Times:
    times = RNG.uniform(0, until, RNG.poisson(until))
    times.sort()
    return times


def numpy_thinning(until: int) -> Times:
    times = numpy_gaps(2 * until) / 2
    return times.compress(2 * RNG.random(len(times)) < wave(times))


def python_gaps(until: int) -> list[float]:
    times, now = [], 0.0
    while (now := now + random.expovariate(1.0)) < until:
        times.append(now)
    return times


def python_on_off(until: int) -> list[float]:
    times, now = [], 0.0
    while now < until:
        end = min(now + random.expovariate(1.0), until)
        while (now := now + random.expovariate(2.0)) < end:
            times.append(now)
        now = end + random.expovariate(1.0)
    return times


ROWS = [
    Row(
        "arrivals poisson, gaps",
        job(partial(arrivals.poisson, 1.0, rng=RNG)),
        {"NumPy cumsum": job(numpy_gaps)},
        context={"Python loop": job(python_gaps, PYTHON_UNTIL)},
    ),
    Row(
        "arrivals poisson, order",
        job(partial(arrivals.poisson, 1.0, method="order", rng=RNG)),
        {"NumPy sort": job(numpy_order)},
    ),
    Row(
        "arrivals thinning",
        job(partial(arrivals.thinning, wave, 2.0, rng=RNG)),
        {"NumPy arrays": job(numpy_thinning)},
    ),
    Row(
        "arrivals mmpp",
        job(partial(arrivals.mmpp, [[-1, 1], [1, -1]], [2, 0], rng=RNG)),
        {"Python loop": job(python_on_off, PYTHON_UNTIL)},
    ),
]
