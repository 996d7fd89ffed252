"""What is particular to `AdaptiveBucketSampler`: Methods II and III."""

import numpy as np
import pytest

from dyngen.samplers import (
    AdaptiveBucketSampler,
)
from tests.samplers.kinds import trials_per_draw
from tests.support.scripted import Scripted
from tests.support.statistics import assert_draws_follow


def test_method_two_tracks_the_fullest_bucket():
    rng = np.random.default_rng(0)
    weights = np.ones(50)
    sampler = AdaptiveBucketSampler(weights)
    for index, weight in zip(rng.integers(0, 50, 3000), rng.lognormal(0, 1, 3000), strict=True):
        sampler[index] = weights[index] = weight
        assert sampler.acceptance == pytest.approx(weights.mean() / max(weights.max(), 1))


@pytest.mark.parametrize("weights", [[1e-12, 0, 3e-12], [1e-10, 1e-7, 0], [1e308, 1, 1.5e308]])
def test_method_two_alone_keeps_its_bounds(weights):
    """They are too high, too low, and so low that the ratios overflow."""
    sampler = AdaptiveBucketSampler([1e-10] * 3, adapt=False, rng=0)
    sampler[:] = weights
    for each in (sampler, sampler.copy()):
        assert_draws_follow(each.generate(5000), weights)
        assert each.bounds.tolist() == [1e-10] * 3


@pytest.mark.parametrize(
    ("filled", "ratio", "rebuilds"), [(850, 0.45, True), (150, 1.0, True), (850, 0.55, False)]
)
def test_method_three_rebuilds_when_its_sample_shows_most_ratios_below_a_half(
    filled, ratio, rebuilds
):
    """Outcome 0 owns half the buckets and leaves them empty, so acceptance is always poor."""
    n, log_n = 1000, 10
    bounds = np.r_[n, np.zeros(n - 1)]
    sampler = AdaptiveBucketSampler(np.r_[np.zeros(n - filled), np.full(filled, ratio)], bounds)
    assert sampler.width == 1
    assert sampler.acceptance < 0.25
    words, samples = Scripted([]), 0
    for _ in range(2000):
        used, trials = words.used, sampler._trial_count
        sampler.generate(rng=words)
        trials = sampler._trial_count - trials
        inspected = words.used - used - trials
        assert trials < n  # so no rebuild is due to a run of failed trials
        assert inspected in (0, 10 * log_n)
        samples += inspected > 0
        # The first sample decides: there is no rebuild before it, and none by a later one.
        assert (sampler.bounds[0] == 0) == (rebuilds and samples > 0)
    assert samples == 1 if rebuilds else samples >= 5
    assert (sampler.acceptance >= 0.5) == rebuilds


@pytest.mark.parametrize(
    "change",
    [
        lambda weights: weights / 50,
        lambda weights: weights * 1e-300,
        lambda weights: weights * 1e300 * 1e12,  # the fills overflow
        lambda weights: np.r_[1e6, weights[1:]],
        lambda weights: weights[::-1],
    ],
)
@pytest.mark.parametrize("n", [1000, 70_000], ids=["in place", "in chunks"])
def test_method_three_renews_poor_bounds(change, n):
    weights = np.random.default_rng(0).lognormal(0, 2, n) * 1e-10
    sampler = AdaptiveBucketSampler(weights, rng=0)
    sampler[:] = weights = change(weights)
    assert sampler.acceptance < 0.1
    assert_draws_follow(sampler.generate(100_000), weights)
    assert sampler.bounds.tolist() == weights.tolist()
    assert trials_per_draw(sampler, 10_000) < 2.1


@pytest.mark.parametrize("divisor", [2, 6, 30, 300])
def test_method_three_wastes_few_trials_on_one_raised_weight(divisor):
    n = 30_000
    sampler = AdaptiveBucketSampler(np.ones(n), rng=1)
    sampler[0] = n / divisor
    sampler.generate(1000)
    assert sampler._trial_count < 3 * n


def test_method_three_with_a_mean_below_the_least_subnormal():
    assert not AdaptiveBucketSampler([5e-324] + [0] * 9999, rng=1).generate(50).any()


def test_method_three_leaves_good_bounds_alone():
    weights = np.random.default_rng(0).lognormal(0, 2, 1000)
    sampler = AdaptiveBucketSampler(weights, weights * 1.1, rng=0)
    sampler.generate(100_000)
    assert sampler.bounds.tolist() == (weights * 1.1).tolist()
