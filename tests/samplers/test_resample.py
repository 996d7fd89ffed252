"""Systematic and stratified resampling."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dyngen import DynamicSampler, EmptyDistributionError, resample
from dyngen.samplers import FrequencySampler, TreeSampler
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_counts_follow

METHODS = ["systematic", "stratified"]
for_methods = pytest.mark.parametrize("method", METHODS)


def with_offset(word):
    """A generator whose four words seed a private stream that starts with `word`."""
    state = (word >> 23 | word << 41) & ONES
    for shift, multiplier in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        state ^= state >> shift ^ state >> 2 * shift
        state = state * pow(multiplier, -1, 2**64) & ONES
    step = 0x9E3779B97F4A7C15
    return Scripted([-step & ONES, 1, 2, state - 4 * step & ONES])


def assert_within_bounds(drawn, weights, size, method):
    assert len(drawn) == size
    assert (np.diff(drawn) >= 0).all()
    total = sum(map(Fraction, weights))
    for count, weight in zip(np.bincount(drawn, minlength=len(weights)), weights, strict=True):
        expected = size * Fraction(weight) / total
        assert abs(int(count) - expected) < (1 if method == "systematic" or not weight else 2)


def test_the_offset_can_be_scripted():
    firsts = [resample([1, 3], 1, rng=with_offset(word))[0] for word in (2**62 - 1, 2**62)]
    assert firsts == [0, 1]


WEIGHTS = st.lists(
    st.floats(0, allow_infinity=False) | st.sampled_from([0, 0.1, 0.2, 0.3, 1 / 3, 1, 2]),
    min_size=1,
    max_size=20,
).filter(any)
OFFSETS = st.sampled_from([0, 1, 2**63 - 1, 2**63, ONES]) | st.integers(0, ONES)


@given(WEIGHTS, st.integers(1, 60), st.sampled_from(METHODS), OFFSETS)
def test_counts_keep_their_bounds_at_any_offset(weights, size, method, offset):
    drawn = resample(weights, size, method=method, rng=with_offset(offset))
    assert_within_bounds(drawn, weights, size, method)


@for_methods
@pytest.mark.parametrize("offset", [0, ONES])
@pytest.mark.parametrize("weight", [0.1, 1 / 3, 5e-324, 1.7e308])
def test_equal_weights_are_each_drawn_once(weight, offset, method):
    n = 1_100_003
    drawn = resample(np.full(n, weight), method=method, rng=with_offset(offset))
    assert np.array_equal(drawn, np.arange(n))


@pytest.mark.parametrize("offset", [0, ONES])
def test_fractions_that_miss_a_whole_sum_still_give_size_draws(offset):
    for n in range(2, 40):
        drawn = resample(np.ones(n), n - 1, rng=with_offset(offset))
        assert_within_bounds(drawn, [1] * n, n - 1, "systematic")


@for_methods
@pytest.mark.parametrize("form", [np.array, lambda w: TreeSampler(np.r_[w, np.zeros(100)])])
def test_each_outcome_is_included_in_proportion_to_its_weight(form, method):
    weights, rng = form([1, 0, 1, 2, 0.5, 1.5]), np.random.default_rng(0)
    draws = np.array([resample(weights, 2, method=method, rng=rng) for _ in range(12_000)])
    joint = np.bincount(6 * draws[:, 0] + draws[:, 1], minlength=36).reshape(6, 6)
    # The halves of the total are [0, 2, 3] in equal thirds, and [3, 4, 5] as 2 : 1 : 3.
    chances = np.zeros((6, 6))
    if method == "stratified":
        chances[np.ix_([0, 2, 3], [3, 4, 5])] = np.outer([1, 1, 1], [2, 1, 3]) / 18
    else:
        chances[[0, 2, 2, 3], [3, 4, 5, 5]] = np.array([2, 1, 1, 2]) / 6
    assert_counts_follow(joint.ravel(), chances.ravel())


@for_methods
@pytest.mark.parametrize("size", [100, 5000])
@pytest.mark.parametrize("kind", [DynamicSampler, TreeSampler, FrequencySampler])
def test_a_sampler_as_weights(kind, size, method):
    weights = np.random.default_rng(0).integers(0, 4, 3000) ** 8
    sampler, twin = kind(weights, rng=1), kind(weights, rng=1)
    assert_within_bounds(
        resample(sampler, size, method=method, rng=5), weights.tolist(), size, method
    )
    first, second = (resample(sampler, size, method=method) for _ in range(2))
    assert np.array_equal(first, resample(twin, size, method=method))
    assert not np.array_equal(first, second)
    assert np.array_equal(sampler, weights)


def test_logarithms_and_sizes():
    logs = np.array([-2000, -np.inf, -2000 + math.log(3)])
    assert resample(log_p=logs, size=4, rng=0).tolist() == [0, 2, 2, 2]
    assert logs[0] == -2000
    assert resample(iter([0, 1, 0])).tolist() == [1, 1, 1]
    assert resample([0, 0], 0).dtype == np.int64
    assert resample([]).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"p": [1, -1]}, ValueError, "p at index 1 must be finite and non-negative"),
        ({"log_p": [0, np.nan]}, ValueError, "log_p at index 1 must be finite or -inf, not nan"),
        ({"p": [0, 0]}, EmptyDistributionError, "no weight is positive"),
        ({"p": [], "size": 1}, EmptyDistributionError, "no weight is positive"),
        ({"p": TreeSampler([0])}, EmptyDistributionError, "no weight is positive"),
        ({"log_p": [-np.inf]}, EmptyDistributionError, "no weight is positive"),
        ({"p": np.ones((2, 2))}, ValueError, "must be 1-D"),
        ({"p": [1], "size": (2, 2)}, TypeError, "size must be an integer"),
        ({"p": [1], "size": -1}, ValueError, "size must be non-negative"),
        ({"p": [1], "method": "residual"}, ValueError, "'systematic' or 'stratified'"),
        ({"p": [1], "log_p": [0]}, TypeError, "not both"),
        ({}, TypeError, "pass weights as p"),
    ],
)
def test_bad_input_is_named_and_leaves_the_generator_alone(arguments, kind, message):
    rng = np.random.default_rng(0)
    with pytest.raises(kind, match=message):
        resample(**arguments, rng=rng)
    assert pickle.dumps(rng) == pickle.dumps(np.random.default_rng(0))
