"""A Gillespie loop written with NumPy, and the same loop converted to dyngen. Both are timed.

Each of many genes makes transcripts at a constant rate, and each transcript decays. Reaction 2g
makes one of gene g, and reaction 2g + 1 removes one. The total count at any time is Poisson.
"""

import time

import numpy as np
from numpy.typing import NDArray

import dyngen

GENES = 2_000
UNTIL = 1.5

Rates = NDArray[np.float64]


def with_numpy(rates: Rates, decay: Rates, seed: int) -> tuple[int, int]:
    """Return the final number of transcripts, and the number of events."""
    counts, now, events = [0] * GENES, 0.0, 0
    rng, rates = np.random.default_rng(seed), rates.copy()
    while True:
        total = rates.sum()
        dt, reaction = rng.exponential(1 / total), rng.choice(len(rates), p=rates / total)
        now += dt
        if now > UNTIL:
            return sum(counts), events
        gene, decays = divmod(reaction, 2)
        counts[gene] += -1 if decays else 1
        rates[2 * gene + 1] = decay[gene] * counts[gene]
        events += 1


def with_dyngen(initial: Rates, decay: Rates, seed: int) -> tuple[int, int]:
    counts, now, events = [0] * GENES, 0.0, 0
    rates = dyngen.DynamicSampler(initial, rng=seed)  # changed
    while True:
        dt, reaction = rates.next_event()  # changed
        now += dt
        if now > UNTIL:
            return sum(counts), events
        gene, decays = divmod(reaction, 2)
        counts[gene] += -1 if decays else 1
        rates[2 * gene + 1] = decay[gene] * counts[gene]
        events += 1


def main() -> None:
    production, decay = np.random.default_rng(0).lognormal(0, 0.5, (2, GENES))
    rates = np.zeros(2 * GENES)
    rates[::2] = production
    mean = (production / decay * -np.expm1(-decay * UNTIL)).sum()
    print(f"theory: {mean:.0f} transcripts, sd {np.sqrt(mean):.0f}")
    for name, simulate in [("NumPy", with_numpy), ("dyngen", with_dyngen)]:
        start = time.perf_counter()
        transcripts, events = simulate(rates, decay, seed=1)
        microseconds = 1e6 * (time.perf_counter() - start) / events
        print(f"{name}: {transcripts} transcripts, {events} events, {microseconds:.2f} µs each")


if __name__ == "__main__":
    main()
