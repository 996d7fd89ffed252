"""Generate1 and Generate2 take one word a trial, and more only on a near tie."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from dyngen.samplers import AdaptiveBucketSampler, BoundedSampler, BucketSampler
from tests.support.scripted import ONES, Scripted, word_for

RATIOS = [1 / 3, 0.0, 1.0, 2.0**-70, 0.5, 3e-9, 1 - 2.0**-53]
SHARES = np.array([1, 2, 1, 4, 2, 1, 2])
OWNERS = np.repeat(range(7), SHARES).tolist()


def updated(sampler, weights):
    sampler[:] = weights
    return sampler


def with_raised_bound(weights, draws):
    sampler = BoundedSampler(weights, max(weights), rng=0)
    sampler.bound *= 4
    sampler.generate(draws)
    return sampler


QUARTERS = [ratio / 4 for ratio in RATIOS]

# A sampler, the owner of each bucket, and the ratio of each outcome.
CASES = {
    "Generate1": (lambda: BoundedSampler(np.multiply(RATIOS, 8), 8), range(7), RATIOS),
    "Generate1, updated": (lambda: updated(BoundedSampler([1] * 7, 1), RATIOS), range(7), RATIOS),
    "Generate1, bound just raised": (lambda: with_raised_bound(RATIOS, 0), range(7), QUARTERS),
    "Generate1, bound long raised": (lambda: with_raised_bound(RATIOS, 7), range(7), QUARTERS),
    "Generate2": (lambda: BucketSampler(SHARES * RATIOS, SHARES, 1), OWNERS, RATIOS),
    "Generate2, updated": (
        lambda: updated(BucketSampler(SHARES, SHARES, 1), SHARES * RATIOS),
        OWNERS,
        RATIOS,
    ),
    "Method II": (
        lambda: AdaptiveBucketSampler(np.multiply(RATIOS, 4), 1, adapt=False),
        range(7),
        RATIOS,
    ),
}
for_cases = pytest.mark.parametrize(("make", "owners", "ratios"), CASES.values(), ids=CASES)


def published_trial(point, owners, ratios):
    """The result for a uniform times the number of buckets: an outcome, or None."""
    bucket, fraction = divmod(point, 1)
    return owners[bucket] if fraction < Fraction(ratios[owners[bucket]]) else None


def first_trial(sampler, words):
    """Its outcome and the number of words that it took; or None if it fails."""
    source, before = Scripted(words), sampler._trial_count
    outcome = sampler.generate(rng=source)
    return (outcome, source.used) if sampler._trial_count == before + 1 else None


@for_cases
def test_each_trial_takes_one_word(make, owners, ratios):
    words = np.random.default_rng(0).integers(0, 2**64, 2000, np.uint64).tolist()
    results = [published_trial(Fraction(w * len(owners), 2**64), owners, ratios) for w in words]
    accepted = [place for place, outcome in enumerate(results) if outcome is not None]
    sampler, source = make(), Scripted(words)
    before = sampler._trial_count
    assert sampler.generate(len(accepted), rng=source).tolist() == [results[i] for i in accepted]
    assert source.used == sampler._trial_count - before == accepted[-1] + 1


@for_cases
def test_trials_at_every_boundary_are_those_of_an_exact_uniform(make, owners, ratios):
    """The second word adds a whole number below the count, and the third a remainder."""
    count = len(owners)
    offsets = [0, 1, -1, count, -count, 2**32, -(2**32), 2**34, -(2**34)]
    for bucket, offset, third in itertools.product(range(count), offsets, [2, ONES]):
        for edge in (bucket, bucket + Fraction(ratios[owners[bucket]]), bucket + 1):
            units = min(max(math.floor(edge * 2**64) + offset, 0), count * 2**64 - 1)
            word, addend = divmod(units, count)
            point = (units + Fraction(third, 2**64)) / 2**64
            expected = published_trial(point, owners, ratios)
            result = first_trial(make(), [word, word_for(addend, count), third])
            assert (result and result[0]) == expected


def test_more_words_are_taken_only_near_a_tie():
    sampler = BoundedSampler([0.5, 2.0**-70], 1)
    assert first_trial(sampler, [2**62 - 2**33]) == (0, 1)
    assert first_trial(sampler, [2**62 - 1]) == (0, 2)
    assert first_trial(sampler, [2**63, 0, 2**58 - 1]) == (1, 3)
    assert first_trial(sampler, [2**63, 0, 2**58]) is None


def test_a_word_that_would_bias_a_tie_is_replaced():
    """Of three addends, 0 would get one word too many, so the word 0 is discarded."""
    sampler = BoundedSampler([2.0**-64, 1, 1], 1)
    assert first_trial(sampler, [0, 0, word_for(0, 3)]) == (0, 3)
    assert first_trial(sampler, [0, 0, word_for(1, 3)]) is None
