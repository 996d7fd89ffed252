"""`choice` against NumPy's, and the distribution of each of its methods."""

import inspect
import itertools
import math
import pickle
import threading
import warnings
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import dyngen
from dyngen import DynamicSampler, EmptyDistributionError, choice
from tests.support.interrupts import press_ctrl_c, signal_within
from tests.support.processes import needs_fork, run_python
from tests.support.scripted import ONES, Scripted, word_for
from tests.support.statistics import assert_counts_follow, assert_draws_follow

POPULATIONS = [
    4,
    np.int8(4),
    np.array(4),
    True,
    0,
    -2,
    2.0,
    "text",
    None,
    {1, 2},
    [],
    [10, 20, 30, 40],
    range(4),
    ("a", "bb", "ccc"),
    [None, {}, len],
    np.array([[1], [2, 3], [4]], object),
    np.arange(4, dtype=">f4"),
    np.zeros(3, [("x", "i2"), ("y", "f8")]),
    np.arange(12).reshape(4, 3),
    np.arange(24).reshape(2, 3, 4)[::-1],
    np.zeros((3, 0)),
    np.ma.masked_array([1, 2, 3], [0, 1, 0]),
    pd.Series([1.5, 2.5, 3.5], index=[7, 8, 9]),
]
SIZES = [
    None,
    (),
    0,
    1,
    3,
    300,
    np.uint8(2),
    np.array(2),
    (1, 2),
    [2, 0],
    range(1, 3),
    np.arange(2),
]
BAD_SIZES = [-1, (2, -1), 2.0, (1, 2.0)]
AXES = [0, 1, -1, np.int64(-2), 3, -4, None, 1.0]


def outcome(function, *arguments, **options):
    """The kind of error, or all about the result that is not random."""
    try:
        result = function(*arguments, **options)
    except (ValueError, TypeError, IndexError) as error:
        return {kind for kind in (ValueError, TypeError, IndexError) if isinstance(error, kind)}
    if isinstance(result, np.ndarray | np.generic):
        text_scalar = isinstance(result, str)  # its dtype is as long as the item drawn
        return type(result), result.shape, None if text_scalar else result.dtype
    return type(result)


def length_of(a, axis):
    try:
        return np.shape(a)[axis] if np.ndim(a) else max(int(a), 0)
    except (TypeError, ValueError, IndexError):
        return 2


@pytest.mark.parametrize("a", POPULATIONS, ids=lambda a: repr(a)[:20])
def test_results_and_errors_are_numpys(a):
    rng = np.random.default_rng(0)
    for size, replace, axis in itertools.product(SIZES + BAD_SIZES, [True, False], AXES):
        n = length_of(a, axis)
        candidates = [None]
        if n:  # NumPy takes no empty p, since it cannot sum to 1
            candidates += [np.full(n, 1 / n), [0.0] * (n - 1) + [1.0], np.full(n + 1, 1 / (n + 1))]
        for p in candidates:
            expected = outcome(rng.choice, a, size, replace, p, axis)
            if isinstance(expected, set) and any(size is bad for bad in BAD_SIZES):
                # With two faults at once, either may be the one reported.
                expected |= outcome(rng.choice, 9, size)
            for ours in [p] if p is None else [p, DynamicSampler(p, rng=rng)]:
                found = outcome(choice, a, size, replace, ours, axis, rng=rng)
                case = size, replace, ours, axis
                if isinstance(expected, set):
                    assert isinstance(found, set), case
                    assert found <= expected, case
                elif np.asarray(a).dtype != object or size is not None:
                    assert found == expected, case


@pytest.mark.parametrize("size", [None, (), 2, (2, 1)])
@pytest.mark.parametrize("a", POPULATIONS[11:], ids=lambda a: repr(a)[:20])
def test_a_certain_item_is_the_one_numpy_gives(a, size):
    for axis in range(-np.ndim(a), np.ndim(a)):
        for p in np.eye(np.shape(a)[axis]):
            expected = np.random.default_rng(0).choice(a, size, True, p, axis)
            assert repr(choice(a, size, True, p, axis)) == repr(expected)


@pytest.mark.parametrize(
    "p",
    [0.5, np.array(1.0), [[0.5, 0.5]], np.eye(2) / 2, [2, -1], [np.nan, 1], [np.inf, 1], [0, 0]],
)
def test_bad_weights_raise_numpys_kind_of_error(p):
    assert outcome(choice, 2, p=p) == outcome(np.random.default_rng(0).choice, 2, p=p)


def test_the_signature_is_numpys_with_rng():
    expected = "(a, size=None, replace=True, p=None, axis=0, shuffle=True, *, log_p=None, rng=None)"
    assert str(inspect.signature(choice)) == expected
    assert pickle.loads(pickle.dumps(choice)) is choice
    assert b"interop" not in pickle.dumps(choice)


@pytest.mark.parametrize("shuffle", [True, False])
def test_uniform_draws_are_numpys_own(shuffle):
    expected = np.random.default_rng(3).choice(50, 20, False, shuffle=shuffle)
    assert choice(50, 20, False, shuffle=shuffle, rng=3).tolist() == expected.tolist()


@pytest.mark.parametrize(
    "p",
    [
        (0, 7, 0),
        iter([0, 7, 0]),
        [Fraction(0), Decimal("0.1"), -0.0],
        np.array([-0.0, 2, -0.0]),
        np.array([False, True, False]),
        np.array([0, 1, 0], ">f2"),
        np.array([0.0, 5, 1, 5, 0])[::2],
        pd.Series([0, 3, 0], index=[1, 0, 2]),
    ],
    ids=lambda p: type(p).__name__,
)
def test_weights_come_as_users_have_them(p):
    assert choice(3, 20, p=p).tolist() == [1] * 20


@pytest.mark.parametrize("size", [None, 0, 1000])
@pytest.mark.parametrize("convert", [list, np.array])
@pytest.mark.parametrize("bad", [-1.0, math.nan, math.inf])
def test_a_bad_weight_is_named(bad, convert, size):
    with pytest.raises(ValueError, match=f"p at index 1 must be .* not {bad}"):
        choice(3, size, p=convert([4, bad, 2]))


@pytest.mark.parametrize("p", [["1", "2"], [None, 1], [1j, 1], {0: 1, 1: 2}, {1, 2}, "12"], ids=str)
def test_what_is_not_numbers_is_refused(p):
    with pytest.raises(TypeError, match=r"^p "):
        choice(2, p=p)


def test_no_draws_need_no_positive_weight():
    assert choice([], 0, p=[]).shape == choice(2, 0, False, [0, 0]).shape == (0,)
    with pytest.raises(EmptyDistributionError):
        choice(2, p=[0, 0])


@pytest.mark.parametrize(
    "arguments",
    [
        (3, 3, False, [2, 0, 5]),
        (3, 500, True, [2, -1, 5]),
        (3, 500, True, [0, 0, 0]),
        (4, 1, True, [2, 0, 5]),
        (3, -1, True, [2, 0, 5]),
    ],
    ids=str,
)
def test_a_call_that_fails_leaves_rng_alone(arguments):
    rng = np.random.default_rng(1)
    with pytest.raises(ValueError, match=r"size|weight|p at"):
        choice(*arguments, rng=rng)
    assert rng.random() == np.random.default_rng(1).random()


# Distributions

WEIGHTS = {
    "plain": [0.1, 0.3, 0, 0.2],
    "overflowing": [1e308, 1e308, 5e307],
    "subnormal": [5e-324, 1.5e-323, 0],
    "across the least normal": [2e-308, 3e-308, 5e-308],
    "float32": np.full(10, 0.1, np.float32),
    "many blocks": np.random.default_rng(0).lognormal(0, 2, 203) * (np.arange(203) % 11 > 2),
    "crowded and empty cells": np.repeat([0, 1, 3000, 0, 2, 900, 0], [20, 30, 1, 40, 50, 1, 20]),
}


@pytest.mark.parametrize(("size", "calls"), [(None, 5000), (100, 1000), (100_000, 1)])
@pytest.mark.parametrize("weights", WEIGHTS.values(), ids=WEIGHTS)
def test_draws_follow_the_weights(weights, size, calls):
    rng = np.random.default_rng(1)
    draws = [choice(len(weights), size, p=weights, rng=rng) for _ in range(calls)]
    assert_draws_follow(draws, weights)


def scripted_draw(weights, *words):
    """The outcome, and whether the script sufficed. With no size, a few weights need no tables."""
    results = set()
    for size in None, ():
        source = Scripted(words)
        outcome = choice(len(weights), size, p=weights, rng=source)
        results.add((int(outcome), source.used == len(words)))
    (result,) = results
    return result


@pytest.mark.parametrize(
    "weights", [*WEIGHTS.values(), [1.0, 1e-9, 3e-19, 1e-30, 0.0, 5e-324], [1e308, 5e-324]]
)
def test_a_scan_is_exact_at_every_boundary(weights):
    """An outcome owns its whole units and one more, which it accepts with its fraction of one."""
    weights, n = np.asarray(weights, float), len(weights)
    unit = Fraction(2) ** (math.frexp(weights.max())[1] - 63 + n.bit_length())
    wholes, fractions = zip(*[divmod(Fraction(w) / unit, 1) for w in weights], strict=True)
    ends = list(itertools.accumulate(wholes))
    for i in range(n):
        for owned in [ends[i] - wholes[i], ends[i] - 1] if wholes[i] else []:
            assert scripted_draw(weights, word_for(owned, ends[-1] + n)) == (i, True)

        # The fraction is compared with as many random bits as the weight has below the unit.
        exponent = max(math.frexp(weights[i])[1], -1021) if weights[i] else -1021
        bits = max(math.frexp(weights.max())[1], -1021) - exponent + n.bit_length()
        limit = fractions[i] * 2**bits
        assert limit.denominator == 1
        extra = [word_for(ends[-1] + i, ends[-1] + n)] + [0] * ((bits - 1) // 63)
        assert not scripted_draw(weights, *extra, int(limit))[1]
        if limit:
            assert scripted_draw(weights, *extra, int(limit) - 1) == (i, True)
        if limit and bits > 63:
            assert not scripted_draw(weights, extra[0], 1 << 63, *extra[2:], 0)[1]


@pytest.mark.parametrize("size", [1, 50, 5000])
@pytest.mark.parametrize("word", [0, ONES])
def test_edge_bits_never_draw_a_zero(word, size):
    assert set(choice(3, size, p=[0, 1, 0], rng=Scripted([word] * 100))) == {1}


def test_a_broken_generator_is_an_error():
    with pytest.raises(ValueError, match="random bits"):
        choice(3, p=[0, 1, 0], rng=Scripted(itertools.repeat(ONES)))


def assert_orders_follow(draw, weights, calls):
    """`draw` gives successive draws without replacement."""
    seen = Counter(tuple(draw().tolist()) for _ in range(calls))
    orders = list(itertools.permutations(range(len(weights)), len(next(iter(seen)))))
    chances = [
        math.prod(
            weights[item] / sum(w for i, w in enumerate(weights) if i not in order[:turn])
            for turn, item in enumerate(order)
        )
        for order in orders
    ]
    assert set(seen) <= set(orders)
    assert_counts_follow([seen[order] for order in orders], chances)


@pytest.mark.parametrize(
    ("weights", "size"),
    [
        ([1, 2, 0, 3, 4], 3),
        ([1, 60, 0, 2], 3),  # often so many repeats that the rest are drawn afresh
        ([1e60, 1, 2, 1e45, 1e30, 1e15, 3], 6),  # they run out more often than scans are made
    ],
)
def test_draws_without_replacement_are_successive(weights, size):
    rng = np.random.default_rng(2)
    assert_orders_follow(lambda: choice(len(weights), size, False, weights, rng=rng), weights, 4000)


@pytest.mark.parametrize("size", [10, 60, 1500])
def test_many_draws_without_replacement_go_from_heavy_to_light(size):
    weights = np.repeat([0, 1e-100, 1e100, 1.0], 500)
    weights[1005:1500] = 1e50
    before = weights.copy()
    drawn = choice(2000, size, False, weights, rng=0)
    assert np.array_equal(weights, before)
    assert len(set(drawn)) == size
    assert weights[drawn].tolist() == sorted(weights, reverse=True)[:size]


# Streams


def test_a_seed_repeats_and_a_generator_advances():
    for size in (100, 1000):
        rng = np.random.default_rng(5)
        first, second = (choice(2, size, p=[1, 1], rng=rng).tolist() for _ in range(2))
        assert first == choice(2, size, p=[1, 1], rng=5).tolist() != second


@needs_fork
def test_unseeded_draws_differ_between_calls_and_forks():
    script = """
import os, dyngen
draw = lambda: os.write(1, b"%s\\n" % bytes(dyngen.choice(2, 99, p=[1, 1]) + 48))
draw()
child = os.fork()
draw()
if child:
    os.wait()
"""
    assert len(set(run_python("-W", "ignore", "-c", script).stdout.split())) == 3


@pytest.mark.parametrize("replace", [True, False])
def test_ctrl_c_stops_a_long_call(replace):
    weights = np.ones(4_000_000)

    def call():
        choice(len(weights), len(weights) // 17, replace, weights)

    with signal_within(call, press_ctrl_c), pytest.raises(KeyboardInterrupt):
        call()


def test_weights_that_change_during_a_call_give_outcomes_in_range_or_an_error():
    weights, stop = np.ones(50_000), threading.Event()

    def scribble():
        for value in itertools.cycle([0.0, 1.0, 1e300, 1.0, math.nan, 1e-300]):
            weights[:] = value
            if stop.is_set():
                return

    thread = threading.Thread(target=scribble)
    thread.start()
    try:
        for replace in [True, False] * 30:
            try:
                drawn = choice(len(weights), 1000, replace, weights)
            except ValueError:
                continue
            assert 0 <= drawn.min() <= drawn.max() < len(weights)
    finally:
        stop.set()
        thread.join()


def test_weights_retyped_by_an_argument_are_read_as_they_then_are():
    weights = np.ones(1000)

    class Size:
        def __index__(self):
            with warnings.catch_warnings(action="ignore"):
                weights.dtype = np.int8
            return 1

    with pytest.raises(ValueError, match="p has 8000 weights"):
        choice(1000, Size(), p=weights)


# Samplers as p


FURTHER_ARGUMENTS = {
    "BoundedSampler": [5],
    "BucketSampler": [[5] * 5],
    "AliasRejectionSampler": [[5] * 5],
    "PartitionedSampler": [[5] * 5, [0, 2]],
    "FlatSampler": [2],
}


def make_sampler(name, weights):
    return getattr(dyngen.samplers, name)(weights, *FURTHER_ARGUMENTS.get(name, []), rng=7)


@pytest.mark.parametrize("name", dyngen.samplers.__all__)
class TestEverySampler:
    WEIGHTS = (2, 0, 4, 3, 2)  # every method allows these

    def test_its_own_stream_is_used_unless_rng_is_given(self, name):
        sampler = make_sampler(name, self.WEIGHTS)
        twin = sampler.copy()
        assert choice(5, 99, p=sampler, rng=3).tolist() == twin.generate(99, rng=3).tolist()
        choice(5, 4, False, sampler, rng=3)
        assert choice(5, 99, p=sampler).tolist() == twin.generate(99).tolist()
        assert choice(list("abcde"), p=sampler) == "abcde"[twin.generate()]

    def test_draws_without_replacement_are_successive(self, name):
        sampler = make_sampler(name, self.WEIGHTS)
        assert_orders_follow(lambda: choice(5, 3, False, sampler), self.WEIGHTS, 3000)
        assert tuple(sampler) == self.WEIGHTS

    def test_a_call_that_fails_changes_nothing(self, name):
        sampler = make_sampler(name, self.WEIGHTS)
        twin = sampler.copy()
        with pytest.raises(ValueError, match="only 4 have a positive weight"):
            choice(5, 5, False, sampler)
        with pytest.raises(ValueError, match="a has 4 items, but p has 5"):
            choice(4, p=sampler)
        assert sampler.generate(50).tolist() == twin.generate(50).tolist()


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("AliasTable", [1, 60, 0, 2]),
        ("FrequencySampler", [1, 600, 0, 2]),
        ("FrequencySampler", [2**62, 2**54 + 1, 2**31, 2**32 + 2**31, 2**32]),
    ],
)
def test_a_sampler_that_mostly_repeats_still_gives_successive_draws(name, weights):
    sampler, size = make_sampler(name, weights), len(weights) - 1
    twin, rng = sampler.copy(), np.random.default_rng(0)
    assert_orders_follow(lambda: choice(len(weights), size, False, sampler, rng=rng), weights, 1500)
    assert sampler.generate(50).tolist() == twin.generate(50).tolist()
    assert_orders_follow(lambda: choice(len(weights), size, False, sampler), weights, 1500)
    assert list(sampler) == weights
