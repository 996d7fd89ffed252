"""What is particular to the samplers of integer weights."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen.samplers import (
    FrequencySampler,
    RefinedSmallSetSampler,
    SmallSetSampler,
)
from tests.samplers.kinds import for_kinds
from tests.support.statistics import assert_draws_follow, assert_sampler_follows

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
