"""What is particular to `DistributionSampler`."""

import math

import numpy as np
import pytest

from dyngen.samplers import (
    DistributionSampler,
)
from tests.support.statistics import assert_sampler_follows


@pytest.mark.parametrize("scale", [1.0, 5e-324, 2.0**1022])
def test_a_distribution_keeps_its_sum(scale):
    sampler = DistributionSampler(np.array([1, 3, 0]) * scale, rng=0)
    for indices, weights in [(0, 2), ([0, 1], [1, 2]), ([0, 2, 2], [0, 1, 0]), ([0, 1], [0, 0])]:
        with pytest.raises(ValueError, match="the sum at"):
            sampler.update(indices, np.multiply(weights, scale))
    sampler[0] = scale
    sampler.update([2, 2, 1, 0], [1.7e308, 2 * scale, 0, 2 * scale])
    assert_sampler_follows(sampler.copy(), [1, 0, 1])


def test_small_changes_of_the_sum_cannot_add_up():
    sampler = DistributionSampler([0.5, 0.5])
    sampler[0] += 6e-10
    for each in (sampler, sampler.copy()):
        with pytest.raises(ValueError, match="the sum at"):
            each[0] += 6e-10


def test_a_distribution_does_not_drift():
    rng = np.random.default_rng(0)
    sampler = DistributionSampler(np.full(40, 1 / 40), rng=0)
    for first, step, share in zip(
        rng.integers(0, 40, 30_000), rng.integers(1, 40, 30_000), rng.random(30_000), strict=True
    ):
        pair = [first, (first + step) % 40]
        both = sampler[pair].sum()
        sampler.update(pair, [both * share, both - both * share])
    assert sampler.total == math.fsum(sampler) == pytest.approx(1, rel=1e-13)
    assert_sampler_follows(sampler, sampler.weights)
    sampler[:] = np.r_[0.25, 0.75, np.zeros(38)]
    assert_sampler_follows(sampler, sampler.weights)
