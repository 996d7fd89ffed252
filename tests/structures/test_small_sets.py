"""The look-ups of Lemmas 3 and 5, through the samplers that are built on them."""

import itertools
import tracemalloc

import numpy as np
import pytest

from dyngen.samplers import (
    RefinedSmallSetSampler,
    SmallSetSampler,
)
from tests.support.scripted import Scripted, word_for
from tests.support.statistics import assert_draws_follow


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
