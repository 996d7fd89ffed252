"""The bounds of Theorems 1 and 2, through the samplers that are built on them."""

import itertools
import tracemalloc

import numpy as np
import pytest

from dyngen.samplers import (
    DistributionSampler,
    FrequencySampler,
    RefinedSmallSetSampler,
)
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_draws_follow


def test_frequencies_in_the_small_part_keep_their_chance():
    """Ten groups for six slots, and the lowest four hold most outcomes."""
    weights = np.r_[3 << np.arange(4, 10), np.resize([2, 3, 7, 13], 58)]
    sampler = FrequencySampler(weights, rng=0)
    assert_draws_follow(sampler.generate(500_000), weights)
    for index, weight in [(5, 0), (4, 0), (9, 2000), (0, 1)]:
        sampler[index] = weights[index] = weight
        assert_draws_follow(sampler.generate(200_000), weights)


def test_a_part_that_hardly_ever_accepts_is_scanned():
    """The first word chooses the part of outcome 0, where a trial succeeds once in 2**55."""
    assert DistributionSampler([1e-300, 0, 1.0] + [0] * 300).generate(rng=Scripted([1])) == 0
    assert RefinedSmallSetSampler([1, 0, 2**60]).generate(rng=Scripted([ONES])) == 0


@pytest.mark.parametrize("kind", [DistributionSampler, FrequencySampler])
def test_a_bit_generator_that_makes_every_draw_a_scan_is_reported(kind):
    """Its one word chooses the small part, and there proposes outcome 0, whose weight is 0."""
    sampler = kind(np.r_[np.zeros(60), 2 ** np.arange(40)])
    word = 2**20 + 1
    assert sampler[sampler.generate(rng=Scripted(itertools.repeat(word)))] > 0
    with pytest.raises(ValueError, match="random bits"):
        sampler.generate(10**4, rng=Scripted(itertools.repeat(word)))


@pytest.mark.parametrize("kind", [DistributionSampler, FrequencySampler])
@pytest.mark.parametrize("n", [10**2, 10**3, 10**4, 10**5, 10**6, 10**7])
def test_trials_per_draw_stay_bounded(kind, n):
    """Each of three levels takes at most about two trials in a flat group and one elsewhere."""
    rng = np.random.default_rng(n)
    families = [rng.lognormal(0, 2, n) * 1000]
    if n < 10**7:
        families += [np.full(n, 1025.0), 1e12 / np.arange(1, n + 1), np.r_[2.0**40, np.ones(n - 1)]]
        families += [np.ldexp(1.01, rng.integers(0, 40, n)), np.r_[np.zeros(n - 3), 1, 2, 5]]
    for weights in families:
        sampler = kind(np.floor(weights), rng=0)
        sampler.generate(20_000)
        assert 3 <= sampler._trial_count / 20_000 < 9


def adversarial_updates(n, rng):
    """For n weights that start at 1."""
    # The highest groups fill and empty, with more of them than the inner method has room for.
    few = rng.choice(n, 60, replace=False)
    for bits in (np.arange(56), np.arange(56)[::-1]):
        yield from zip(few.tolist(), (1 << bits).tolist(), strict=False)
    yield from zip(
        rng.choice(few, 20_000).tolist(),
        (1 << rng.integers(0, 57, 20_000) >> 1).tolist(),
        strict=True,
    )
    # One group shrinks from n members to none while another grows, past every power of two.
    yield from zip(range(n), itertools.repeat(3))


# A reduction takes a step of its own, reaches 3 cells and sets 4 inner values. Within two of them,
# Lemma 5 takes a step, and for the old and the new value writes 2 words for each of 2 digits.
MOST_UPDATE_STEPS = 4 + 4 * (4 + 4 * (1 + 2 * 2 * 2))


def test_the_steps_of_a_frequency_update_do_not_grow_with_the_size():
    worst = {}
    for n in (10**3, 10**6):
        sampler = FrequencySampler(np.ones(n, np.int64))
        counts = [sampler._step_count]
        for index, weight in adversarial_updates(n, np.random.default_rng(0)):
            sampler.update(index, weight)
            counts.append(sampler._step_count)
        worst[n] = np.diff(counts).max()
        assert 40 < worst[n] <= MOST_UPDATE_STEPS
    assert worst[10**6] <= worst[10**3]


def test_frequency_updates_never_allocate():
    weights = np.random.default_rng(0).integers(0, 2**30, 20_000).tolist()
    sampler = FrequencySampler([1] * len(weights))
    tracemalloc.start()
    try:
        for index, weight in enumerate(weights):
            sampler.update(index, weight)
        assert tracemalloc.get_traced_memory()[1] < 1000
    finally:
        tracemalloc.stop()
    assert list(sampler) == weights
