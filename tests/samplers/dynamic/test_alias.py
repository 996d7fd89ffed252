"""Draws so many that they go through an alias table."""

import itertools

import numpy as np
import pytest

from dyngen import DynamicSampler
from tests.samplers.dynamic.tables import CERTAIN, Tables, warmed
from tests.support.scripted import ONES, Scripted, word_for
from tests.support.statistics import assert_draws_follow

SIZE = 768  # three blocks


def scripted_draws(sampler, first_block, further_words=()):
    """The draws of the first block, after checking that all of the words were used."""
    filler = Tables(sampler).alias_word(0)
    padded = [*first_block, *[filler] * (256 - len(first_block))]
    bits = Scripted([*padded, *further_words, *[filler] * (SIZE - 256)])
    draws = sampler.generate(SIZE, rng=bits)
    assert bits.used == SIZE + len(further_words)
    assert not draws[len(first_block) :].any()
    return draws[: len(first_block)].tolist()


def test_both_sides_of_every_threshold(kernel):
    sampler = DynamicSampler([5.0, 0.3, 0.0, 2.0, 1e-3, 9.0, 0.7, 1.1, 3.0])
    cells = Tables(sampler).alias["cells"]
    cases = []
    for number, cell in enumerate(cells):
        threshold, alias = divmod(cell, len(cells))
        cases.append((threshold * len(cells) + number, alias))
        if threshold:
            cases.append(((threshold - 1) * len(cells) + number, number))
    words, outcomes = zip(*(case for case in cases if case[1] != len(sampler)), strict=True)
    assert scripted_draws(sampler, words) == list(outcomes)


@pytest.mark.parametrize("lane", [0, 5, 255])
@pytest.mark.parametrize("weight", [0.7 * 2.0**-9, 0.7 * 2.0**-40, 0.7 * 2.0**-62])
def test_a_spare_word_accepts_the_dropped_fraction(kernel, weight, lane):
    sampler = DynamicSampler([1.4, weight, 1.0])
    tables = Tables(sampler)
    block = [tables.alias_word(0)] * lane + [tables.alias_word(3)]
    point = word_for(1, tables.alias["spare_words"])
    refused = tables.alias_share(1) % CERTAIN * 2**64 // CERTAIN
    assert scripted_draws(sampler, block, [point, refused - 1])[-1] == 1
    assert scripted_draws(sampler, block, [point, refused, tables.alias_word(2)])[-1] == 2


def test_a_weight_far_below_one_word_keeps_its_chance():
    sampler = DynamicSampler([1.0, 0.7 * 2.0**-200, 1.0])
    tables = Tables(sampler)
    spare, point = tables.alias_word(3), word_for(1, tables.alias["spare_words"])
    halvings = tables.alias["level"] - 874 - 64
    refused = (tables.alias_share(1) << 64 + halvings) // CERTAIN
    survived, other = [*[0] * (halvings // 64), ONES >> halvings % 64], tables.alias_word(2)
    assert scripted_draws(sampler, [spare], [point, *survived, refused - 1]) == [1]
    assert scripted_draws(sampler, [spare], [point, *survived, refused, other]) == [2]
    assert scripted_draws(sampler, [spare], [point, *survived[:-1], survived[-1] + 1, other]) == [2]


def test_other_spare_points_fail():
    sampler = DynamicSampler([1.0, 0.0, 0.9])
    tables = Tables(sampler)
    spare = tables.alias_word(3)
    zero, beyond = (word_for(point, tables.alias["spare_words"]) for point in (1, 3))
    assert scripted_draws(sampler, [spare], [zero, spare, beyond, tables.alias_word(2)]) == [2]
    endless = itertools.chain([spare] * 256, itertools.cycle([beyond, spare]))
    with pytest.raises(ValueError, match="random bits"):
        sampler.generate(SIZE, rng=Scripted(endless))


@pytest.mark.parametrize("size", [200_000, 200_003])
def test_every_kernel_draws_alike_from_either_form(size, select_kernel, kernel):
    weights = np.random.default_rng(0).lognormal(0, 2, 1000)
    draws = DynamicSampler(weights).generate(size, rng=1)
    select_kernel("portable")
    assert np.array_equal(warmed(DynamicSampler(weights)).generate(size, rng=1), draws)
    assert_draws_follow(draws, weights)
