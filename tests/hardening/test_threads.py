"""Threads that replace an object's storage while others draw from it."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest

import dyngen
from tests.hardening.calls import LONG, LONGER

ROUNDS = 15


def draw_while_changing(draw, change):
    """Two threads draw until a third has made its changes."""
    with ThreadPoolExecutor(3) as pool:
        changing = pool.submit(lambda: [(change(step), draw()) for step in range(ROUNDS)])

        def keep_drawing():
            while not changing.done():
                draw()

        for future in (changing, pool.submit(keep_drawing), pool.submit(keep_drawing)):
            future.result()


def even_weights(n):
    return 1.0 - np.arange(n) % 2


@pytest.mark.parametrize("replace", [True, False])
def test_choice_from_a_sampler_that_is_resized(replace):
    sampler = dyngen.DynamicSampler(even_weights(2 * LONG))

    def draw():
        with suppress(ValueError):  # its length was not that of the items
            assert not (dyngen.choice(2 * LONG, LONG, replace, p=sampler) % 2).any()

    draw_while_changing(draw, lambda step: sampler.resize(2 * LONG if step % 2 else 20 * LONG))


def test_a_sampler_that_changes_form_as_it_grows_and_shrinks():
    sampler = dyngen.DynamicSampler(even_weights(100))

    def draw():
        singles = [sampler.generate() for _ in range(200)]
        assert not (np.r_[singles, sampler.generate(LONG)] % 2).any()

    draw_while_changing(
        draw, lambda step: sampler.resize(100) if step % 2 else sampler.extend(even_weights(LONGER))
    )


def test_an_adaptive_sampler_that_replaces_its_tables():
    weights = even_weights(LONGER)
    sampler = dyngen.samplers.AdaptiveBucketSampler(weights)

    def draw():
        assert not (np.r_[sampler.generate(), sampler.generate(1000)] % 2).any()

    draw_while_changing(draw, lambda step: sampler.update(slice(None), weights / 1e9 ** (step + 1)))
    assert sampler.bounds[0] == sampler[0]


def test_a_keyed_sampler_that_loses_most_of_its_keys():
    sampler = dyngen.KeyedSampler({"kept": 1.0})

    def change(step):
        sampler.update(dict.fromkeys(range(1000), 0.0))
        for key in range(1000):
            del sampler[key]

    def draw():
        assert set(sampler.generate(LONG)) == {"kept"}

    draw_while_changing(draw, change)


def test_a_reaction_network_that_grows_while_it_is_simulated():
    model = dyngen.ReactionNetwork({"A": 1000, "B": 0})

    def change(step):
        model.add_reaction("A", "B", 1)
        model.add_reaction("B", "A", 1)

    def draw():
        assert model.simulate([1], runs=2, workers=2).counts.sum() == 2000

    draw_while_changing(draw, change)


@pytest.mark.parametrize("size", [50, LONG])
def test_resampling_a_tree_that_is_updated(size):
    sampler = dyngen.samplers.TreeSampler(even_weights(2 * LONG))

    def draw():
        assert not (dyngen.resample(sampler, size) % 2).any()

    draw_while_changing(draw, lambda step: sampler.update(..., (step + 1) * even_weights(2 * LONG)))


def test_threads_that_share_a_generator_get_draws_of_their_own():
    rng, weights = np.random.default_rng(0), np.ones((LONG, 2))

    def draw(number):
        with suppress(ValueError):  # a failure must not rewind the generator under the others
            dyngen.categorical(np.r_[weights, [[-1, 1]]], rng=rng)
        return dyngen.categorical(weights, rng=rng).tobytes()

    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(draw, range(60)))) == 60
