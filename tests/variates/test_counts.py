"""Poisson and binomial variates step exactly where their distribution functions do."""

import itertools
import math
from decimal import Decimal
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import stats

from dyngen import variates
from tests.support.scripted import Scripted
from tests.support.statistics import assert_draws_follow

GRID = 2**53


def at_uniforms(draw, steps):
    return draw(size=len(steps), rng=Scripted([step << 11 for step in steps])).tolist()


def exact_steps(mean, greatest, ratio):
    """Pairs of k and GRID * F(k), to 28 digits. `ratio(k)` is P(k + 1) / P(k)."""
    reach = int(12 * math.sqrt(mean)) + 40
    values = range(max(int(mean) - reach, 0), min(int(mean) + reach, greatest) + 1)
    masses = itertools.accumulate(values[:-1], lambda mass, k: mass * ratio(k), initial=Decimal(1))
    sums = list(itertools.accumulate(masses))
    return [(k, total / sums[-1] * GRID) for k, total in zip(values, sums, strict=True)]


def assert_inverts(function, parameters, steps):
    """Probe either side of some 200 steps, as closely as twelve digits of the tail allow."""
    heights = [height for _, height in steps]
    inside = [height for height in heights if 4 < height < GRID - 4]
    probes = {1, GRID - 1}
    for height in inside[:: len(inside) // 200 + 1]:
        tail = min(height, GRID - height)
        # Outside the far tails a search starts from exp(-x), which is off by 2 x <= 112 steps.
        margin = 2 + tail / 10**12 + 112 * (tail > 2**32)
        probes |= {int(height - margin), int(height + margin)}
    probes = sorted(probes)
    expected = [steps[place][0] for place in np.searchsorted(heights, probes)]

    # An array of parameters is solved value by value, and many draws from one share a table.
    spread = {key: [value] * len(probes) for key, value in parameters.items()}
    one_by_one = at_uniforms(partial(function, **spread), probes)
    padding = [GRID // 2] * min(len(steps), 5000)
    together = at_uniforms(partial(function, **parameters), probes + padding)[: len(probes)]
    assert one_by_one == expected
    assert together == expected


@pytest.mark.parametrize(
    "mean", [1e-9, 0.3, 1, 12.5, 39.99, 40, 41.7, 64, 150.2, 1e3, 33333.3, 1e7]
)
def test_poisson_steps(mean):
    steps = exact_steps(mean, math.inf, lambda k: Decimal(mean) / (k + 1))
    assert_inverts(variates.poisson, {"mean": mean}, steps)


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *itertools.product([1, 7, 79, 80, 81, 135, 402, 5000, 10**6], [0.01, 0.1, 0.3, 0.5, 0.85]),
        (10**18, 1e-17),
        (2**63 - 1, 1e-16),
        (10**15, 1 - 1e-13),
    ],
)
def test_binomial_steps(n, p):
    odds = Decimal(p) / (1 - Decimal(p))
    if p > 0.5:
        failures = exact_steps(n * (1 - p), n, lambda k: (n - k) / odds / (k + 1))
        tails = [0, *(height for _, height in failures)]
        steps = [(n - k, GRID - tail) for (k, _), tail in zip(failures, tails, strict=False)][::-1]
    else:
        steps = exact_steps(n * p, n, lambda k: (n - k) * odds / (k + 1))
    assert_inverts(variates.binomial, {"n": n, "p": p}, steps)


@pytest.mark.parametrize(
    ("draw", "mean", "p"),
    [
        (partial(variates.poisson, mean=1e15), 10**15, 0),
        (partial(variates.poisson, mean=9.2e18), int(9.2e18), 0),
        (partial(variates.binomial, n=2**63 - 1, p=0.3), (2**63 - 1) * Fraction(0.3), 0.3),
        (partial(variates.binomial, n=2**63 - 1, p=0.5), Fraction(2**63 - 1, 2), 0.5),
    ],
)
def test_huge_parameters_are_right_to_the_last_digit(draw, mean, p):
    """Here one term of Edgeworth's series gives F to sixteen digits."""
    sd = math.sqrt(mean * (1 - p))
    values = [int(mean) + int(z * sd) for z in np.linspace(-3, 3, 61)]
    z = np.array([float(k - mean + Fraction(1, 2)) for k in values]) / sd
    heights = stats.norm.cdf(z) - stats.norm.pdf(z) * (1 - 2 * p) / sd * (z * z - 1) / 6
    assert at_uniforms(draw, [int(height * GRID) - 30 for height in heights]) == values
    above = at_uniforms(draw, [int(height * GRID) + 30 for height in heights])
    assert above == [k + 1 for k in values]
    assert_draws_follow(draw(size=5000, rng=1) % 16, [1] * 16)


def test_common_random_numbers_order_the_results_across_methods():
    means = [5, 39.9, 40, 40.1, 1e3, 1e7, 1.001e7, 1e9]
    assert (np.diff([variates.poisson(mean=m, size=3000, rng=1) for m in means], axis=0) >= 0).all()
    counts = [variates.binomial(n=90, p=p, size=99, rng=1) for p in np.linspace(0, 1, 41)]
    assert (np.diff(counts, axis=0) >= 0).all()


def test_small_and_large_means_mix_in_one_call(kernel):
    source = np.random.default_rng(2)
    means, p = 10 ** source.uniform(-2, 4, 3001), source.choice([0.01, 0.3, 0.5, 0.9], 3001)
    n, u = (3 * means).astype(int), np.random.default_rng(1).random(3001)
    assert (variates.poisson(mean=means, rng=1) == stats.poisson.ppf(u, means)).all()
    assert (variates.binomial(n=n, p=p, rng=1) == stats.binom.ppf(u, n, p)).all()
