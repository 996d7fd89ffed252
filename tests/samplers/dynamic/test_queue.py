"""Updates that wait in the queue: every call sees them, and reads do not change later draws."""

import copy
import math
import pickle

import numba
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from scipy import stats

from dyngen import DynamicSampler, EmptyDistributionError
from tests.samplers.dynamic.tables import LARGE_LENGTH, QUEUED_LENGTH, has_tree, warmed
from tests.support.statistics import assert_draws_follow, assert_sample_follows

CHANGING = 6  # the first outcomes

# Each is a call on the sampler, and its result worked out from an array of the weights.
READS = {
    "one": (lambda s: [s[i] for i in range(CHANGING)], lambda w: w[:CHANGING]),
    "several": (lambda s: s[np.arange(CHANGING)], lambda w: w[:CHANGING]),
    "weights": (lambda s: s.weights, np.asarray),
    "iteration": (lambda s: next(iter(s)), lambda w: w[0]),
    "total": (lambda s: s.total, math.fsum),
    "probability": (lambda s: s.probability(0), lambda w: w[0] / math.fsum(w)),
    "max": (lambda s: s.max_weight, np.max),
    "min": (lambda s: s.min_weight, lambda w: w[w > 0].min()),
    "copy": (lambda s: copy.copy(s).weights, np.asarray),
    "spawn": (lambda s: s.spawn(1)[0].weights, np.asarray),
    "pickle": (lambda s: pickle.loads(pickle.dumps(s)).weights, np.asarray),
}
CALLS = {
    "draw": lambda s: s.generate(),
    "event": lambda s: s.next_event(),
    "borrowed draw": lambda s: s.generate(rng=1),
    "borrowed event": lambda s: s.next_event(rng=1),
    "few": lambda s: s.generate(5),
    "bulk": lambda s: s.generate(9000),
    "distinct": lambda s: s.generate(30, replace=False),
    "many steps": lambda s: has_tree(warmed(s)),
    "settings": lambda s: s.__getstate__()["settings"],
}

weights = st.one_of(st.floats(0, 5000), st.sampled_from([0.0, 5e-324, 1e12]))
changes = st.lists(st.tuples(st.integers(0, CHANGING - 1), weights), min_size=1, max_size=20)


class AgainstATwin(RuleBasedStateMachine):
    """Every rule starts with updates. The twin is read after each, so its queue is always empty."""

    @initialize(n=st.sampled_from([QUEUED_LENGTH, LARGE_LENGTH]), tree=st.booleans())
    def build(self, n, tree):
        self.model = np.full(n, 0.75)
        self.sampler = DynamicSampler(self.model, rng=0)
        self.twin = (warmed(self.sampler) if tree else self.sampler).copy()

    def update(self, changes):
        for outcome, weight in changes:
            self.sampler.update(outcome, weight)
            self.twin[outcome] = self.model[outcome] = weight
            assert self.twin[outcome] == weight

    @rule(changes=changes, name=st.sampled_from(list(READS)))
    def read(self, changes, name):
        self.update(changes)
        read, expected = READS[name]
        assert np.array_equal(read(self.sampler), expected(self.model))

    @rule(changes=changes, name=st.sampled_from(list(CALLS)))
    def call(self, changes, name):
        self.update(changes)
        np.testing.assert_equal(CALLS[name](self.sampler), CALLS[name](self.twin))

    @rule(changes=changes, count=st.sampled_from([3, 50, 7000]))
    def update_batch(self, changes, count):
        self.update(changes)
        for subject in (self.sampler, self.twin, self.model):
            subject[np.arange(count)] = np.full(count, 1.25)

    @rule(changes=changes, step=st.sampled_from([-1, 1, -8000]))
    def resize(self, changes, step):
        self.update(changes)
        n = max(len(self.model) + step, 7000)
        self.model = np.r_[self.model, 0][:n]
        for subject in (self.sampler, self.twin):
            subject.resize(n)

    def teardown(self):
        if hasattr(self, "model"):
            assert np.array_equal(self.sampler.weights, self.model)
            assert self.sampler.next_event() == self.twin.next_event()


TestAgainstATwin = AgainstATwin.TestCase
TestAgainstATwin.settings = settings(max_examples=25, stateful_step_count=20)


@pytest.mark.parametrize("n", [QUEUED_LENGTH, LARGE_LENGTH])
@pytest.mark.parametrize("scale", [1.0, 1e-305], ids=["tree", "groups"])
def test_a_draw_follows_the_updates_just_before_it(n, scale):
    """Each step moves all the heavy weights, so a draw from stale ones would hit a wrong place."""
    rest, shares = n - 12, np.array([1.0, 2.0, 4.0]) * n
    sampler = DynamicSampler(np.r_[np.zeros(12), np.full(rest, scale)], rng=0)
    events = []
    for step in range(20_000):
        here, before = step % 4 * 3, (step - 1) % 4 * 3
        for k, share in enumerate(shares.tolist()):
            sampler.update(before + k, 0.0)
            sampler.update(here + k, share * scale)
        dt, outcome = sampler.next_event()
        events.append((dt, (outcome - here) % 12 if outcome < 12 else 12))
    assert has_tree(sampler) == (scale == 1)
    times, places = np.transpose(events)
    expected = np.r_[shares, np.zeros(9), rest] * scale
    assert_draws_follow(places.astype(int), expected)
    assert_sample_follows(times * expected.sum(), stats.expon.cdf)


@pytest.mark.parametrize("positive", [1, 15, 16, 17, 40])
def test_the_count_of_positive_weights_is_never_stale(positive):
    sampler = DynamicSampler(np.zeros(QUEUED_LENGTH), rng=0)
    for outcome in range(positive):
        sampler.update(outcome, 1.0)
    assert len(sampler.generate(positive, replace=False)) == positive
    for outcome in range(positive):
        sampler.update(outcome, 0.0)
    with pytest.raises(EmptyDistributionError):
        sampler.generate()


def update_then_look(sampler):
    sampler[1] = 2.0
    weight = sampler[1]
    sampler[1] = 3.0
    total = sampler.total
    sampler[1], sampler[2] = 0.0, 1.0
    drawn = sampler.generate()
    sampler[2], sampler[3] = 0.0, 1.0
    return weight, total, drawn, sampler.next_event()[1]


def test_jitted_code_sees_the_queue():
    sampler = DynamicSampler(np.full(QUEUED_LENGTH, 1e-30), rng=0)
    assert numba.njit(update_then_look)(sampler) == (2.0, 3.0, 2, 3)
