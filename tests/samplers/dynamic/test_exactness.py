"""Probabilities computed from the structure equal weight / sum as rational numbers."""

import math
import pickle
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from dyngen import DynamicSampler, EmptyDistributionError
from tests.samplers.dynamic.tables import LARGE_LENGTH, Tables, warmed

HUGE, TINY = sys.float_info.max, sys.float_info.min
EDGES = [0.0, 5e-324, 1e-323, 1.5e-323, math.nextafter(TINY, 0), TINY, math.nextafter(TINY, 1)]
EDGES += [math.nextafter(1, 0), 1.0, math.nextafter(1, 2), 2.0**1023, math.nextafter(HUGE, 0), HUGE]

weights = st.one_of(
    st.sampled_from(EDGES),
    st.floats(0, HUGE),
    st.floats(0.25, 4),
    st.builds(math.ldexp, st.floats(1, 2, exclude_max=True), st.integers(-1074, 1023)),
    st.builds(math.ldexp, st.floats(1, 2), st.integers(-70, 70)),
)
places = st.integers(0, 10**6)


def rounded_sum(values):
    try:
        return float(sum(map(Fraction, values)))
    except OverflowError:
        return math.inf


class AgainstAList(RuleBasedStateMachine):
    @initialize(start=st.lists(weights, max_size=20), watch=st.booleans())
    def build(self, start, watch):
        self.model, self.sampler = list(start), DynamicSampler(start, rng=0)
        self.watch = watch  # reading the extremes changes the path that updates take

    @precondition(lambda self: self.model)
    @rule(place=places, weight=weights)
    def update(self, place, weight):
        self.model[place % len(self.model)] = weight
        self.sampler.update(place % len(self.model), weight)

    @precondition(lambda self: self.model)
    @rule(changes=st.lists(st.tuples(places, weights), max_size=10), repeats=st.integers(1, 6))
    def update_batch(self, changes, repeats):
        indices = [(place + i) % len(self.model) for i in range(repeats) for place, _ in changes]
        values = [weight for _, weight in changes] * repeats
        for index, weight in zip(indices, values, strict=True):
            self.model[index] = weight
        self.sampler.update(indices, values)

    @precondition(lambda self: any(self.model))
    @rule(changes=st.lists(st.tuples(places, st.floats(0, 2)), max_size=5))
    def run_scalar_steps(self, changes):
        """Weights of the present scale, which a tree survives."""
        warmed(self.sampler)
        for place, factor in changes:
            self.update(place, min(max(self.model) * factor, HUGE))

    @rule(weight=weights)
    def append(self, weight):
        assert self.sampler.append(weight) == len(self.model)
        self.model.append(weight)

    @rule(more=st.lists(weights, max_size=30))
    def extend(self, more):
        self.model += more
        self.sampler.extend(more)

    @rule(n=st.integers(0, 40))
    def resize(self, n):
        self.model = (self.model + [0.0] * n)[:n]
        self.sampler.resize(n)

    @rule(size=st.integers(1, 100))
    def draw(self, size):
        if any(self.model):
            assert all(self.model[i] for i in self.sampler.generate(size))
        else:
            with pytest.raises(EmptyDistributionError):
                self.sampler.generate(size)

    @precondition(lambda self: any(self.model))
    @rule()
    def draw_all_without_replacement(self):
        support = np.flatnonzero(self.model).tolist()
        layout = self.sampler.__getstate__()["settings"]
        assert sorted(self.sampler.generate(len(support), replace=False, rng=0)) == support
        np.testing.assert_equal(self.sampler.__getstate__()["settings"], layout)
        assert sorted(self.sampler.generate(len(support), replace=False)) == support

    @precondition(lambda self: any(self.model))
    @rule()
    def go_on_with_a_copy(self):
        original, self.sampler = self.sampler, pickle.loads(pickle.dumps(self.sampler))
        for size in (5, 50, *[None] * 80):
            assert np.array_equal(original.generate(size), self.sampler.generate(size))

    @invariant()
    def agrees(self):
        assert self.sampler.weights.tolist() == self.model
        assert self.sampler.total == rounded_sum(self.model)
        Tables(self.sampler).check()
        if self.watch:
            assert self.sampler.max_weight == max(self.model, default=0)
            assert self.sampler.min_weight == min(filter(None, self.model), default=0)


TestAgainstAList = AgainstAList.TestCase
TestAgainstAList.settings = settings(max_examples=80, stateful_step_count=30)


@given(st.lists(weights, max_size=8))
@settings(max_examples=500)
def test_total_is_correctly_rounded(values):
    assert DynamicSampler(values, rng=0).total == rounded_sum(values)


@pytest.mark.parametrize(
    "values",
    [
        [1.0, 2.0**-53],
        [1.0, 2.0**-53, 5e-324],
        [1.0 + 2.0**-52, 2.0**-53],
        [HUGE, 2.0**969],
        [HUGE, 2.0**970],
        [math.nextafter(TINY, 0), 5e-324],
        [*(math.ldexp(2**53 - 1, shift) for shift in range(-1074, 900, 53)), 5e-324],
    ],
    ids=["tie", "far bit", "odd tie", "below overflow", "overflow", "to normal", "long carry"],
)
def test_total_at_rounding_boundaries(values):
    sampler = DynamicSampler(values[:-1])
    sampler.append(values[-1])
    assert sampler.total == DynamicSampler(values).total == rounded_sum(values)
    sampler[-1] = 0
    assert sampler.total == rounded_sum(values[:-1])


@pytest.mark.parametrize("scale", [1e-300, 1.0, 1e300])
def test_total_of_a_large_build(scale):
    values = np.random.default_rng(0).uniform(1, 3, 100_000) * scale
    assert DynamicSampler(values).total == math.fsum(values)


@pytest.mark.parametrize("n", [3, 10, 300, 3000])
@pytest.mark.parametrize("spread", [2, 40, 1000])
def test_exact_after_long_churn(n, spread):
    """Long enough for groups to move, be packed and collide in the directory many times."""
    rng = np.random.default_rng(n)
    model = np.zeros(n)
    sampler = DynamicSampler(model, rng=0)
    for centre in (0, -spread, spread // 50):
        indices = rng.integers(0, n, 20_000)
        values = np.ldexp(rng.random(20_000), rng.integers(-spread, spread, 20_000) + centre)
        for index, weight in zip(indices.tolist(), values.tolist(), strict=True):
            sampler[index] = model[index] = weight
        assert sampler.weights.tolist() == model.tolist()
        assert sampler.total == math.fsum(model)
        Tables(sampler, bulk_size=10**6).check()


def test_exact_on_either_side_of_the_large_length():
    rng = np.random.default_rng(0)
    sampler = DynamicSampler(rng.lognormal(0, 2, LARGE_LENGTH - 1), rng=0)
    sampler.append(1e-30)
    for weight in rng.lognormal(0, 2, 50_000).tolist():
        sampler.update(sampler.generate(), weight)
    sampler.update(rng.integers(0, LARGE_LENGTH, 9999), rng.lognormal(0, 3, 9999))
    for weight in rng.lognormal(0, 2, 5000).tolist():
        sampler.update(sampler.generate(), weight)
    Tables(sampler, bulk_size=10**6).check()
    sampler.resize(LARGE_LENGTH - 1)
    Tables(sampler).check_envelope()


@pytest.mark.parametrize("n", [1, 7, 600, 5000])
def test_exact_after_a_batch_that_regroups_everything(n):
    rng = np.random.default_rng(n)
    model = rng.lognormal(0, 2, n)
    sampler = DynamicSampler(model, rng=0)
    for spread in (3, 1074, 3):
        assert sampler.max_weight == model.max()
        indices = rng.integers(0, n, n // 2 + 600)
        values = np.ldexp(rng.random(len(indices)), rng.integers(-spread, 3, len(indices)))
        values[::5] = 0
        for index, weight in zip(indices, values, strict=True):
            model[index] = weight
        sampler.update(indices, values)
        sampler[0] = model[0] = 0.3
        assert (list(sampler), sampler.total) == (model.tolist(), math.fsum(model))
        assert len(sampler.generate(np.count_nonzero(model), replace=False)) > 0
        Tables(sampler).check()


def test_a_build_misled_by_its_sample_is_exact():
    values = np.ldexp(1.5, np.arange(3 * 4096) % 3 * 5)  # the sample's stride is 3
    Tables(DynamicSampler(values)).check()
