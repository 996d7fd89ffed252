"""What is particular to Lemmas 3 and 5 and the two theorems of Hagerup, Mehlhorn and Munro."""

import itertools
import math
import tracemalloc
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen.samplers import (
    DistributionSampler,
    FrequencySampler,
    RefinedSmallSetSampler,
    SmallSetSampler,
)
from tests.samplers.kinds import for_kinds
from tests.support.scripted import ONES, Scripted, word_for
from tests.support.statistics import assert_draws_follow, assert_sampler_follows


def draws_at_every_point(sampler, count):
    return [sampler.generate(rng=Scripted([word_for(i, sampler.total)])) for i in range(count)]


@pytest.mark.parametrize("k", range(1, 7))
def test_small_set_table_lists_each_outcome_as_often_as_its_weight(k):
    sampler, rng = SmallSetSampler([0] * k), np.random.default_rng(k)
    every = itertools.product(range(k + 1), repeat=k)
    for weights in every if k < 4 else [[k] * k, *rng.integers(0, k + 1, (20, k))]:
        sampler[:] = weights
        assert draws_at_every_point(sampler, sum(weights)) == np.repeat(range(k), weights).tolist()


def test_small_set_tables_are_shared():
    SmallSetSampler([1] * 6)
    tracemalloc.start()
    try:
        sampler = SmallSetSampler([2] * 6)
        assert sampler.nbytes <= tracemalloc.get_traced_memory()[1] < 100_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("k", [1, 2, 3, 4, 5, 8, 9, 16])
def test_refined_small_set_looks_up_rounded_parts(k):
    digit = max(k - 1, 1).bit_length()
    rng = np.random.default_rng(k)
    sampler = RefinedSmallSetSampler(rng.integers(0, 2**50, k))
    sampler[:] = weights = np.r_[4**digit - 1, rng.integers(0, 4**digit, k - 1)]
    assert draws_at_every_point(sampler, weights.sum()) == np.repeat(range(k), weights).tolist()


@pytest.mark.parametrize("shift", [0, 1, 2, 3, 30, 55])
def test_refined_small_set_draws_remainders(shift):
    weights = [4 << shift, *(((1 + i % 3) << shift) // 4 for i in range(15))]
    assert_draws_follow(RefinedSmallSetSampler(weights, rng=0).generate(300_000), weights)


wide = st.one_of(st.just(0), st.builds(lambda a, b: a << b, st.integers(1, 7), st.integers(0, 55)))


@pytest.mark.parametrize("kind", [RefinedSmallSetSampler, FrequencySampler])
@given(
    n=st.integers(1, 16),
    shift=st.sampled_from([0, 50, 53]),
    changes=st.lists(st.tuples(st.integers(0, 15), wide), max_size=60),
)
@settings(max_examples=80)
def test_any_history_of_integers(kind, n, shift, changes):
    weights = [1] * n
    sampler = kind(weights, rng=0)
    for index, weight in changes:
        sampler[index % n] = weights[index % n] = weight >> shift
    assert (list(sampler), sampler.total) == (weights, sum(weights))
    if any(weights):
        twin = sampler.copy()
        draws = sampler.generate(5000)
        assert_draws_follow(draws, weights)
        np.testing.assert_array_equal(draws, twin.generate(5000))


def test_frequencies_in_the_small_part_keep_their_chance():
    """Ten groups for six seats, and the lowest four hold most outcomes."""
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


BIG = 2**53 + 1


@pytest.mark.parametrize(
    "form",
    [
        lambda: [BIG, 2.0, True],
        lambda: iter([Fraction(BIG), Decimal(2), np.float32(1)]),
        lambda: np.array([BIG, 2, 1], ">u8"),
        lambda: np.array([BIG, 2, 1], object),
        lambda: FrequencySampler([BIG, 2, 1]),
    ],
)
def test_integers_are_held_exactly(form):
    updated = FrequencySampler(np.ones(3))
    updated[:] = form()
    for sampler in (FrequencySampler(form()), updated):
        assert (list(sampler), sampler.total) == ([BIG, 2, 1], BIG + 3)
        assert sampler.weights.dtype == np.int64
        assert type(sampler[0]) is type(sampler.total) is int
        assert sampler.probability([1]) == pytest.approx([2 / BIG])


@for_kinds("integer")
@pytest.mark.parametrize("weight", [0.5, 5e-324, Fraction(2**54 + 1, 2**54), 2**63, 1e19, -1])
def test_weights_that_are_not_whole(make, weight):
    sampler = make([1, 2])
    for call in (
        lambda: make([1, weight]),
        lambda: make(np.array([1, weight])),
        lambda: sampler.update(1, weight),
        lambda: sampler.update([0, 1], np.array([2, weight])),
    ):
        with pytest.raises(ValueError, match=r"index 1 must be (a whole number|finite)"):
            call()
    assert list(sampler) == [1, 2]


@pytest.mark.parametrize("kind", [RefinedSmallSetSampler, FrequencySampler])
def test_the_sum_stays_below_two_to_the_63(kind):
    most = 2**63 - 1
    sampler = kind([most - 1, 1, 0, 0], rng=0)
    for call in (
        lambda: kind([most, 1]),
        lambda: kind([2**62] * 4),
        lambda: sampler.update(2, 1),
        lambda: sampler.update([1, 2, 3], most),
    ):
        with pytest.raises(ValueError, match=r"2\*\*63"):
            call()
    assert list(sampler) == [most - 1, 1, 0, 0]
    final = [0, 2**62, 2**61, 2**61 - 1]
    sampler.update([1, 2, 3, 3, 2, 1, 0], [most] * 3 + final[::-1])  # passes 2**64 on the way
    assert sampler.total == most
    assert_sampler_follows(sampler, final)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: SmallSetSampler([1] * 7), "0 to 6 items"),
        (lambda: SmallSetSampler([1, 3]), "index 1 must be from 0 to 2"),
        (lambda: SmallSetSampler([1, 2]).update(0, 3), "index 0 must be from 0 to 2"),
        (lambda: SmallSetSampler([1, 2]).update([0, 0], [3, 1]), "index 0 must be from 0 to 2"),
        (lambda: RefinedSmallSetSampler([1] * 17), "0 to 16 items"),
    ],
)
def test_small_sets_name_their_range(call, words):
    with pytest.raises(ValueError, match=words):
        call()


@pytest.mark.parametrize("scale", [1.0, 5e-324, 2.0**1022])
def test_a_distribution_keeps_its_sum(scale):
    sampler = DistributionSampler(np.array([1, 3, 0]) * scale, rng=0)
    for indices, weights in [(0, 2), ([0, 1], [1, 2]), ([0, 2, 2], [0, 1, 0]), ([0, 1], [0, 0])]:
        with pytest.raises(ValueError, match="the sum at"):
            sampler.update(indices, np.multiply(weights, scale))
    sampler[0] = scale
    sampler.update([2, 2, 1, 0], [1.7e308, 2 * scale, 0, 2 * scale])
    assert_sampler_follows(sampler.copy(), [1, 0, 1])


def test_small_changes_of_the_sum_cannot_add_up():
    sampler = DistributionSampler([0.5, 0.5])
    sampler[0] += 6e-10
    for each in (sampler, sampler.copy()):
        with pytest.raises(ValueError, match="the sum at"):
            each[0] += 6e-10


def test_a_distribution_does_not_drift():
    rng = np.random.default_rng(0)
    sampler = DistributionSampler(np.full(40, 1 / 40), rng=0)
    for first, step, share in zip(
        rng.integers(0, 40, 30_000), rng.integers(1, 40, 30_000), rng.random(30_000), strict=True
    ):
        pair = [first, (first + step) % 40]
        both = sampler[pair].sum()
        sampler.update(pair, [both * share, both - both * share])
    assert sampler.total == math.fsum(sampler) == pytest.approx(1, rel=1e-13)
    assert_sampler_follows(sampler, sampler.weights)
    sampler[:] = np.r_[0.25, 0.75, np.zeros(38)]
    assert_sampler_follows(sampler, sampler.weights)
