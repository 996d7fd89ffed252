"""Values one at a time: their laws, their order, and what errors, threads and forks do to them."""

import copy
import gc
import itertools
import math
import pickle
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import stats

from dyngen import AliasTable, variates
from dyngen.variates import buffered
from tests.support.processes import in_forked_child, needs_fork
from tests.support.statistics import assert_draws_follow, assert_sample_follows


def first(count, source):
    return list(itertools.islice(source, count))


def counting():
    numbers = itertools.count()
    return lambda size: first(size, numbers)


@pytest.mark.parametrize(
    ("law", "keywords"),
    [
        (variates.erlang, {"k": 2, "rate": 0.5}),
        (partial(variates.erlang, k=2), {"rate": 0.5}),
        (stats.gamma(2, scale=2), {}),
        (stats.gamma, {"a": 2, "scale": 2}),
        (lambda size, rng, shape: rng.gamma(shape, 2, size), {"shape": 2}),
        (lambda rng: rng.gamma(2, 2), {}),
    ],
)
def test_every_kind_of_law(law, keywords):
    source = buffered(law, rng=1, **keywords)
    values = [source() for _ in range(5000)] + first(5000, source)
    assert {type(value) for value in values} == {float}
    assert_sample_follows(values, stats.gamma(2, scale=2).cdf)
    assert first(10_000, buffered(law, rng=np.random.default_rng(1), **keywords)) == values
    assert buffered(law, **keywords)() != buffered(law, **keywords)()


def test_integers_stay_integers():
    values = first(10_000, buffered(AliasTable([1, 2, 5]), rng=1))
    assert {type(value) for value in values} == {int}
    assert_draws_follow(values, [1, 2, 5])
    assert buffered(2**62 + 1)() == 2**62 + 1
    assert type(buffered(lambda rng: rng.integers(5))()) is int


def test_blocks_start_short_and_stay_bounded():
    sizes, count = [], counting()
    source = buffered(lambda size: sizes.append(size) or count(size))
    assert not sizes
    assert first(100_000, source) == list(range(100_000))
    assert sizes[0] <= 32
    assert len(sizes) < 20
    assert max(sizes) <= 2**14


def test_the_callers_generator_only_seeds_it():
    rng, twin = np.random.default_rng(1), np.random.default_rng(1)
    source, _ = buffered(variates.normal, rng=rng), buffered(variates.normal, rng=twin)
    first(1000, source)
    assert rng.random() == twin.random()
    assert buffered(variates.normal, rng=rng)() != buffered(variates.normal, rng=rng)()


def test_antithetic_values_pair_up_across_blocks():
    plain, flipped = (
        first(20_000, buffered(variates.uniform, antithetic=flag, rng=1)) for flag in (False, True)
    )
    assert (np.add(plain, flipped) == 1).all()


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_law_that_raises_loses_nothing(error):
    calls = itertools.count()

    def flaky(size, rng):
        values = rng.random(size)
        if next(calls) % 2:
            raise error
        return values

    source, values, failures = buffered(flaky, rng=1), [], 0
    while len(values) < 1000:
        try:
            values.append(source())
        except error:
            failures += 1
    assert failures > 3
    assert values == first(1000, buffered(lambda size, rng: rng.random(size), rng=1))


def test_a_law_without_size_is_not_drawn_ahead():
    trace = iter([1.5, math.nan, 2, "3", 4.5])
    source = buffered(lambda: next(trace))
    assert source() == 1.5
    with pytest.raises(ValueError, match="value 1 drawn from law is NaN"):
        source()
    assert source() == 2
    with pytest.raises(TypeError, match="not a real number"):
        source()
    assert list(source) == [4.5]


@pytest.mark.parametrize(
    ("law", "keywords", "error", "message"),
    [
        ("exponential", {}, TypeError, "law must be"),
        (variates.exponential, {"rate": -1}, ValueError, "rate must be"),
        (variates.exponential, {"rate": [1] * 32}, ValueError, "rate must be one number"),
        (variates.exponential, {"scale": 1}, TypeError, "scale"),
        (variates.exponential, {"size": 3}, TypeError, "no size"),
        (variates.erlang, {}, TypeError, "k"),
        (stats.expon, {"random_state": 1}, TypeError, "as rng"),
        (2.0, {"rate": 1}, TypeError, "cannot be given keywords: rate"),
        (lambda size: [0] * size, {"rate": 1}, TypeError, "rate"),
        (2.0, {"rng": "seed"}, TypeError, "rng must be"),
    ],
)
def test_bad_arguments_are_refused_at_once(law, keywords, error, message):
    with pytest.raises(error, match=message):
        buffered(law, **keywords)


def test_bad_blocks_and_bad_calls():
    with pytest.raises(ValueError, match=r"32 of them have shape \(1,\)"):
        buffered(lambda size: [1.0])()
    with pytest.raises(ValueError, match="value 0 drawn from law is NaN"):
        buffered(math.nan)()
    source = buffered(counting())
    for call in partial(source, 1), partial(source, rate=1), type(source):
        with pytest.raises(TypeError, match="buffered"):
            call()
    with pytest.raises(TypeError, match="not initialised"):
        type(source).__new__(type(source))()
    assert (source(), source.__call__()) == (0, 1)


def test_a_law_cannot_change_a_block_that_it_gave():
    kept = np.arange(32.0)
    source = buffered(lambda size: kept)
    source()
    kept[:] = -1
    assert source() == 1


def test_threads_get_each_value_once():
    count = counting()
    source = buffered(lambda size: time.sleep(0.001) or count(size))
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(lambda _: [source() for _ in range(10_000)], range(4)))
    assert sorted(itertools.chain(*parts)) == list(range(40_000))


def test_a_law_that_draws_from_its_own_source_is_an_error():
    reenters, count = [True], counting()
    source = buffered(lambda size: source() if reenters and reenters.pop() else count(size))
    with pytest.raises(RuntimeError, match="within one of its own calls"):
        source()
    assert source() == 0


def test_a_cycle_through_the_law_is_collected():
    def law(size):
        return np.zeros(size)

    law.source = buffered(law)
    law.source()
    alive = weakref.ref(law)
    del law
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, pickle.dumps])
def test_copies_are_refused(duplicate):
    with pytest.raises(TypeError, match="buffered cannot be copied or pickled"):
        duplicate(buffered(variates.normal))


@needs_fork
def test_a_forked_child_continues_a_source_but_not_the_unseeded_stream():
    def draws():
        return first(100, source)[-1], variates.uniform(), variates.uniform(size=1)[0]

    source = buffered(variates.normal, rng=1)
    source()
    theirs = in_forked_child(draws)
    assert np.equal(theirs, draws()).tolist() == [True, False, False]
