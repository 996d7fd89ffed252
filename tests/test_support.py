"""The statistical helpers must be able to fail."""

import numpy as np
import pytest
from scipy import stats

from tests.support.statistics import assert_draws_follow, assert_sample_follows


def test_right_draws_pass():
    assert_draws_follow(np.random.default_rng(0).choice(3, 10**6, p=[0.2, 0.3, 0.5]), [2, 3, 5])


def test_a_bias_of_one_percent_fails():
    draws = np.random.default_rng(0).choice(3, 10**6, p=[0.2, 0.295, 0.505])
    with pytest.raises(AssertionError):
        assert_draws_follow(draws, [2, 3, 5])


@pytest.mark.parametrize("weights", [[1, 0], [1, 1e-30], [1]])
def test_one_impossible_draw_fails(weights):
    with pytest.raises(AssertionError):
        assert_draws_follow([0] * 1000 + [1], weights)


def test_a_scale_off_by_one_percent_fails():
    with pytest.raises(AssertionError):
        assert_sample_follows(
            np.random.default_rng(0).exponential(1.01, 2 * 10**6), stats.expon.cdf
        )
