"""Ctrl-C at any point of a call leaves no trace, not even in the order of later draws."""

import numpy as np
import pytest

from dyngen import DynamicSampler
from tests.samplers.dynamic.tables import has_tree, warmed
from tests.support.interrupts import signal_within


def churned(n, tree):
    rng = np.random.default_rng(0)
    sampler = DynamicSampler(rng.lognormal(0, 2, n) * (rng.random(n) < 0.9), rng=0)
    sampler[rng.integers(0, n, n // 4)] = rng.lognormal(0, 2, n // 4)
    return warmed(sampler) if tree else sampler


@pytest.mark.parametrize(
    ("n", "count", "tree"),
    [
        pytest.param(20_000, 60_000, True, id="tree, reloaded"),
        pytest.param(300_000, 90_000, True, id="tree, regrouped"),
        pytest.param(300_000, 90_000, False, id="regrouped one by one"),
        pytest.param(300_000, 200_000, False, id="reloaded"),
        pytest.param(1_200_000, 450_000, False, id="reloaded in two chunks"),
    ],
)
def test_an_interrupted_batch_leaves_no_trace(n, count, tree):
    sampler, rng = churned(n, tree), np.random.default_rng(1)
    assert has_tree(sampler) == tree
    indices, weights = rng.integers(0, n, count), rng.lognormal(0, 2, count)
    weights[::7], weights[1::1000] = 0, 5e-324
    before, twin = sampler.__getstate__(), sampler.copy()
    extremes = sampler.max_weight, sampler.min_weight

    def update():
        sampler.update(indices, weights)

    def interrupt_in_turn():
        """Only while the sampler is in use, and later each time, until the call gets through."""
        nonlocal checks_left
        if "in use" in repr(sampler):
            checks_left -= 1
            if checks_left < 0:
                raise KeyboardInterrupt

    for interrupted in range(10):
        checks_left = interrupted
        try:
            with signal_within(update, interrupt_in_turn, once=False):
                update()
            break
        except KeyboardInterrupt:
            np.testing.assert_equal(sampler.__getstate__(), before)
            assert (sampler.total, sampler.max_weight, sampler.min_weight) == (
                twin.total,
                *extremes,
            )
            for size in (5, 1000):
                assert np.array_equal(sampler.generate(size, rng=1), twin.generate(size, rng=1))
    assert interrupted > 0
    twin.update(indices, weights)
    np.testing.assert_equal(sampler.__getstate__(), twin.__getstate__())


@pytest.mark.parametrize(
    "call",
    [
        lambda sampler, many: sampler.extend(many),
        lambda sampler, many: sampler.resize(len(many)),
        lambda sampler, many: sampler.generate(len(many)),
        lambda sampler, many: sampler.generate(17_000, replace=False),
    ],
    ids=["extend", "resize", "bulk", "distinct"],
)
@pytest.mark.parametrize("n", [20_000, 40_000])
def test_an_interrupted_call_leaves_a_tree_as_it_was(call, n):
    sampler, many = churned(n, tree=True), np.ones(2 * 10**6)
    before, twin = sampler.__getstate__(), sampler.copy()

    def interrupt():
        if "in use" in repr(sampler):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), signal_within(call, interrupt, once=False):
        call(sampler, many)
    assert has_tree(sampler)
    np.testing.assert_equal(sampler.__getstate__(), before)
    assert np.array_equal(sampler.generate(100), twin.generate(100))
