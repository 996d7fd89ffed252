"""Every sampler, with the weights that it allows, for the tests that run over all of them."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import strategies as st

from dyngen import samplers

any_weights = st.lists(
    st.one_of(st.sampled_from([0.0, 0.1, 1.0, 1 / 3]), st.floats(0, sys.float_info.max)),
    min_size=1,
    max_size=40,
).filter(any)


def generous(weights):
    """A bound for each weight, with room for the updates that tests make."""
    return np.maximum(np.asarray(weights, float), 12)


def real_weights(rng, n):
    return np.minimum(rng.lognormal(0, 1.5, n), 12) * (rng.random(n) < 0.8)


def wide_integers(rng, n):
    return rng.integers(0, 2 ** rng.integers(0, 41, n), endpoint=True) * (rng.random(n) < 0.8)


@dataclass(frozen=True)
class Kind:
    """Calling it builds a sampler. With two or more outcomes, all allow weights 0, 1 and 2."""

    name: str
    arguments: Callable = lambda weights: {}
    weights: Callable = real_weights
    traits: str = ""
    most: int = 10**9

    @property
    def type(self):
        return getattr(samplers, self.name.partition("-")[0])

    def __call__(self, weights, rng=None, **arguments):
        return self.type(weights, **(arguments or self.arguments(weights)), rng=rng)

    def has(self, trait):
        return trait in self.traits.split()

    def sample(self, rng, n):
        """Allowed weights, of which the last is positive."""
        weights = self.weights(rng, min(n, self.most))
        weights[-1] = weights[-1] or 1
        return weights

    def change(self, rng, weights, count):
        """An allowed batch."""
        indices = rng.permutation(len(weights))[:count]
        if self.has("constant-sum"):
            shares = rng.lognormal(0, 3, len(indices))
            return indices, weights[indices].sum() * shares / shares.sum()
        return indices, self.sample(rng, len(weights))[-len(indices) :]


def bounds(weights):
    return {"bounds": generous(np.nan_to_num(weights, posinf=0))}


# mutable: has `update`; free: takes any single update in range; real: is built from any weights;
# unbounded: takes any update at all.
KINDS = [
    Kind("DynamicSampler", traits="mutable free real unbounded"),
    Kind("AliasTable", traits="real"),
    *(
        Kind(f"CumulativeTable-{search}", lambda _, s=search: {"search": s}, traits="real")
        for search in ("linear", "binary", "guide")
    ),
    Kind("HuffmanTree", traits="real"),
    Kind("TreeSampler", traits="mutable free real unbounded"),
    Kind(
        "BoundedSampler",
        lambda weights: {"bound": bounds(weights)["bounds"].max(initial=1)},
        traits="mutable free real",
    ),
    Kind("BucketSampler", bounds, traits="mutable free real"),
    Kind("AliasRejectionSampler", bounds, traits="mutable free real"),
    Kind(
        "PartitionedSampler",
        lambda weights: bounds(weights) | {"heavy": np.arange(len(weights)) % 2 == 1},
        traits="mutable free real",
    ),
    Kind("AdaptiveBucketSampler", traits="mutable free real unbounded"),
    Kind(
        "AdaptiveBucketSampler-fixed",
        lambda _: {"adapt": False},
        traits="mutable free real unbounded",
    ),
    Kind(
        "FlatSampler",
        lambda _: {"low": 1},
        lambda rng, n: rng.uniform(1, 2, n) * (rng.random(n) < 0.7),
        "mutable free",
    ),
    Kind(
        "SmallSetSampler",
        weights=lambda rng, n: rng.integers(0, n + 1, n),
        traits="mutable free integer",
        most=6,
    ),
    Kind("RefinedSmallSetSampler", weights=wide_integers, traits="mutable free integer", most=16),
    Kind("DistributionSampler", traits="mutable real constant-sum"),
    Kind("FrequencySampler", weights=wide_integers, traits="mutable free integer"),
]


def for_kinds(*traits):
    """Run a test with `make` as each kind that has the traits."""
    chosen = [kind for kind in KINDS if all(map(kind.has, traits))]
    return pytest.mark.parametrize("make", chosen, ids=lambda kind: kind.name)


def trials_per_draw(sampler, draws):
    before = sampler._trial_count
    sampler.generate(draws)
    return (sampler._trial_count - before) / draws
