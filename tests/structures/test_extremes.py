"""The greatest and least weights, as a TreeSampler reads them."""

import numpy as np
import pytest

from dyngen.samplers import TreeSampler


def assert_extremes(sampler, weights):
    assert sampler.max_weight == weights.max(initial=0)
    assert sampler.min_weight == (weights[weights > 0].min() if weights.any() else 0)


@pytest.mark.parametrize("n", [1, 31, 32, 33, 1024, 1025, 40_000])
@pytest.mark.parametrize("values", [[0, 1, 2], [0, 5e-324, *range(1, 999), 1.7e308]], ids=len)
def test_they_follow_every_change(n, values):
    rng = np.random.default_rng(n)
    weights = rng.choice(values, n).astype(float)
    sampler = TreeSampler(weights)
    for step in range(600):
        assert_extremes(sampler, weights)
        least = np.where(weights, weights, np.inf).argmin()
        chosen = [weights.argmax(), least, n - 1, rng.choice(n, min(n, 40), replace=False)][
            step % 4
        ]
        sampler[chosen] = weights[chosen] = rng.choice(values, np.shape(chosen))
    sampler[:] = weights[:] = 0
    assert_extremes(sampler, weights)


def test_no_weights_and_very_many():
    for weights in (np.zeros(0), np.linspace(3, 2, 2_200_000)):
        assert_extremes(TreeSampler(weights), weights)


def test_they_take_memory_only_once_read():
    sampler = TreeSampler(np.ones(100_000))
    before = sampler.nbytes
    assert sampler.max_weight == 1
    assert 0 < sampler.nbytes - before < 60_000
