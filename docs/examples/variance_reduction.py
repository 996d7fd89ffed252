"""How much variance common random numbers and antithetic variates save, on an M/M/1 queue.

Each run is the mean wait of the first customers of a queue that starts empty. Every estimate below
is made from two runs, so their variances compare equal work.
"""

import numpy as np
from numpy.typing import NDArray

from dyngen import variates

ARRIVAL_RATE, SLOW, FAST = 1.0, 1.25, 1.35
CUSTOMERS, REPLICATIONS = 50, 20_000


def mean_waits(service_rate: float, seed: int, antithetic: bool = False) -> NDArray[np.float64]:
    """One value for each replication, by Lindley's recursion."""
    # A stream for each purpose keeps a customer's uniforms the same when the model changes.
    arrival_stream, service_stream = np.random.default_rng(seed).spawn(2)
    options = {"size": (CUSTOMERS - 1, REPLICATIONS), "antithetic": antithetic}
    gaps = variates.exponential(rate=ARRIVAL_RATE, rng=arrival_stream, **options)
    services = variates.exponential(rate=service_rate, rng=service_stream, **options)
    wait, total = np.zeros(REPLICATIONS), np.zeros(REPLICATIONS)
    for service, gap in zip(services, gaps, strict=True):
        wait = np.maximum(wait + service - gap, 0)
        total += wait
    return total / CUSTOMERS


def report(question: str, estimates: dict[str, NDArray[np.float64]]) -> None:
    print(f"{question:<32} {'mean':>8} {'variance':>9} {'saved':>6}")
    for method, values in estimates.items():
        saved = 1 - values.var() / estimates["independent"].var()
        print(f"  {method:<30} {values.mean():8.4f} {values.var():9.4f} {saved:6.0%}")


def main() -> None:
    slow = mean_waits(SLOW, seed=1)
    report(
        "wait saved by the faster server",
        {
            "independent": slow - mean_waits(FAST, seed=2),
            "common random numbers": slow - mean_waits(FAST, seed=1),
        },
    )
    report(
        "wait with the slower server",
        {
            "independent": (slow + mean_waits(SLOW, seed=2)) / 2,
            "antithetic": (slow + mean_waits(SLOW, seed=1, antithetic=True)) / 2,
        },
    )


if __name__ == "__main__":
    main()
