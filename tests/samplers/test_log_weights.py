"""`choice` with `log_p`."""

import itertools
import math
from decimal import Decimal

import numpy as np
import pytest

from dyngen import EmptyDistributionError, choice
from tests.support.statistics import assert_counts_follow, assert_draws_follow


@pytest.mark.parametrize("shift", [0, -1000, 1e6])
def test_with_replacement(shift):
    logs = np.array([0, -1, -np.inf, -5000]) + shift
    assert_draws_follow(choice(4, 100_000, log_p=logs, rng=0), [math.e, 1, 0, 0])


def test_other_forms_and_extremes():
    assert choice(["a", "b"], log_p=iter([-1.7e308, Decimal("1.7e308")])) == "b"
    assert choice(2, 2, False, log_p=np.float32([-3e38, 3e38])).tolist() == [1, 0]
    assert choice(2, 2, False, log_p=[-1.7e308, 1.7e308]).tolist() == [1, 0]
    assert choice(3, (1, 2), False, log_p=[0, -np.inf, 9000]).tolist() == [[2, 0]]
    assert choice(0, 0, log_p=[]).shape == (0,)


@pytest.mark.parametrize("top", [60, 5000, 1e20, 1e300])
def test_the_order_is_right_within_tiers_that_lie_far_apart(top):
    weights = [1, 2, 3]
    logs = [*np.log(weights), -np.inf, top, top, -top]
    rng = np.random.default_rng(0)
    draws = np.array([choice(7, 6, False, log_p=logs, rng=rng) for _ in range(4000)])
    assert (draws[:, 5] == 6).all()
    found, chances = [], []
    for first, order in itertools.product([4, 5], itertools.permutations(range(3))):
        found.append((draws[:, :5] == [first, 9 - first, *order]).all(axis=1).sum())
        a, b, c = (weights[i] for i in order)
        chances.append(a / 6 * b / (b + c) / 2)
    assert sum(found) == len(draws)
    assert_counts_follow(found, chances)


def test_a_few_of_many_equal_huge_logarithms():
    rng = np.random.default_rng(0)
    draws = [choice(6, 2, False, log_p=[1e30] * 5 + [0], rng=rng)[1] for _ in range(2000)]
    assert_draws_follow(draws, [1] * 5 + [0])


@pytest.mark.parametrize(
    ("arguments", "kind", "message"),
    [
        ({"log_p": [0, np.nan, 0]}, ValueError, "log_p at index 1 must be finite or -inf, not nan"),
        ({"log_p": [0, 0, np.inf]}, ValueError, "log_p at index 2"),
        ({"log_p": [0, "1", 0]}, TypeError, "log_p at index 1 must be a real number"),
        ({"log_p": [-np.inf] * 3}, EmptyDistributionError, "no weight is positive"),
        ({"log_p": [0, 0]}, ValueError, "a has 3 items, but log_p has 2"),
        ({"log_p": np.zeros((3, 1))}, ValueError, "log_p must be 1-D"),
        ({"log_p": [0] * 3, "p": [1] * 3}, TypeError, "not both"),
        ({"log_p": [0, -np.inf, 9e3], "size": 3, "replace": False}, ValueError, "only 2 have"),
    ],
)
def test_bad_input_is_named(arguments, kind, message):
    with pytest.raises(kind, match=message):
        choice(3, **arguments)
