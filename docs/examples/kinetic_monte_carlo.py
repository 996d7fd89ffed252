"""Kinetic Monte Carlo: gas adsorbs on, and desorbs from, a disordered surface of a million sites.

Each site has its own two rates. Sites are independent, so theory gives the exact mean and standard
deviation of the coverage at any time.
"""

import time

import numpy as np
from numpy.typing import NDArray

import dyngen

SITES = 1_000_000
TIMES = [0.05, 0.2, 0.5, 1.0]

Rates = NDArray[np.float64]


def simulate(adsorption: Rates, desorption: Rates, seed: int) -> tuple[list[float], int, float]:
    """Return the coverage at each of TIMES, the number of events, and the seconds they took."""
    rates = dyngen.DynamicSampler(adsorption, rng=seed)
    adsorb, desorb, occupied = memoryview(adsorption), memoryview(desorption), bytearray(SITES)
    coverages, events, start = [], 0, time.perf_counter()
    now, site = rates.next_event()
    for until in TIMES:
        while now < until:
            occupied[site] ^= 1
            rates.update(site, desorb[site] if occupied[site] else adsorb[site])
            events += 1
            dt, site = rates.next_event()
            now += dt
        coverages.append(occupied.count(1) / SITES)
    return coverages, events, time.perf_counter() - start


def numpy_seconds_per_event(adsorption: Rates, desorption: Rates, events: int = 30) -> float:
    """The same loop with Generator.choice, for a few events."""
    rng, rates, occupied = np.random.default_rng(0), adsorption.copy(), bytearray(SITES)
    now, start = 0.0, time.perf_counter()
    for _ in range(events):
        total = rates.sum()
        now += rng.exponential(1 / total)
        site = rng.choice(SITES, p=rates / total)
        occupied[site] ^= 1
        rates[site] = desorption[site] if occupied[site] else adsorption[site]
    return (time.perf_counter() - start) / events


def theory(adsorption: Rates, desorption: Rates, when: float) -> tuple[float, float]:
    """The mean and the standard deviation of the coverage, from an empty surface."""
    both = adsorption + desorption
    chance = adsorption / both * -np.expm1(-both * when)
    return chance.mean(), np.sqrt((chance * (1 - chance)).sum()) / SITES


def main() -> None:
    adsorption, desorption = np.random.default_rng(0).lognormal(0, 2, (2, SITES))
    coverages, events, seconds = simulate(adsorption, desorption, seed=1)

    print(f"Coverage of {SITES:,} sites\n  time  simulated    theory        sd")
    for when, coverage in zip(TIMES, coverages, strict=True):
        mean, deviation = theory(adsorption, desorption, when)
        print(f"{when:6.2f} {coverage:10.5f} {mean:9.5f} {deviation:9.5f}")

    ours, numpys = seconds / events, numpy_seconds_per_event(adsorption, desorption)
    print(f"dyngen: {events:,} events in {seconds:.2f} s, {1e9 * ours:,.0f} ns each")
    print(f"NumPy:  {1e9 * numpys:,.0f} ns each, {numpys / ours:,.0f} times as long")
    print(f"kernel: {dyngen.simd_kernel()}")


if __name__ == "__main__":
    main()
