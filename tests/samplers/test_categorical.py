"""One draw from each row."""

import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from dyngen import EmptyDistributionError, categorical
from tests.support.memory import peak_memory_below
from tests.support.statistics import assert_draws_follow

TINY, HUGE = 5e-324, 1.7e308
ROWS = [[1, 0, 3], [0, 2, 0], [HUGE, HUGE, 0], [0, TINY, 2 * TINY], [-0.0, 1e-300, 1e-300]]


def test_each_row_has_its_own_distribution():
    by_size = categorical(ROWS, 50_000, rng=0)
    by_rows = categorical(np.tile(ROWS, (50_000, 1)), rng=0).reshape(-1, len(ROWS))
    for draws in (by_size, by_rows):
        for row, drawn in zip(ROWS, draws.T, strict=True):
            assert_draws_follow(drawn, row)


@pytest.mark.parametrize("length", [1, 2, 5, 32, 513])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_rows_of_any_length(length, dtype):
    rng = np.random.default_rng(length)
    rows = (rng.lognormal(0, 2, (11, length)) * (rng.random((11, length)) < 0.7)).astype(dtype)
    rows[:, length // 2] += 1
    for row, drawn in zip(rows, categorical(rows, 70_000, rng=1).T, strict=True):
        assert_draws_follow(drawn, row)


def test_rows_and_draws_are_independent():
    draws = categorical(np.ones((60_000, 3)), 2, rng=0)
    assert_draws_follow(3 * draws[0] + draws[1], np.ones(9))
    assert_draws_follow(3 * draws[0, ::2] + draws[0, 1::2], np.ones(9))


def test_logarithms_of_any_scale():
    logs = [[-1000, -1001, -np.inf], [1e300, -1e308, 1e300], [800, 800, 800 + np.log(2)]]
    rows = [[np.e, 1, 0], [1, 0, 1], [1, 1, 2]]
    for row, drawn in zip(rows * 3, categorical(log_p=logs * 3, size=50_000, rng=0).T, strict=True):
        assert_draws_follow(drawn, row)


def one_hot(shape, length):
    wanted = np.random.default_rng(0).integers(0, length, shape)
    return np.eye(length)[wanted], wanted


FORMS = {
    "list": np.ndarray.tolist,
    "Fortran order": np.asfortranarray,
    "strided": lambda p: np.repeat(np.repeat(p, 2, 0), 3, -1)[::2, ..., ::3],
    "reversed": lambda p: p[::-1, ..., ::-1].copy()[::-1, ..., ::-1],
    "unaligned": lambda p: np.frombuffer(b"." + p.tobytes(), offset=1).reshape(p.shape),
    "fractions": np.frompyfunc(Fraction, 1, 1),
    **{code: lambda p, code=code: p.astype(code) for code in ("f4", "f2", ">f8", "g", "i2", "?")},
}


@pytest.mark.parametrize("shape", [(21,), (3, 4, 5), (30_000,)])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_weights_in_any_form(form, shape):
    p, wanted = one_hot(shape, 5)
    assert np.array_equal(categorical(form(p)), wanted)


def test_shapes():
    p, wanted = one_hot((3, 4), 5)
    for axis in (0, 1, 2, -2):
        assert np.array_equal(categorical(np.moveaxis(p, -1, axis), axis=axis), wanted)
    assert np.array_equal(categorical(p, (2, 6)), np.broadcast_to(wanted, (2, 6, 3, 4)))
    assert np.array_equal(categorical(pd.DataFrame(p[0])), wanted[0])
    assert categorical(p, 0).shape == (0, 3, 4)
    assert categorical(np.ones((0, 3))).shape == (0,)
    assert categorical([0, 1], ()).shape == ()
    assert repr(categorical(iter([0, 0, 1]))) == "2"
    assert categorical(p).dtype == np.int64


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32])
def test_no_copy_of_the_weights_is_made(dtype):
    p = np.ones((64, 100_000), dtype)[::2].T
    with peak_memory_below(p.nbytes / 4):
        categorical(p)


def test_very_long_rows_are_drawn_from_without_running_sums():
    p = np.zeros((2, 1, 2**20 + 1))
    p[0, 0, [0, -1]], p[1, 0, [5, 6]] = (1, 3), HUGE
    with peak_memory_below(p[0].nbytes / 2):
        drawn = categorical(p, 20_000, rng=0)
    for row in range(2):
        assert_draws_follow(drawn[:, row, 0], p[row, 0])
    assert categorical(log_p=np.where(p[1, 0], 0, -np.inf).astype(np.float32)) in (5, 6)
    assert categorical(p, 0).shape == (0, 2, 1)


@pytest.mark.parametrize("size", [None, 0])
def test_a_bad_long_row_is_named(size):
    p, rng = np.zeros((2**20 + 1, 2), np.int8), np.random.default_rng(0)
    p[0, 0] = 1
    with pytest.raises(EmptyDistributionError, match="in row 1"):
        categorical(p, size, axis=0, rng=rng)
    p[7, 1] = -1
    with pytest.raises(ValueError, match=r"\(7, 1\)"):
        categorical(p, size, axis=0, rng=rng)
    assert rng.random() == np.random.default_rng(0).random()


def with_entry(value, shape=(20, 3), index=(17, 1)):
    p = np.ones(shape)
    p[index] = value
    return p


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"p": with_entry(-1)}, ValueError, r"p at index \(17, 1\) must be finite .* not -1"),
        ({"p": with_entry(-1, index=(3, 2)).astype(int)}, ValueError, r"index \(3, 2\)"),
        ({"p": with_entry(np.nan).T, "axis": 0}, ValueError, r"index \(1, 17\) .* not nan"),
        ({"p": with_entry(np.inf, index=(3, 0))}, ValueError, r"index \(3, 0\) .* not inf"),
        ({"p": [1, -2]}, ValueError, "p at index 1 must"),
        ({"p": with_entry(0, index=9)}, EmptyDistributionError, "in row 9: no weight"),
        ({"p": with_entry(0, (2, 3, 4), (1, 2))}, EmptyDistributionError, r"in row \(1, 2\)"),
        ({"p": np.ones((2, 0))}, EmptyDistributionError, "in row 0"),
        ({"p": []}, EmptyDistributionError, "nothing to draw: no"),
        ({"log_p": with_entry(np.nan)}, ValueError, r"log_p at index \(17, 1\) .* not nan"),
        ({"log_p": with_entry(np.inf)}, ValueError, "finite or -inf, not inf"),
        ({"log_p": with_entry(-np.inf, index=4)}, EmptyDistributionError, "in row 4"),
        ({"p": [[1, 2], [3, "4"]]}, TypeError, r"index \(1, 1\) must be a real number"),
        ({"p": [[1, None]]}, TypeError, r"index \(0, 1\) .* missing"),
        ({"p": np.ones((2, 2), complex)}, TypeError, r"index \(0, 0\) .* complex"),
        ({"p": np.ma.masked_equal([[1, 2], [3, 1]], 3)}, ValueError, r"\(1, 0\) is masked"),
        ({"p": [[1, 2], [3]]}, ValueError, "the same length"),
        ({"p": 3.0}, TypeError, "must be a sequence"),
        ({"p": [1], "log_p": [0]}, TypeError, "not both"),
        ({}, TypeError, "pass weights as p"),
        ({"p": [[1]], "axis": 2}, IndexError, "axis 2 is out of range"),
        ({"p": [1], "size": -1}, ValueError, "size must be non-negative"),
    ],
)
def test_bad_input_is_named_and_leaves_the_generator_alone(arguments, kind, message):
    rng = np.random.default_rng(0)
    with pytest.raises(kind, match=message):
        categorical(**arguments, rng=rng)
    assert pickle.dumps(rng) == pickle.dumps(np.random.default_rng(0))


def test_a_seed_repeats_and_a_generator_advances():
    p, rng = np.ones((100, 5)), np.random.default_rng(3)
    assert np.array_equal(categorical(p, rng=3), categorical(p, rng=rng))
    assert not np.array_equal(categorical(p, rng=3), categorical(p, rng=rng))
    assert not np.array_equal(categorical(p), categorical(p))


def test_a_mask_in_a_list_of_rows_is_not_dropped():
    masked = np.ma.array([[1.0, 9], [1, 9]], mask=[[0, 0], [0, 1]])
    for rows, place in [(list(masked), "1, 1"), ([list(masked)], "0, 1, 1"), ([masked], "0, 1, 1")]:
        with pytest.raises(ValueError, match=rf"p at index \({place}\) is masked"):
            categorical(rows)
    assert categorical([masked[0], masked[0]]).shape == (2,)


def test_the_limit_on_outcomes_is_for_each_row():
    with pytest.raises(EmptyDistributionError, match="in row 0"):
        categorical(np.broadcast_to(0.0, (2**16, 2**16)))
    with pytest.raises(ValueError, match="outcomes are too many"):
        categorical(np.broadcast_to(1.0, (2**31, 1)), axis=0)


def test_rows_that_are_mappings_are_not_called_ragged():
    with pytest.raises(TypeError, match="each row of p must be a sequence, not a mapping"):
        categorical([{"a": 1}, {"a": 2}])


@pytest.mark.parametrize(("name", "zero"), [("p", "0"), ("log_p", "-np.inf")])
def test_errors_advise_the_value_that_is_never_drawn(name, zero):
    with pytest.raises(TypeError, match=f"use {zero} for"):
        categorical(**{name: [1, None]})
    with pytest.raises(ValueError, match=rf"filled\({zero}\)"):
        categorical(**{name: np.ma.array([1, 2], mask=[0, 1])})
    with pytest.raises(ValueError, match="must be finite, not a number beyond"):
        categorical(**{name: [1, -(10**400)]})
