"""Weights, indices, sizes and seeds in the forms that users have them."""

import array
import collections
from concurrent.futures import ThreadPoolExecutor, wait
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from dyngen import DynamicSampler


def unaligned(values):
    return np.frombuffer(b"." + np.array(values, float).tobytes(), offset=1)


FORMS = {
    "tuple": lambda: (0, 1, 2.0),
    "range": lambda: range(3),
    "iterator": lambda: (i for i in range(3)),
    "deque": lambda: collections.deque([0, 1, 2]),
    "dict values": lambda: {"a": 0, "b": 1, "c": 2}.values(),
    "exact numbers": lambda: [Fraction(0), Decimal(1), Fraction(4, 2)],
    "NumPy scalars": lambda: [np.False_, np.float16(1), np.array(2)],
    "negative zero": lambda: [-0.0, True, 2],
    "negative zero array": lambda: np.array([-0.0, 1, 2]),
    **{
        dtype: lambda dtype=dtype: np.arange(3).astype(dtype)
        for dtype in ("i1", "u8", "f2", "f4", "g", ">f8", ">i4", "O")
    },
    "strided": lambda: np.array([2.0, 9, 1, 9, 0])[::-2],
    "read-only and unaligned": lambda: unaligned([0, 1, 2]),
    "array module": lambda: array.array("d", [0, 1, 2]),
    "memoryview": lambda: memoryview(np.arange(3.0)),
    "nothing masked": lambda: np.ma.array([0, 1, 2], mask=False),
    "Series": lambda: pd.Series([0, 1, 2], index=[2, 0, 1]),
    "nullable Series": lambda: pd.Series([0, 1, 2], dtype="Int64"),
    "sampler": lambda: DynamicSampler([0, 1, 2]),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_weights(form):
    updated = DynamicSampler([5, 5, 5])
    updated[:] = FORMS[form]()
    for sampler in (DynamicSampler(FORMS[form]()), updated):
        assert sampler.weights.tobytes() == np.arange(3.0).tobytes()


def test_bool_weights():
    assert list(DynamicSampler(np.array([True, False]))) == [1, 0]


def test_weights_are_copied():
    weights = np.ones(2)
    sampler = DynamicSampler(weights)
    weights[0] = 5
    sampler.update(np.array([-1]), weights[:1])
    assert (list(sampler), list(weights)) == ([1, 5], [5, 1])


BAD_COLLECTIONS = [
    ("12", TypeError, "text"),
    (b"12", TypeError, "text"),
    (np.array(["1", "2"]), TypeError, "index 0.*text"),
    (np.array([1, 2j]), TypeError, "complex"),
    (np.array([1, 2], "m8[s]"), TypeError, "timedelta"),
    (None, TypeError, "None"),
    ({0: 1.0, 1: 2.0}, TypeError, "mapping.*values"),
    ({1.0, 2.0}, TypeError, "set"),
    (np.ma.array([1, 2], mask=[0, 1]), ValueError, "index 1.*masked.*filled"),
    (np.ones((2, 1)), ValueError, "2-D.*ravel"),
    ([[1], [2]], ValueError, "2-D"),
    (pd.DataFrame({"a": [1, 2]}), ValueError, "2-D"),
    (pd.Series([1, None], dtype="Float64"), ValueError, "index 1"),
    (np.array([1, -1], "f4"), ValueError, "index 1.*-1"),
    (np.array([1, np.nan]), ValueError, "index 1.*nan"),
    (range(2**31), ValueError, "limit"),
    (range(10**30), ValueError, "limit"),
    (np.broadcast_to(1.0, 2**40), ValueError, "limit"),
]


@pytest.mark.parametrize(("weights", "error", "message"), BAD_COLLECTIONS, ids=lambda _: "")
def test_bad_collections_of_weights(weights, error, message):
    with pytest.raises(error, match=message):
        DynamicSampler(weights)
    sampler = DynamicSampler([1, 2])
    with pytest.raises(error, match=message):
        sampler.update([0, 1], weights)
    assert list(sampler) == [1, 2]


BAD_WEIGHTS = [
    (-1.0, ValueError, "-1"),
    (-5e-324, ValueError, "non-negative"),
    (np.inf, ValueError, "inf"),
    (np.nan, ValueError, "nan"),
    (10**400, ValueError, "beyond float64"),
    (Fraction(-1, 10**400), ValueError, "negative"),
    (Decimal("1e400"), ValueError, "finite"),
    (Decimal("sNaN"), ValueError, "finite"),
    (np.ma.masked, ValueError, "masked"),
    ("3", TypeError, "text"),
    (np.array("3"), TypeError, "text"),
    (np.complex64(1), TypeError, "complex"),
    (None, TypeError, "None"),
    (pd.NA, TypeError, "real number"),
    (object(), TypeError, "real number"),
]


@pytest.mark.parametrize(("weight", "error", "message"), BAD_WEIGHTS, ids=lambda _: "")
def test_one_bad_weight(weight, error, message):
    with pytest.raises(error, match=f"weights at index 1.*{message}"):
        DynamicSampler([4, weight, 2])
    sampler = DynamicSampler([1, 2])
    with pytest.raises(error, match=f"index 1.*{message}"):
        sampler.update(1, weight)
    with pytest.raises(error, match=message):
        sampler[:] = weight
    assert list(sampler) == [1, 2]


def test_a_bad_weight_far_into_a_large_array_is_named():
    weights = np.ones(2**20 + 10)
    weights[-3] = -2
    with pytest.raises(ValueError, match=f"index {len(weights) - 3}.*-2"):
        DynamicSampler(weights)


KEYS = [
    *(0, -1, -6, np.uint8(2), np.int64(-2), np.array(3)),
    *(slice(None), slice(4, 0, -2), slice(-2, 99), slice(3, 3), slice(1, None, 10**30), ...),
    *([], [5, 0, -1], range(1, 6, 2), range(5, -1, -1), range(2, 3), [np.int8(1), 2]),
    *(np.array([[0, 1], [5, 4]]), np.array([3, 1], ">u8"), np.arange(6)[::2], (np.array([1]),)),
    *(np.arange(6) % 2 == 0, [True] + [False] * 5, pd.Series([4, 2], index=[7, 8])),
]


@pytest.mark.parametrize("key", KEYS, ids=repr)
def test_indexing_is_numpys(key):
    model = np.arange(1.0, 7.0)
    sampler = DynamicSampler(model)
    np.testing.assert_array_equal(sampler[key], model[key], strict=True)
    for each in (sampler, model):
        each[key] *= 3
    np.testing.assert_array_equal(sampler, model)
    sampler[key] = model[key] = 0
    np.testing.assert_array_equal(sampler, model)


def test_update_takes_tuples_iterators_and_keywords():
    sampler = DynamicSampler([0, 0, 0, 0])
    sampler.update((0, 1), (1, 2))
    sampler.update(iter([2]), iter([3]))
    sampler.update(indices=3, weights=4.0)
    assert list(sampler) == [1, 2, 3, 4]


def test_update_takes_nested_lists_nonzero_and_dict_views():
    sampler = DynamicSampler([0, 0, 0, 0])
    sampler.update([[0, 1], [2, 3]], [[1, 2], [3, 4]])
    assert sampler.probability(np.nonzero([0, 1, 1, 0])).tolist() == [0.2, 0.3]
    sampler.update(np.nonzero([1, 1, 0, 0]), [7, 8])
    changes = {3: 5, 2: 6}
    sampler.update(changes.keys(), changes.values())
    assert list(sampler) == [7, 8, 6, 5]


BAD_KEYS = [
    *((key, IndexError) for key in (2, -3, 2**63, -(10**30), [0, 2], [0, -3], [0, 2**70])),
    *((key, IndexError) for key in ([-1, 2**63], np.array([2**64 - 1]), [True], (0, 1), range(3))),
    *((key, TypeError) for key in (1.0, "0", None, True, np.True_, [0.0], np.zeros(1), {0}, ["0"])),
    *((key, TypeError) for key in ([0, True], [-1, np.False_], [[0], [True]])),
    (slice(0.5), TypeError),
    (slice(0, 2, 0), ValueError),
    (range(10**12), ValueError),
    (np.ma.array([0, 1], mask=[0, 1]), ValueError),
]


@pytest.mark.parametrize(("key", "error"), BAD_KEYS, ids=repr)
def test_bad_indices(key, error):
    sampler = DynamicSampler([1, 2])
    with pytest.raises(error):
        sampler[key]
    with pytest.raises(error):
        sampler[key] = 5.0
    assert list(sampler) == [1, 2]


@pytest.mark.parametrize("weights", [[5], [5, 6, 7], []])
def test_a_batch_needs_one_weight_per_index(weights):
    with pytest.raises(ValueError, match="shape"):
        DynamicSampler([1, 2]).update([0, 1], weights)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"size": -1}, ValueError, "size.*-1"),
        ({"size": (2, -1)}, ValueError, "size.*-1"),
        ({"size": 2.0}, TypeError, "size"),
        ({"size": True}, TypeError, "size"),
        ({"size": "2"}, TypeError, "size"),
        ({"size": 10**30}, ValueError, "size"),
        ({"size": 2**50}, MemoryError, "allocate"),
        ({"rng": -1}, ValueError, "rng"),
        ({"rng": 1.5}, TypeError, "rng"),
    ],
)
def test_bad_arguments_of_generate(arguments, error, message):
    sampler = DynamicSampler([1, 2], rng=0)
    before = sampler.__getstate__()
    with pytest.raises(error, match=message):
        sampler.generate(**arguments)
    np.testing.assert_equal(sampler.__getstate__(), before)


def test_equivalent_seeds():
    seeds = [42, np.random.default_rng(42), np.random.PCG64(42), np.random.SeedSequence(42)]
    draws = {tuple(DynamicSampler(np.ones(99), rng=seed).generate(9)) for seed in seeds}
    assert len(draws) == 1


def test_samplers_from_one_generator_or_from_none_differ():
    for rng in (np.random.default_rng(0), np.random.RandomState(0), None):
        first, second = (DynamicSampler(np.ones(99), rng=rng).generate(20) for _ in range(2))
        assert first.tolist() != second.tolist()


def test_a_failed_constructor_leaves_the_generator_unused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="index 0"):
        DynamicSampler([-1], rng=rng)
    assert rng.random() == np.random.default_rng(0).random()


@pytest.mark.parametrize("count", [1, 5, 32, 33])
@pytest.mark.parametrize("weights_as", [list, np.array, lambda weights: weights[0]])
@pytest.mark.parametrize("indices_as", [list, np.array])
def test_a_short_batch_acts_as_on_an_array(indices_as, weights_as, count):
    rng, expected = np.random.default_rng(count), np.ones(20)
    sampler = DynamicSampler(expected)
    for least in (0, -20):
        indices = indices_as(rng.integers(least, 20, count).tolist())
        sampler[indices] = expected[indices] = weights_as(rng.random(count).tolist())
        assert np.array_equal(sampler, expected)
        assert np.array_equal(sampler[indices], expected[indices])
    with pytest.raises(IndexError, match="index 20"):
        sampler[indices_as([*indices[1:], 20])] = weights_as([9.0] * count)
    with pytest.raises(IndexError, match="index 20"):
        sampler[indices_as([*indices[1:], 20])]
    with pytest.raises(ValueError, match="not nan"):
        sampler[indices_as([0, 1])] = weights_as([np.nan, 9.0])
    with pytest.raises(ValueError, match="weights has shape"):
        sampler[indices_as([0, 1])] = np.ones(3)
    assert np.array_equal(sampler, expected)


def test_generators_used_in_turn_keep_their_own_streams_and_locks():
    sampler = DynamicSampler(np.ones(1000))
    rngs, twins = ([np.random.default_rng(seed) for seed in (1, 2)] for _ in range(2))
    for which in (0, 0, 1, 0, 1, 1):
        assert sampler.generate(rng=rngs[which]) == sampler.generate(1, rng=twins[which])[0]
    with ThreadPoolExecutor(1) as pool:
        with rngs[1].bit_generator.lock:
            waiting = pool.submit(sampler.generate, rng=rngs[1])
            assert not wait([waiting], 0.05).done
        assert waiting.result() == sampler.generate(rng=twins[1])
