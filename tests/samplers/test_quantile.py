"""The samplers that draw by inversion: `CumulativeTable` and `TreeSampler`."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen import EmptyDistributionError
from dyngen.samplers import CumulativeTable, TreeSampler
from tests.samplers.kinds import any_weights
from tests.support.scripted import ONES, Scripted

INVERTERS = {
    "linear": lambda weights: CumulativeTable(weights, "linear"),
    "binary": lambda weights: CumulativeTable(weights, "binary"),
    "guide": CumulativeTable,
    "tree": TreeSampler,
}
inverters = pytest.mark.parametrize("make", INVERTERS.values(), ids=INVERTERS)


@inverters
@pytest.mark.parametrize("scale", [1.0, 5e-324, 2.0**1021])
def test_quantile_at_every_step(make, scale):
    sampler = make(np.array([0, 1, 0, 0, 3, 4, 0, 7, 1, 0]) * scale)
    steps = np.array([1, 4, 8, 15]) / 16
    assert sampler.quantile(steps).tolist() == [1, 4, 5, 7]
    assert sampler.quantile(np.nextafter(steps, 1)).tolist() == [4, 5, 7, 8]
    assert [sampler.quantile(u) for u in (0, 5e-324, 1)] == [1, 1, 8]
    assert sampler.quantile(steps.reshape(2, 2)).tolist() == [[1, 4], [5, 7]]


@inverters
@given(weights=any_weights, fractions=st.lists(st.floats(0, 1), max_size=20))
@settings(max_examples=60)
def test_quantile_inverts_the_distribution(make, weights, fractions):
    fractions = sorted([0, *fractions, 1 - 2**-53, 1])
    outcomes = make(weights).quantile(fractions).tolist()
    sums = [0, *itertools.accumulate(map(Fraction, weights))]
    assert outcomes == sorted(outcomes)
    assert [outcomes[0], outcomes[-1]] == np.flatnonzero(weights)[[0, -1]].tolist()
    for u, outcome in zip(fractions, outcomes, strict=True):
        assert weights[outcome] > 0
        assert sums[outcome] / sums[-1] - 2e-15 <= u <= sums[outcome + 1] / sums[-1] + 2e-15


@inverters
def test_a_draw_is_the_quantile_of_one_word(make):
    sampler = make(np.random.default_rng(0).lognormal(0, 2, 1000))
    words = np.random.PCG64(1).random_raw(5000)
    wanted = sampler.quantile(((words >> 11) + 1) / 2**53)
    np.testing.assert_array_equal(sampler.generate(5000, rng=1), wanted)
    assert sampler.generate(rng=1) == wanted[0]
    assert sampler.generate(rng=Scripted([ONES])) == 999


@inverters
def test_bad_quantiles(make):
    for u in (-0.1, 1.1, math.nan, [0.5, 2]):
        with pytest.raises(ValueError, match=r"^u "):
            make([1, 2]).quantile(u)
    with pytest.raises(EmptyDistributionError):
        make([0]).quantile(0.5)
