"""Statistical checks with a stated false-alarm budget.

Each check fails a correct sampler with probability 1e-7, so a suite of a few thousand stays below
one false alarm in a thousand changes of seed or stream.
"""

import math

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-7
LEAST_EXPECTED = 50


def probabilities(weights):
    """Correctly rounded, even where the sum overflows."""
    ratios = [weight.as_integer_ratio() for weight in np.asarray(weights).tolist()]
    scale = math.lcm(*{denominator for _, denominator in ratios})
    exact = [numerator * (scale // denominator) for numerator, denominator in ratios]
    total = sum(exact)
    return np.array([weight / total for weight in exact])


def assert_counts_follow(counts, chances):
    """Chi-square on counts, with rare outcomes pooled."""
    counts, chances = np.asarray(counts), np.asarray(chances)
    assert counts.shape == chances.shape, "an outcome is out of range"
    assert not counts[chances == 0].any(), "an impossible outcome was drawn"
    order = np.argsort(chances)
    expected = chances[order] * counts.sum()
    pools, filled = [0], 0.0
    for place, value in enumerate(expected[:-1], 1):
        filled += value
        if filled >= LEAST_EXPECTED:
            pools.append(place)
            filled = 0.0
    if len(pools) > 1 and filled + expected[-1] < LEAST_EXPECTED:
        pools.pop()
    observed, expected = np.add.reduceat(counts[order], pools), np.add.reduceat(expected, pools)
    if len(pools) == 1:
        # Too few draws miss the likeliest outcome to pool. Their count is at most Poisson-spread.
        others, mean = counts[order[:-1]].sum(), chances[order[:-1]].sum() * counts.sum()
        tail = min(stats.poisson.cdf(others, mean), stats.poisson.sf(others - 1, mean))
        assert tail > FALSE_ALARM / 2
    else:
        statistic = ((observed - expected) ** 2 / expected).sum()
        assert stats.chi2.sf(statistic, len(pools) - 1) > FALSE_ALARM


def assert_draws_follow(draws, weights):
    counts = np.bincount(np.ravel(draws), minlength=len(weights))
    assert_counts_follow(counts, probabilities(weights))


def assert_sampler_follows(sampler, weights, bulk=200_000, scalar=20_000):
    """Both the bulk path and the scalar one."""
    chances = probabilities(weights)
    for draws in (sampler.generate(bulk), [sampler.generate() for _ in range(scalar)]):
        assert_counts_follow(np.bincount(draws, minlength=len(chances)), chances)


def assert_sample_follows(sample, cdf):
    """Kolmogorov-Smirnov, for a continuous distribution."""
    assert stats.kstest(np.ravel(sample), cdf).pvalue > FALSE_ALARM
