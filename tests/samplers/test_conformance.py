"""What every sampler promises."""

import copy
import inspect
import math
import pickle
import sys
import weakref

import numpy as np
import pytest

from dyngen import DynamicSampler, EmptyDistributionError
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_draws_follow, assert_sampler_follows


@pytest.fixture(params=[DynamicSampler], ids=lambda kind: kind.__name__)
def make(request):
    return request.param


def next_draws(sampler):
    return [sampler.generate() for _ in range(30)] + sampler.generate(100).tolist()


def test_drift(make):
    sampler = make([1, 3, 0], rng=0)
    sampler.update(2, 1e20)
    sampler.update(2, 0)
    assert sampler.total == 4
    assert_sampler_follows(sampler, [1, 3, 0])


def test_residue(make):
    sampler = make([0, 0])
    for index, weight in [(0, 0.1), (1, 0.2), (0, 0.0), (1, 0.0)]:
        sampler.update(index, weight)
    assert sampler.total == 0
    for call in (sampler.generate, lambda: sampler.generate(50), lambda: sampler.probability(0)):
        with pytest.raises(EmptyDistributionError):
            call()


@pytest.mark.parametrize(
    ("weights", "shares"),
    [
        ([1e308, 1e308], [1, 1]),
        ([5e-324, 1.5e-323], [1, 3]),
        (np.full(10, 0.1, np.float32), [1] * 10),
        ([0.1, 0.3], [1, 3]),
    ],
    ids=["overflowing total", "subnormals", "float32", "strict sums"],
)
def test_awkward_weights(make, weights, shares):
    sampler = make(weights, rng=0)
    assert_sampler_follows(sampler, shares)
    wanted = np.divide(shares, sum(shares))
    assert sampler.probability(np.arange(len(shares))) == pytest.approx(wanted, rel=1e-15)
    assert sampler.probability(-1) == pytest.approx(wanted[-1], rel=1e-15)


def test_total_overflows_and_recovers(make):
    sampler = make([1e308, 1e308])
    assert sampler.total == math.inf
    sampler[0] = 0
    assert sampler.total == 1e308


def test_change_of_scale(make):
    sampler = make([1, 1], rng=0)
    sampler[0], sampler[1] = 1e-30, 4e-30
    assert_sampler_follows(sampler, [1, 4])


@pytest.mark.parametrize("word", [0, ONES])
def test_zero_weight_is_never_drawn(make, word):
    sampler = make([0, 1, 0])
    assert sampler.generate(rng=Scripted([word] * 50)) == 1
    assert set(sampler.generate(100, rng=Scripted([word] * 500))) == {1}


@pytest.mark.parametrize("weights", [[4, -1, 2], [1, math.nan], [1, math.inf]])
def test_bad_weights(make, weights):
    with pytest.raises(ValueError, match="index 1"):
        make(weights)


@pytest.mark.parametrize(
    ("indices", "weights", "error"),
    [([0, 1], [5, math.inf], ValueError), ([0, 2], [5, 5], IndexError)],
)
def test_half_an_update(make, indices, weights, error):
    sampler = make([1, 2], rng=0)
    with pytest.raises(error):
        sampler.update(indices, weights)
    assert list(sampler) == [1, 2]
    assert next_draws(sampler) == next_draws(make([1, 2], rng=0))


def test_repeated_indices(make):
    sampler = make([1, 1, 1])
    sampler.update([0, 0, 2], [9, 4, 2])
    assert (list(sampler), sampler.total) == ([4, 1, 2], 7)


def test_twin_streams(make):
    parent = make([1, 2, 3], rng=7)
    draws = [next_draws(child) for child in parent.spawn(2) + parent.spawn(1)]
    assert draws == [next_draws(child) for child in make([1, 2, 3], rng=7).spawn(3)]
    draws.append(next_draws(parent))
    assert draws[-1] == next_draws(make([1, 2, 3], rng=7))
    assert len(set(map(tuple, draws))) == 4


def test_children_are_independent(make):
    first, second = make([1, 2], rng=7).spawn(2)
    assert_draws_follow(2 * first.generate(50_000) + second.generate(50_000), [1, 2, 2, 4])


@pytest.mark.parametrize("size", [0, 1, 100, np.int8(3), (), (2, 3), [2, 0]])
def test_shapes(make, size):
    draws = make([1, 2]).generate(size)
    assert (draws.shape, draws.dtype) == (np.empty(size).shape, np.int64)


def test_out(make):
    out = np.empty((5, 20), np.int64)
    assert make([1, 2], rng=0).generate(out=out) is out
    np.testing.assert_array_equal(out, make([1, 2], rng=0).generate((5, 20)))


@pytest.mark.parametrize("size", [None, 5, 500])
def test_rng_argument_replaces_the_own_stream(make, size):
    sampler, twin = make([1, 2, 3], rng=0), make([1, 2, 3], rng=0)
    rng = np.random.default_rng(1)
    np.testing.assert_equal(
        sampler.generate(size, rng=rng), make([1, 2, 3], rng=2).generate(size, rng=1)
    )
    assert rng.random() != np.random.default_rng(1).random()
    assert next_draws(sampler) == next_draws(twin)


def test_a_32_bit_generator_gives_whole_words(make):
    draws = make([1, 2, 3]).generate(100_000, rng=np.random.MT19937(0))
    assert_draws_follow(draws, [1, 2, 3])


def test_every_form_of_a_scalar_call_gives_the_same_draws(make):
    first, second = make([1, 2, 3], rng=0), make([1, 2, 3], rng=0)
    draws = [first.generate() for _ in range(50)]
    assert draws == [second.generate(size=None) for _ in range(50)]
    assert {type(draw) for draw in draws} == {int}


def test_reading(make):
    sampler = make([1, 2, 3])
    assert (len(sampler), sampler[-1], list(reversed(sampler))) == (3, 3, [3, 2, 1])
    assert repr(sampler) == f"<{type(sampler).__name__} of 3 outcomes, total 6>"
    assert sys.getsizeof(sampler) >= sampler.nbytes > 0
    assert weakref.ref(sampler)() is sampler
    assert "rng" in inspect.signature(sampler.generate).parameters
    for weights in (sampler.weights, np.asarray(sampler)):
        with pytest.raises(ValueError, match="read-only"):
            weights[0] = 5
    np.array(sampler)[0] = 5
    with pytest.raises(ValueError, match="copy"):
        np.asarray(sampler, copy=False)
    with pytest.raises(TypeError):
        del sampler[0]
    assert list(sampler) == [1, 2, 3]


COPIERS = [copy.copy, copy.deepcopy, lambda sampler: sampler.copy()]
COPIERS += [lambda sampler, p=p: pickle.loads(pickle.dumps(sampler, p)) for p in (0, 2, 5)]


@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_has_the_same_future(make, copier):
    weights = np.random.default_rng(0).lognormal(0, 2, (3, 300)).tolist()
    sampler = make(weights[0], rng=0)
    for weight in weights[1]:
        sampler.update(sampler.generate(), weight)
    twin = copier(sampler)
    assert type(twin) is type(sampler)
    for weight in weights[2]:
        outcome = sampler.generate()
        assert outcome == twin.generate()
        sampler[outcome] = twin[outcome] = weight
    assert next_draws(sampler) == next_draws(twin)
    assert next_draws(sampler.spawn(1)[0]) == next_draws(twin.spawn(1)[0])


def test_uninitialised_and_initialised_twice(make):
    sampler = make([1, 2])
    blank = type(sampler).__new__(type(sampler))
    for use in (len, list, pickle.dumps, lambda s: s.generate(), lambda s: s.total):
        with pytest.raises(TypeError, match="not initialised"):
            use(blank)
    with pytest.raises(TypeError, match="already initialised"):
        sampler.__setstate__(make([2, 2]).__getstate__())
    assert list(sampler) == [1, 2]
