"""Growth, shrinking, extremes and memory."""

import itertools
import tracemalloc

import numpy as np
import pytest

from dyngen import DynamicSampler, EmptyDistributionError
from tests.support.processes import run_python
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_sampler_follows


def appended(weights):
    sampler = DynamicSampler(rng=0)
    assert [sampler.append(weight) for weight in weights] == list(range(len(weights)))
    return sampler


def test_empty():
    sampler = DynamicSampler()
    assert (len(sampler), sampler.total, sampler.max_weight, sampler.min_weight) == (0, 0, 0, 0)
    assert sampler.weights.shape == sampler.generate(0).shape == (0,)
    with pytest.raises(EmptyDistributionError):
        sampler.generate()


def test_last_one_is_not_missed():
    assert_sampler_follows(appended([1, 1, 8]), [1, 1, 8])


@pytest.mark.parametrize("word", [0, ONES])
def test_never_past_the_end(word):
    sampler = appended([0.1, 0.2, 0.3])
    assert sampler.generate(rng=Scripted([word] * 50)) in range(3)
    assert set(sampler.generate(100, rng=Scripted([word] * 500))) <= {0, 1, 2}


def test_residue():
    sampler = appended([0.1, 0.2])
    sampler.resize(0)
    assert sampler.total == 0


def test_dropped_weights_do_not_come_back():
    sampler = DynamicSampler([1, 2, 3, 4], rng=0)
    sampler.resize(3)
    sampler.resize(5)
    sampler.extend(sampler)
    assert list(sampler) == [1, 2, 3, 0, 0] * 2
    assert_sampler_follows(sampler, [1, 2, 3, 0, 0] * 2)


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda s: s.append(-1), ValueError),
        (lambda s: s.append("1"), TypeError),
        (lambda s: s.append([1.0]), ValueError),
        (lambda s: s.extend([1, np.nan]), ValueError),
        (lambda s: s.extend(1 / x for x in (1, 0)), ZeroDivisionError),
        (lambda s: s.extend(3.0), TypeError),
        (lambda s: s.extend(itertools.repeat(1.0, 2**31)), ValueError),
        (lambda s: s.resize(-1), ValueError),
        (lambda s: s.resize(2.0), TypeError),
        (lambda s: s.resize(2**31), ValueError),
        (lambda s: s.resize(10**30), ValueError),
    ],
)
def test_bad_growth_changes_nothing(call, error):
    sampler = DynamicSampler([1, 2], rng=0)
    before = sampler.__getstate__()
    with pytest.raises(error):
        call(sampler)
    np.testing.assert_equal(sampler.__getstate__(), before)


@pytest.mark.measures_memory
def test_lack_of_memory_changes_nothing():
    """Growth gets its 120 MB of records but not its entries, and must give the records back."""
    source = """
import resource, numpy as np, dyngen
sampler, more = dyngen.DynamicSampler([1.0, 0.0]), np.ones(10**7)
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 220 * 10**6, -1))
for call in (sampler.resize, len(more)), (sampler.extend, more), (sampler.generate, 10**9):
    try:
        call[0](call[1])
    except MemoryError:
        print(list(sampler), sampler.generate(), np.ones(15 * 10**6).size)
"""
    assert run_python("-c", source).stdout == "[1.0, 0.0] 0 15000000\n" * 3


def test_stale_maximum():
    sampler = DynamicSampler([0.2, 50, 0.5])
    assert (sampler.min_weight, sampler.max_weight) == (0.2, 50)
    sampler[1] = 0.1
    assert (sampler.min_weight, sampler.max_weight) == (0.1, 0.5)


def test_extremes_follow_ties_and_near_ties():
    rng = np.random.default_rng(0)
    choices = [0, 1.5, 1.5 + 1e-15, 1.5 - 1e-15, 5e-324, 3]
    sampler = DynamicSampler(np.zeros(4))
    for index, weight in zip(rng.integers(0, 4, 3000), rng.choice(choices, 3000), strict=True):
        sampler[index] = weight
        if rng.random() < 0.5:
            assert sampler.max_weight == max(sampler)
            assert sampler.min_weight == min(filter(None, sampler), default=0)


def test_ten_weights_take_under_two_kilobytes():
    weights = np.ldexp(1.0, np.arange(-1000, 1000, 200))
    DynamicSampler(weights)
    tracemalloc.start()
    try:
        samplers = [DynamicSampler(weights) for _ in range(100)]
        for sampler in samplers:
            sampler[:] = weights[::-1] * 3
        traced = tracemalloc.get_traced_memory()[0] / 100
    finally:
        tracemalloc.stop()
    assert samplers[0].nbytes <= traced <= 2048


def test_memory_follows_the_size():
    n = 10**6
    weights = np.random.default_rng(0).lognormal(0, 2, n)
    tracemalloc.start()
    try:
        sampler = DynamicSampler(weights, rng=0)
        assert sampler.nbytes <= 32 * n
        for exponent in (-900, 0, 900):
            sampler[:] = np.ldexp(weights, exponent)
        sampler.append(1.0)
        while len(sampler) > n // 10:
            traced = tracemalloc.get_traced_memory()[0]
            assert sampler.nbytes == pytest.approx(traced, rel=0.05)
            assert traced <= 48 * len(sampler)
            sampler.resize(len(sampler) * 49 // 50)
    finally:
        tracemalloc.stop()


def test_memory_keeps_its_limit_while_the_extremes_are_read():
    sampler = DynamicSampler(np.ones(65_536))
    while len(sampler) > 32_768:
        sampler.resize(len(sampler) - 80)
        assert sampler.max_weight == 1
        assert sampler.nbytes <= 48 * len(sampler)
