"""What every sampler promises."""

import copy
import inspect
import itertools
import math
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from dyngen import EmptyDistributionError, samplers
from tests.samplers.kinds import KINDS, for_kinds
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_draws_follow, assert_sampler_follows


def next_draws(sampler):
    return [sampler.generate() for _ in range(30)] + sampler.generate(100).tolist()


def churn(make, rng, weights, samplers, steps):
    """Change the weights and the samplers alike, by batches and, where allowed, one by one."""
    for step in range(steps if make.has("mutable") else 0):
        indices, values = make.change(rng, weights, rng.choice([2, 5, 50]))
        weights[indices] = values
        for sampler in samplers:
            if step % 2 and make.has("free"):
                for index, value in zip(indices.tolist(), values.tolist(), strict=True):
                    sampler.update(index, value)
            else:
                sampler.update(indices, values)


def test_every_sampler_is_tested():
    assert {kind.name.partition("-")[0] for kind in KINDS} == set(samplers.__all__)


@for_kinds()
@pytest.mark.parametrize("n", [1, 2, 3, 5, 64, 700])
def test_distribution_before_and_after_churn(make, n):
    rng = np.random.default_rng(n)
    weights = make.sample(rng, n)
    sampler = make(weights, rng=n)
    for _ in range(2 if make.has("mutable") else 1):
        np.testing.assert_array_equal(sampler.weights, weights, strict=True)
        assert sampler.total == math.fsum(weights)
        assert_sampler_follows(sampler, weights, bulk=100_000, scalar=3000)
        churn(make, rng, weights, [sampler], 200)


@for_kinds()
@pytest.mark.parametrize("weights", [[], [0], [0, 0, 0]])
def test_nothing_to_draw(make, weights):
    sampler = make(weights).copy()
    assert (len(sampler), sampler.total, sampler.generate(0).size) == (len(weights), 0, 0)
    assert getattr(sampler, "acceptance", 0) == 0
    for size in (None, 100):
        with pytest.raises(EmptyDistributionError):
            sampler.generate(size)


@for_kinds()
def test_only_mutable_samplers_can_be_changed(make):
    sampler = make([1, 2])
    assert hasattr(sampler, "update") == hasattr(sampler, "__setitem__") == make.has("mutable")


@for_kinds()
@pytest.mark.parametrize("word", [0, ONES])
@pytest.mark.parametrize("size", [None, 40])
def test_a_frozen_generator_does_not_hang(make, word, size):
    sampler = make([0, 1, 2, 0, 1])
    try:
        draws = sampler.generate(size, rng=Scripted(itertools.repeat(word)))
    except ValueError as error:
        assert "random bits" in str(error)  # noqa: PT017
    else:
        assert set(np.ravel(draws)) <= {1, 2, 4}


@for_kinds("mutable")
def test_threads_see_whole_batches(make):
    sampler = make([1, 2, 0, 0])

    def draw():
        for _ in range(10):
            assert set(sampler.generate(20_000)) in ({0, 1}, {2, 3})
            assert sampler.total == 3

    def swap():
        for step in range(500):
            sampler[:] = [1, 2, 0, 0] if step % 2 else [0, 0, 2, 1]

    with ThreadPoolExecutor(3) as pool:
        for future in [pool.submit(job) for job in (draw, swap, draw)]:
            future.result()


@for_kinds()
def test_threads_share_one_stream(make):
    sampler, twin = make([1, 2], rng=0), make([1, 2], rng=0)
    with ThreadPoolExecutor(3) as pool:
        batches = list(pool.map(sampler.generate, [20_000] * 6))
    assert sorted(map(bytes, batches)) == sorted(bytes(twin.generate(20_000)) for _ in range(6))


@for_kinds("unbounded")
def test_drift(make):
    sampler = make([1, 3, 0], rng=0)
    sampler.update(2, 1e20)
    sampler.update(2, 0)
    assert sampler.total == 4
    assert_sampler_follows(sampler, [1, 3, 0])


@for_kinds("free")
def test_residue(make):
    sampler = make([0, 0])
    first, second = (0.1, 0.2) if make.has("real") else (1, 2)
    for index, weight in [(0, first), (1, second), (0, 0.0), (1, 0.0)]:
        sampler.update(index, weight)
    assert sampler.total == 0
    for call in (sampler.generate, lambda: sampler.generate(50), lambda: sampler.probability(0)):
        with pytest.raises(EmptyDistributionError):
            call()


@for_kinds("real")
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
    # Against the usual bounds a subnormal is never accepted, and every draw waits for the scan.
    sampler = make(weights, rng=0)
    assert_sampler_follows(sampler, shares, bulk=10_000, scalar=2000)
    wanted = np.divide(shares, sum(shares))
    assert sampler.probability(np.arange(len(shares))) == pytest.approx(wanted, rel=1e-15)
    assert sampler.probability(-1) == pytest.approx(wanted[-1], rel=1e-15)


@for_kinds("real", "free")
def test_total_overflows_and_recovers(make):
    sampler = make([1e308, 1e308])
    assert sampler.total == math.inf
    sampler[0] = 0
    assert sampler.total == 1e308


@for_kinds("unbounded")
def test_change_of_scale(make):
    sampler = make([1, 1], rng=0)
    sampler[0], sampler[1] = 1e-30, 4e-30
    assert_sampler_follows(sampler, [1, 4])


@for_kinds()
@pytest.mark.parametrize("word", [0, ONES])
def test_zero_weight_is_never_drawn(make, word):
    sampler = make([0, 1, 0])
    assert sampler.generate(rng=Scripted([word] * 50)) == 1
    assert set(sampler.generate(100, rng=Scripted([word] * 500))) == {1}


@for_kinds()
@pytest.mark.parametrize("weights", [[4, -1, 2], [1, math.nan], [1, math.inf]])
def test_bad_weights(make, weights):
    with pytest.raises(ValueError, match="index 1"):
        make(weights)


@for_kinds("mutable")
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


@for_kinds("free")
def test_repeated_indices(make):
    sampler = make([1, 1, 1])
    first, last = (9, 4) if make.has("real") else (2, 0)
    sampler.update([0, 0, 2], [first, last, 2])
    assert (list(sampler), sampler.total) == ([last, 1, 2], last + 3)
    assert_sampler_follows(sampler, [last, 1, 2])


@for_kinds()
def test_twin_streams(make):
    parent = make([1, 2, 2], rng=7)
    draws = [next_draws(child) for child in parent.spawn(2) + parent.spawn(1)]
    assert draws == [next_draws(child) for child in make([1, 2, 2], rng=7).spawn(3)]
    draws.append(next_draws(parent))
    assert draws[-1] == next_draws(make([1, 2, 2], rng=7))
    assert len(set(map(tuple, draws))) == 4


@for_kinds()
def test_children_are_independent(make):
    first, second = make([1, 2], rng=7).spawn(2)
    assert_draws_follow(2 * first.generate(50_000) + second.generate(50_000), [1, 2, 2, 4])


@for_kinds()
@pytest.mark.parametrize("size", [0, 1, 100, np.int8(3), (), (2, 3), [2, 0]])
def test_shapes(make, size):
    draws = make([1, 2]).generate(size)
    assert (draws.shape, draws.dtype) == (np.empty(size).shape, np.int64)


@for_kinds()
def test_out(make):
    out = np.empty((5, 20), np.int64)
    assert make([1, 2], rng=0).generate(out=out) is out
    np.testing.assert_array_equal(out, make([1, 2], rng=0).generate((5, 20)))


@for_kinds()
@pytest.mark.parametrize("size", [None, 5, 500])
def test_rng_argument_replaces_the_own_stream(make, size):
    sampler, twin = make([1, 2, 2], rng=0), make([1, 2, 2], rng=0)
    rng = np.random.default_rng(1)
    np.testing.assert_equal(
        sampler.generate(size, rng=rng), make([1, 2, 2], rng=2).generate(size, rng=1)
    )
    assert rng.random() != np.random.default_rng(1).random()
    assert next_draws(sampler) == next_draws(twin)


@for_kinds()
def test_a_32_bit_generator_gives_whole_words(make):
    draws = make([1, 2, 2]).generate(100_000, rng=np.random.MT19937(0))
    assert_draws_follow(draws, [1, 2, 2])


@for_kinds()
def test_every_form_of_a_scalar_call_gives_the_same_draws(make):
    first, second = make([1, 2, 2], rng=0), make([1, 2, 2], rng=0)
    draws = [first.generate() for _ in range(50)]
    assert draws == [second.generate(size=None) for _ in range(50)]
    assert {type(draw) for draw in draws} == {int}


@for_kinds()
def test_reading(make):
    sampler = make([1, 2, 2])
    assert (len(sampler), sampler[-1], list(reversed(sampler))) == (3, 2, [2, 2, 1])
    assert repr(sampler) == f"<{type(sampler).__name__} of 3 outcomes, total 5>"
    assert sys.getsizeof(sampler) >= sampler.nbytes > 0
    assert weakref.ref(sampler)() is sampler
    assert "rng" in inspect.signature(sampler.generate).parameters
    with pytest.raises(ValueError, match="read-only"):
        sampler.weights[0] = 5
    np.array(sampler)[0] = np.asarray(sampler)[0] = 5
    with pytest.raises(ValueError, match="copy"):
        np.asarray(sampler, copy=False)
    with pytest.raises(TypeError):
        del sampler[0]
    assert list(sampler) == [1, 2, 2]


@for_kinds()
def test_pandas_gets_its_own_writable_weights(make):
    sampler = make([1, 2, 2])
    series = pd.Series(sampler)
    series[0] = 5
    assert series.tolist() == [5, 2, 2]
    for frame in (pd.DataFrame(sampler), pd.DataFrame({"weight": sampler}, copy=False)):
        frame.iloc[0, 0] = 5
        assert frame.to_numpy().tolist() == [[5], [2], [2]]
    assert list(sampler) == [1, 2, 2]


COPIERS = [copy.copy, copy.deepcopy, lambda sampler: sampler.copy()]
COPIERS += [lambda sampler, p=p: pickle.loads(pickle.dumps(sampler, p)) for p in (0, 2, 5)]


@for_kinds()
@pytest.mark.parametrize("copier", COPIERS)
def test_a_copy_has_the_same_future(make, copier):
    rng = np.random.default_rng(0)
    weights = make.sample(rng, 300)
    sampler = make(weights, rng=0)
    churn(make, rng, weights, [sampler], 100)
    next_draws(sampler)
    twin = copier(sampler)
    assert type(twin) is type(sampler)
    assert list(twin) == list(sampler)
    for _ in range(10):
        assert next_draws(sampler) == next_draws(twin)
        churn(make, rng, weights, [sampler, twin], 10)
    assert next_draws(sampler) == next_draws(twin)
    assert next_draws(sampler.spawn(1)[0]) == next_draws(twin.spawn(1)[0])
