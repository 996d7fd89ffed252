"""Checks that an object which has been through something still works, and agrees with itself."""

import math

import numpy as np

import dyngen
from dyngen import samplers, simulation


def check_sampler(sampler):
    weights = sampler.weights
    assert len(sampler) == len(weights)
    assert np.all((weights >= 0) & np.isfinite(weights))
    if sampler.total < math.inf:
        assert float(sampler.total) == math.fsum(weights) or sampler.total == sum(weights.tolist())
    if sampler.total:
        draws = np.r_[sampler.generate(40), sampler.generate()]
        assert draws.min() >= 0
        assert weights[draws].all()


def check_keyed(sampler):
    assert sampler.total == math.fsum(sampler.values())
    assert all(sampler[key] for key in sampler.generate(40 if sampler.total else 0))


def assert_sound(subject):
    """A network or a generator is only run, a result only read, and plain data passes."""
    if isinstance(subject, dyngen.KeyedSampler):
        check_keyed(subject)
    elif isinstance(subject, np.random.BitGenerator):
        draws = np.random.Generator(subject).random(700)  # more than any generator has at hand
        assert 0 <= draws.min() < draws.max() < 1
    elif isinstance(subject, dyngen.QueueingNetwork):
        assert subject.simulate(1, max_events=50, rng=0).final_state.min() >= 0
    elif isinstance(subject, dyngen.ReactionNetwork):
        assert subject.simulate([1], max_events=50, rng=0).counts.min(initial=0) >= 0
    elif isinstance(subject, dyngen.Schedule):
        assert np.array_equal(subject(subject.times), subject.values)
    elif type(subject).__name__ in simulation.__all__:
        assert repr(subject)
    elif type(subject).__name__ in samplers.__all__:
        check_sampler(subject)
