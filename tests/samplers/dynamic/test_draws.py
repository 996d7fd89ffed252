"""The draws that only DynamicSampler has, and the tuned paths against the plain ones."""

import itertools
import math
import sys

import numpy as np
import pytest
from scipy import stats

from dyngen import DynamicSampler, EmptyDistributionError
from dyngen._core.kernels import supported_kernels
from tests.samplers.dynamic.tables import LARGE_LENGTH
from tests.support.scripted import Scripted
from tests.support.statistics import (
    assert_counts_follow,
    assert_draws_follow,
    assert_sample_follows,
    assert_sampler_follows,
)
from tests.support.xoshiro import xoshiro_words


def families(n):
    rng = np.random.default_rng(n)
    return {
        "lognormal": rng.lognormal(0, 2, n),
        "equal": np.full(n, 0.3),
        "Zipf": 1 / np.arange(1, n + 1),
        "sparse": rng.random(n) * (np.arange(n) % 100 == 0),
        "all exponents": np.ldexp(rng.uniform(1, 2, n), rng.integers(-1074, 1023, n)),
        "subnormal": rng.integers(0, 1000, n) * 5e-324,
    }


@pytest.mark.parametrize("n", [50, 40_000])
@pytest.mark.parametrize("family", families(1))
def test_distribution(family, n):
    weights = families(n)[family]
    assert_sampler_follows(DynamicSampler(weights, rng=1), weights, 2 * 10**6, 100_000)


@pytest.mark.parametrize("family", families(1))
def test_all_kernels_give_the_same_draws(select_kernel, family):
    sizes = [24, 25, 100, 255, 256, 257, 1000, 2**20 + 30]
    results = []
    for name in supported_kernels():
        select_kernel(name)
        sampler = DynamicSampler(families(50_000)[family], rng=2)
        draws = [sampler.generate(size) for size in sizes]
        draws += [sampler.generate(300, replace=False), sampler.generate(5000, rng=3)]
        results.append(np.concatenate(draws))
    for result in results:
        np.testing.assert_array_equal(result, results[-1])


@pytest.mark.parametrize("size", [1, 23, 24, 25, 63, 255, 256, 257, 1001])
def test_bulk_draws_stay_inside_out(kernel, size):
    buffer = np.full(size + 600, -1)
    DynamicSampler([1.0, 1.0], rng=0).generate(out=buffer[300:-300])
    assert np.flatnonzero(buffer >= 0).tolist() == list(range(300, 300 + size))


@pytest.mark.parametrize("lag", [1, 8, 256])
def test_bulk_draws_are_pairwise_independent(lag):
    weights = np.array([1.0, 0.6, 2.5, 0.1])
    draws = DynamicSampler(weights, rng=4).generate((4000, 2, lag))
    assert_draws_follow(4 * draws[:, 0] + draws[:, 1], np.outer(weights, weights).ravel())


def test_looking_ahead_does_not_change_the_draws():
    """The twin gets the same words through `rng=`, for which nothing looks ahead."""
    rng = np.random.default_rng(0)
    sampler = DynamicSampler(rng.lognormal(0, 2, LARGE_LENGTH + 99), rng=5)
    twin, bits = sampler.copy(), Scripted(xoshiro_words(sampler.__getstate__()["stream"]))
    weights = rng.lognormal(0, 3, 6000) * rng.choice([0, 1, 1e25], 6000, p=[0.1, 0.89, 0.01])
    for step, weight in enumerate(weights.tolist()):
        if step % 3:
            outcome = sampler.generate()
            assert outcome == twin.generate(rng=bits)
        else:
            event = _, outcome = sampler.next_event()
            assert event == twin.next_event(rng=bits)
        for each in (sampler, twin):
            each[outcome] = weight
            if step % 500 == 0:
                each.resize(len(each) + (200 if step % 1000 else -200))


@pytest.mark.parametrize("n", [10, LARGE_LENGTH])
def test_the_very_next_draw_sees_an_update(n):
    sampler = DynamicSampler(np.ones(n), rng=6)
    for outcome in np.random.default_rng(0).integers(0, n, 2000).tolist():
        sampler[outcome] = 1e30
        assert sampler.generate() == outcome
        sampler[outcome] = 0.0
        assert sampler.generate() != outcome
        sampler[outcome] = 1.0


def test_without_replacement_follows_successive_draws():
    weights = [1.0, 0.0, 2.5, 4.0, 0.4]
    sampler = DynamicSampler(weights, rng=7)
    chances = np.zeros((5, 5, 5))
    for order in itertools.permutations(range(5), 3):
        left = sum(weights) - np.cumsum([0, weights[order[0]], weights[order[1]]])
        chances[order] = np.prod([weights[i] for i in order] / left)
    draws = np.array([sampler.generate(3, replace=False) for _ in range(60_000)])
    assert_counts_follow(np.bincount(draws @ [25, 5, 1], minlength=125), chances.ravel())
    assert sampler.weights.tolist() == weights


def test_without_replacement_in_bulk_rounds():
    """Where one outcome of weight 3 falls in the order of 60, among others of weight 1."""
    sampler = DynamicSampler([3.0] + [1.0] * 59, rng=8)
    now = 3 / (3 + np.arange(59, -1, -1))
    chances = now * np.cumprod(np.r_[1, 1 - now[:-1]])
    ranks = [sampler.generate(60, replace=False).argmin() for _ in range(20_000)]
    assert_counts_follow(np.bincount(ranks, minlength=60), chances)


def test_without_replacement_reaches_every_scale():
    weights = np.ldexp(1.0, np.arange(1000, -1074, -60))
    assert DynamicSampler(weights).generate(len(weights), replace=False).tolist() == list(
        range(len(weights))
    )


def test_small_support():
    sampler = DynamicSampler([2, 0, 5], rng=9)
    assert set(sampler.generate(2, replace=False)) == {0, 2}
    assert type(sampler.generate(replace=False)) is int
    assert sampler.generate((1, 2), replace=False).shape == (1, 2)
    assert sampler.generate(0, replace=False).shape == (0,)
    with pytest.raises(ValueError, match=r"3 outcomes.*only 2"):
        sampler.generate(3, replace=False)


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300, 4e307])
def test_next_event(scale):
    weights = np.array([1.0, 0.0, 4.0, 2.5])
    sampler = DynamicSampler(weights * scale, rng=10)
    times, outcomes = map(
        np.array, zip(*(sampler.next_event() for _ in range(50_000)), strict=True)
    )
    assert_draws_follow(outcomes, weights)
    for outcome in (0, 2):
        assert_sample_follows(times[outcomes == outcome] * scale * 7.5, stats.expon.cdf)


def test_next_event_types_and_errors():
    assert tuple(map(type, DynamicSampler([1]).next_event())) == (float, int)
    assert DynamicSampler([5e-324], rng=0).next_event() == (math.inf, 0)
    with pytest.raises(EmptyDistributionError):
        DynamicSampler([0]).next_event()


def test_scalar_calls_run_no_python_frame():
    sampler, frames = DynamicSampler([1.0, 2.0]), []
    sys.setprofile(lambda frame, event, arg: frames.append(frame) if event == "call" else None)
    try:
        sampler.update(sampler.generate(), 3.0)
        sampler[0] = sampler[1] + sampler.total + sampler.next_event()[0]
    finally:
        sys.setprofile(None)
    assert frames == []


def test_an_event_that_is_kept_stays_as_it_was():
    sampler = DynamicSampler(np.ones(5000), rng=0)
    twin, kept = sampler.copy(), []
    for step in range(30):
        if step % 3:
            dt, outcome = sampler.next_event()
            kept.append((dt, outcome))
        else:
            kept.append(sampler.next_event())
    assert kept == [twin.next_event(rng=None) for _ in range(30)]
