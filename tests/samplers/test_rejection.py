"""What the rejection methods share: acceptance, loose bounds, Ctrl-C and ranges."""

import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from dyngen.generators import LCG
from dyngen.samplers import (
    AdaptiveBucketSampler,
    AliasRejectionSampler,
    BoundedSampler,
    BucketSampler,
    FlatSampler,
    PartitionedSampler,
    TreeSampler,
)
from tests.samplers.kinds import trials_per_draw
from tests.support.interrupts import press_ctrl_c, signal_within
from tests.support.statistics import FALSE_ALARM, assert_draws_follow

BOUNDS = np.random.default_rng(0).lognormal(0, 1, 200)
WEIGHTS = BOUNDS * np.random.default_rng(1).random(200)
FLAT = np.array([0, 1, 1.5, 2, 0, 1.1])
HEAVY = BOUNDS > 1


def bucket_formula(weights, bounds, width):
    return weights.sum() / (np.ceil(bounds / width).sum() * width)


def overfull_formula(weights, guesses):
    capacity = np.ceil(guesses / guesses.mean()) * guesses.mean()
    return weights.sum() / capacity.sum() / (weights / capacity).max()


FORMULAS = {
    "Generate1": (lambda: BoundedSampler(WEIGHTS, 20, rng=0), WEIGHTS.mean() / 20),
    "Generate2": (
        lambda: BucketSampler(WEIGHTS, BOUNDS, rng=0),
        bucket_formula(WEIGHTS, BOUNDS, BOUNDS.mean()),
    ),
    "Generate2, narrow": (
        lambda: BucketSampler(WEIGHTS, BOUNDS, 0.1, rng=0),
        bucket_formula(WEIGHTS, BOUNDS, 0.1),
    ),
    "Generate3": (
        lambda: AliasRejectionSampler(WEIGHTS, BOUNDS, rng=0),
        WEIGHTS.sum() / BOUNDS.sum(),
    ),
    "Method I": (
        lambda: PartitionedSampler(WEIGHTS * HEAVY, BOUNDS, HEAVY, rng=0),
        bucket_formula(WEIGHTS[HEAVY], BOUNDS[HEAVY], BOUNDS[HEAVY].mean()),
    ),
    "Method II": (
        lambda: AdaptiveBucketSampler(WEIGHTS, BOUNDS * 0.7, rng=0),
        overfull_formula(WEIGHTS, BOUNDS * 0.7),
    ),
    "Method II alone": (
        lambda: AdaptiveBucketSampler(WEIGHTS, BOUNDS * 0.1, adapt=False, rng=0),
        overfull_formula(WEIGHTS, BOUNDS * 0.1),
    ),
    "Lemma 2": (lambda: FlatSampler(FLAT, 1, rng=0), FLAT.sum() / 8),
}


@pytest.mark.parametrize("method", FORMULAS)
def test_acceptance_is_the_papers(method):
    make, formula = FORMULAS[method]
    sampler, draws = make(), 200_000
    assert sampler.acceptance == pytest.approx(formula, rel=1e-12)
    failures = (trials_per_draw(sampler, draws) - 1) * draws
    low, high = stats.nbinom.interval(1 - FALSE_ALARM, draws, formula)
    assert low <= failures <= high


def test_acceptance_follows_updates_and_the_bound():
    sampler = BoundedSampler([1, 2], 4)
    sampler[0] = 4
    assert sampler.acceptance == 0.75
    sampler.bound = 8
    sampler[1] = 8
    assert (sampler.acceptance, sampler.bound) == (0.75, 8)
    for bad in (7.9, -1, math.inf):
        with pytest.raises(ValueError, match="bound"):
            sampler.bound = bad
    assert sampler.bound == 8


@pytest.mark.parametrize("n", [3, 7, 10, 49])
@pytest.mark.parametrize("bound", [0.1, 1 / 3, 5e-324, sys.float_info.max])
def test_equal_bounds_get_one_bucket_each(n, bound):
    assert BucketSampler([bound] * n, bound).acceptance == pytest.approx(1)


LOOSE = {
    "Generate1": lambda weights, bound: BoundedSampler(weights, bound, rng=0),
    "Generate2": lambda weights, bound: BucketSampler(weights, bound, rng=0),
    "Generate3": lambda weights, bound: AliasRejectionSampler(weights, [bound, 1, 3, 1], rng=0),
    "Method I": lambda weights, bound: PartitionedSampler(weights, bound, [0, 1, 2], rng=0),
    "Method II": lambda weights, bound: AdaptiveBucketSampler(weights, bound, rng=0),
    "Method II alone": lambda weights, bound: AdaptiveBucketSampler(
        weights, bound, adapt=False, rng=0
    ),
}


@pytest.mark.parametrize("method", LOOSE)
@pytest.mark.parametrize("bound", [2000, 1e308])
def test_a_loose_bound_neither_hangs_nor_biases(method, bound):
    sampler = LOOSE[method]([1, 0, 3, 0.5], bound)
    assert_draws_follow(sampler.generate(10_000), [1, 0, 3, 0.5])
    assert sampler._trial_count <= 10_000 * (4 + 1024)


@pytest.mark.parametrize("method", ["Generate1", "Method I", "Method II", "Method II alone"])
@pytest.mark.parametrize("bound", [10, 1e30])
def test_draws_that_take_a_second_stage_are_unbiased_and_the_same_in_every_form(method, bound):
    """With this many outcomes, a long run of failed trials goes on in chunks."""
    weights = np.zeros(70_000)
    weights[[0, 40_000, -1]] = 1, 3, 4
    sampler = {
        "Generate1": lambda: BoundedSampler(weights, bound, rng=0),
        "Method I": lambda: PartitionedSampler(weights, bound, slice(-1), rng=0),
        "Method II": lambda: AdaptiveBucketSampler(weights, bound, rng=0),
        "Method II alone": lambda: AdaptiveBucketSampler(weights, bound, adapt=False, rng=0),
    }[method]()
    twin, other = sampler.copy(), sampler.copy()
    draws = [sampler.generate() for _ in range(10)]
    assert draws == twin.generate(10).tolist()
    assert sampler.generate(5).tolist() == twin.generate(5).tolist()
    draws += other.generate(150, rng=1).tolist()
    assert_draws_follow(np.searchsorted([0, 40_000], draws), [1, 3, 4])
    assert weights[draws].all()


def test_slow_draws_answer_ctrl_c():
    sampler = BoundedSampler(np.ones(10**5), 1e300)

    def call():
        sampler.generate(10**5)

    with pytest.raises(KeyboardInterrupt), signal_within(call, press_ctrl_c):
        call()


def test_draws_slowed_by_a_poor_bit_generator_answer_ctrl_c():
    """Nearly every trial should succeed, but a counter keeps proposing the one weight of 0."""
    counter = LCG(0, a=1, c=1)
    sampler = BoundedSampler(np.ones(20_000), 1)
    sampler[sampler.generate(rng=counter)] = 0
    out = np.full(10**5, -1)

    def call():
        sampler.generate(out=out, rng=counter)

    with pytest.raises(KeyboardInterrupt), signal_within(call, press_ctrl_c):
        call()
    assert sampler._trial_count > 20_000 * (out >= 0).sum() > 0
    assert out[1000] == -1


RANGES = {
    "Generate1": (lambda weights: BoundedSampler(weights, 2), "from 0 to the bound 2.0"),
    "Generate2": (lambda weights: BucketSampler(weights, [3, 2]), "from 0 to its bound 2.0"),
    "Generate3": (lambda weights: AliasRejectionSampler(weights, [3, 2]), "0 to its bound 2.0"),
    "Method I": (lambda weights: PartitionedSampler(weights, [0, 2], [1]), "0 to its bound 2.0"),
    "Lemma 2": (lambda weights: FlatSampler(weights, 1), "0, or from 1.0 to 2.0"),
}


@pytest.mark.parametrize("method", RANGES)
def test_a_weight_out_of_range_is_refused_by_name(method):
    make, words = RANGES[method]
    sampler, above = make([1, 2]), math.nextafter(2, 3)
    for call in (
        lambda: make([1, above]),
        lambda: sampler.update(1, above),
        lambda: sampler.update([0, -1], [2, above]),
        lambda: sampler.update(slice(1, 2), above),
    ):
        with pytest.raises(ValueError, match=f"index 1 must be .*{words}, not {above}"):
            call()
    assert list(sampler) == [1, 2]


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: FlatSampler([0.99], 1), ValueError, "index 0"),
        (lambda: FlatSampler([1], -1), ValueError, "low"),
        (lambda: BoundedSampler([1], math.inf), ValueError, "bound"),
        (lambda: BoundedSampler([1], None), TypeError, "bound"),
        (lambda: BucketSampler([1, 1], [1]), ValueError, "bounds has 1"),
        (lambda: BucketSampler([1, 1], [1, math.nan]), ValueError, "bounds at index 1"),
        (lambda: BucketSampler([1], [1], 0), ValueError, "width"),
        (lambda: BucketSampler([1], [1e300], 1e-300), ValueError, "limit"),
        (lambda: AdaptiveBucketSampler([1], [-1]), ValueError, "bounds"),
        (lambda: AdaptiveBucketSampler([1], adapt="False"), TypeError, "adapt must be True or"),
        (lambda: AdaptiveBucketSampler([1], adapt=[0]), TypeError, "adapt must be True or"),
        (lambda: PartitionedSampler([1, 1], 1, [2]), IndexError, "index 2"),
        (lambda: PartitionedSampler([1, 1], 1, [True]), IndexError, "mask"),
        (lambda: PartitionedSampler([1, 1], [1], [0]), ValueError, "bounds has 1"),
        (lambda: PartitionedSampler([1, 1], [1, math.inf], [1]), ValueError, "bounds at index 1"),
    ],
)
def test_bad_settings(call, error, words):
    with pytest.raises(error, match=words):
        call()


extreme = st.one_of(st.sampled_from([0.0, 5e-324, sys.float_info.max]), st.floats(0, 1.7e308))


@pytest.mark.parametrize("kind", [TreeSampler, AdaptiveBucketSampler])
@given(changes=st.lists(st.tuples(st.integers(0, 6), extreme), max_size=30))
@settings(max_examples=60)
def test_any_history_of_extreme_weights(kind, changes):
    sampler = kind(np.ones(7), rng=0)
    for index, weight in changes:
        sampler[index] = weight
        if any(sampler):
            assert sampler[sampler.generate(40)].all()
    if any(sampler):
        assert_draws_follow(sampler.generate(5000), sampler.weights)
        if kind is TreeSampler:
            fresh = kind(sampler.weights)
            assert sampler.generate(99, rng=1).tolist() == fresh.generate(99, rng=1).tolist()
