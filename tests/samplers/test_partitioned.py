"""What is particular to `PartitionedSampler`."""

import numpy as np
import pytest

from dyngen.samplers import (
    PartitionedSampler,
)
from tests.support.statistics import assert_sampler_follows


@pytest.mark.parametrize("heavy", [[], [0, 1, 2], [2, 0, 0], np.array([False, True, False])])
def test_any_partition(heavy):
    mask = np.zeros(3, bool)
    mask[heavy] = True
    sampler = PartitionedSampler([1, 2, 3], np.where(mask, 3, np.inf).tolist(), heavy, rng=0)
    assert sampler.heavy.tolist() == mask.tolist()
    sampler[~mask] = 1e20
    sampler[~mask] = 2
    assert_sampler_follows(sampler, np.where(mask, [1, 2, 3], 2))


def test_the_second_stage_of_a_heavy_draw_uses_the_samplers_stream():
    """The bound is so loose that every draw ends in a scan of the heavy part."""
    first, second = (
        PartitionedSampler(np.ones(70_000), 1e30, slice(None), rng=seed).generate(5).tolist()
        for seed in (0, 1)
    )
    assert first != second
