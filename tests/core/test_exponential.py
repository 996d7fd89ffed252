"""The ziggurat from which both simulators and `next_event` take their waiting times."""

import numpy as np
import pytest
from scipy import stats

from dyngen._core.exponential import draw_exponentials
from tests.support.statistics import assert_counts_follow, assert_sample_follows


@pytest.fixture(scope="module")
def values():
    return draw_exponentials(10_000_000, rng=1)


@pytest.mark.parametrize("width", [0.01, 0.5])
def test_counts_in_bins_narrower_and_wider_than_a_layer(values, width):
    edges = np.append(np.arange(round(12 / width) + 1) * width, np.inf)
    bins = np.minimum(values / width, len(edges) - 2).astype(int)
    assert_counts_follow(np.bincount(bins), np.diff(stats.expon.cdf(edges)))


def test_the_top_layer_and_the_tail(values):
    assert_sample_follows(values[values < 0.1], stats.truncexpon(0.1).cdf)
    assert_sample_follows(values[values > 7] - 7, stats.expon.cdf)
