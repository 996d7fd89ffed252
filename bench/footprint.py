"""Memory and import time."""

import statistics
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from bench.rows import lognormal
from dyngen import DynamicSampler

TIME_IMPORT = """
import time, numpy
start = time.perf_counter()
import dyngen
print(time.perf_counter() - start)
"""


def import_milliseconds(rounds: int) -> float:
    command = [sys.executable, "-c", TIME_IMPORT]
    return 1e3 * statistics.median(float(subprocess.check_output(command)) for _ in range(rounds))


def churned_bytes(sampler: DynamicSampler) -> Iterator[float]:
    """Bytes per outcome while all weights migrate, and at the worst points of resizing."""
    n = len(sampler)
    for exponent in (-900, 0, 900):
        sampler[:] = np.ldexp(lognormal(n), exponent)
        yield sampler.nbytes / n
    sampler.append(1.0)
    yield sampler.nbytes / len(sampler)
    while len(sampler) > n // 2:
        sampler.resize(len(sampler) - n // 200)
        yield sampler.nbytes / len(sampler)


def footprint_lines(rounds: int) -> Iterator[str]:
    for n in (10**6, 10**7):
        sampler = DynamicSampler(lognormal(n))
        built = sampler.nbytes / n
        yield (
            f"bytes per outcome, n={n:.0e}: {built:.1f} built (limit 32), "
            f"{max(churned_bytes(sampler)):.1f} at most in churn (limit 48)"
        )
    yield f"bytes for 10 weights: {DynamicSampler(lognormal(10)).nbytes} (limit 2048)"
    yield f"import after NumPy: {import_milliseconds(rounds):.1f} ms (limit 30)"
