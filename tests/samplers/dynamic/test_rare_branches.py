"""Scripted words pin the boundary of every branch that random words would hardly ever take.

Each script holds one trial under test, followed by trials that surely give outcome 0. So the first
draw tells whether that trial was accepted.
"""

import itertools
import math

import numpy as np
import pytest

from dyngen import DynamicSampler
from tests.samplers.dynamic.tables import LARGE_LENGTH, LOW_HALF, Tables, level_of, limit_of
from tests.support.scripted import ONES, Scripted, word_for

SIZE, BLOCK = 24, 40  # a bulk draw of this size starts with a block of this many words


def scalar_draw(sampler, words):
    """The outcome, after checking that all of the words were used."""
    bits = Scripted([*words, Tables(sampler).scalar_word(0)])
    outcome = sampler.generate(rng=bits)
    assert bits.used == len(words) + (outcome == 0)
    return outcome


def bulk_draw(sampler, words, lane):
    """Further words come after the block. The trial under test sits in the given lane."""
    block = [Tables(sampler, SIZE).bulk_word(0)] * BLOCK
    block[lane] = words[0]
    bits = Scripted(block + words[1:])
    draws = sampler.generate(SIZE, rng=bits)
    assert bits.used == BLOCK + len(words) - 1
    assert not np.delete(draws, lane).any()
    return draws[lane]


@pytest.mark.parametrize("weight", [1.5e-323, 0.7 * 2.0**-1030, 2.0**-1022, 0.7 * 2.0**1000])
def test_scalar_boundary_at_extreme_scales(weight):
    sampler = DynamicSampler([weight * 1.9, weight * 0.999])
    tables, limit = Tables(sampler), limit_of(sampler[1])
    assert scalar_draw(sampler, [tables.scalar_word(1, limit), limit]) == 1
    beyond = [tables.scalar_word(1, limit + 1), limit + 1]
    if (limit + 1) % 2**32 == 0:  # a short significand leaves no tie above its limit
        beyond.pop()
    assert scalar_draw(sampler, beyond) == 0


@pytest.mark.parametrize("depth", range(50))
def test_scalar_boundary_at_every_shift(depth):
    sampler = DynamicSampler([1.0, math.ldexp(0.7, -depth)])
    tables, limit = Tables(sampler), limit_of(sampler[1])
    shift = level_of(sampler[1]) - tables.base
    assert scalar_draw(sampler, [tables.scalar_word(1, limit), limit]) == 1
    assert scalar_draw(sampler, [tables.scalar_word(1, limit + 1), limit + 1]) == 0
    step = 2 ** (64 - min(shift, 32))
    if shift > 1:
        assert scalar_draw(sampler, [tables.scalar_word(1, limit - step)]) == 1
        assert scalar_draw(sampler, [tables.scalar_word(1, limit + step)]) == 0


@pytest.mark.parametrize("lane", [0, 3, 7, 12])
@pytest.mark.parametrize("depth", [0, 5, 6, 7, 20, 30])
def test_bulk_boundary(kernel, depth, lane):
    sampler = DynamicSampler([1.0, math.ldexp(0.7, -depth)])
    tables, limit = Tables(sampler, SIZE), limit_of(sampler[1])
    step = 2 ** (64 - min(level_of(sampler[1]) - tables.bulk["light_level"] + 5, 32))
    assert bulk_draw(sampler, [tables.bulk_word(1, limit), limit], lane) == 1
    assert bulk_draw(sampler, [tables.bulk_word(1, limit + 1), limit + 1], lane) == 0
    assert bulk_draw(sampler, [tables.bulk_word(1, limit - step)], lane) == 1
    assert bulk_draw(sampler, [tables.bulk_word(1, limit + step)], lane) == 0


def light_scripts(weight, level):
    """The words after the proposal, with the outcome that they must give."""
    whole, part = divmod(level - level_of(weight) - 1, 64)
    zeros, last_pass = [0] * whole, ONES >> part + 1
    yield [*zeros, last_pass, limit_of(weight)], 1
    yield [*zeros, last_pass + 1], 0
    if limit_of(weight) < ONES:
        yield [*zeros, last_pass, limit_of(weight) + 1], 0
    if whole:
        yield [*zeros[1:], 1], 0


LIGHT = [[1.0, math.ldexp(0.7, -depth)] for depth in (50, 51, 96, 97, 98, 112, 113, 114, 700)]
LIGHT += [[1e308, 5e-324], [1e308, 1.5e-323]]


@pytest.mark.parametrize("weights", LIGHT, ids=str)
def test_light_outcomes_keep_their_exact_chance(kernel, weights):
    sampler = DynamicSampler(weights)
    tables = Tables(sampler, SIZE)
    for words, outcome in light_scripts(weights[1], tables.base):
        assert scalar_draw(sampler, [tables.scalar_word(1), *words]) == outcome
    for words, outcome in light_scripts(weights[1], tables.bulk["light_level"]):
        assert bulk_draw(sampler, [tables.bulk_word(1), *words], lane=5) == outcome


def test_light_units_of_zero_and_heavy_outcomes_fail(kernel):
    sampler = DynamicSampler([1.0, 0.0, 0.9, 1e-300])
    tables = Tables(sampler, SIZE)
    for outcome in (1, 2):
        word = ((outcome + 1 << 64) - 1) // tables.unit_count
        assert scalar_draw(sampler, [word]) == 0
        assert (
            bulk_draw(sampler, [tables.cell_word(tables.bulk["heavy_count"], 32 * outcome)], 2) == 0
        )


def with_outlier(depth, fraction=0.7):
    """Outcome 0 is the outlier, `depth` levels above the base."""
    sampler = DynamicSampler([0.0, 0.6, 1.0, 1e-300])
    sampler[0] = math.ldexp(fraction, Tables(sampler).base + depth - 1074)
    Tables(sampler).check()
    return sampler


def outlier_draw(sampler, words):
    """The outcome, or None if the words make a trial that fails."""
    bits = Scripted([*words, word_for(0, 2**53 + 1)])
    outcome = sampler.generate(rng=bits)
    assert bits.used == len(words) or (bits.used, outcome) == (len(words) + 1, 0)
    return outcome if bits.used == len(words) else None


@pytest.mark.parametrize("fraction", [0.7, 1.0])
def test_an_outlier_is_accepted_up_to_its_significand(fraction):
    sampler, significand = with_outlier(500, fraction), int(fraction * 2**53)
    assert outlier_draw(sampler, [word_for(significand - 1, 2**53 + 1)]) == 0
    assert outlier_draw(sampler, [0]) is None  # it would bias the point
    if fraction < 1:
        assert outlier_draw(sampler, [word_for(significand, 2**53 + 1)]) is None


@pytest.mark.parametrize("depth", [112, 113, 175, 176, 177, 900])
def test_outcomes_beside_an_outlier_keep_their_exact_chance(depth):
    sampler = with_outlier(depth)
    tables, beside = Tables(sampler), word_for(2**53, 2**53 + 1)
    assert tables.envelope["outlier"] == depth
    whole, part = divmod(depth - 113, 64)
    survived = [*[0] * whole, ONES >> part + 1] if depth > 112 else []
    for outcome in (1, 2):
        unit = tables.scalar_word(outcome) * tables.unit_count >> 64
        assert outlier_draw(sampler, [beside, *survived, unit << 5]) == outcome
    light = next(light_scripts(sampler[3], tables.base))[0]
    assert outlier_draw(sampler, [beside, *survived, 3 << 5, *light]) == 3
    assert outlier_draw(sampler, [beside, *survived, tables.unit_count << 5]) is None
    if survived:
        assert outlier_draw(sampler, [beside, *survived[:-1], survived[-1] + 1]) is None


def test_an_outlier_comes_and_goes_without_moving_the_window():
    sampler = with_outlier(112)
    base = Tables(sampler).base
    for weight in (1e-300, 1e300, 1e200, 0.0, 1e300, 1.1e300):
        sampler[0] = weight
        sampler.generate(3, replace=False)
        for twin in (sampler, sampler.copy()):
            Tables(twin).check()
            assert Tables(twin).base == base
    sampler[1] = 1.1e300
    for moved in (sampler, with_outlier(111)):
        Tables(moved).check()
        assert Tables(moved).envelope["outlier"] == 0


def test_words_that_would_bias_the_proposal_are_discarded(kernel):
    sampler = DynamicSampler([0.3, 1.0, 0.1])
    tables = Tables(sampler, SIZE)
    count = tables.unit_count
    unit = tables.scalar_word(1) * count >> 64
    firsts = (-(-(value << 64) // count) for value in range(unit, 0, -1))
    word = next(word for word in firsts if word * count % 2**64 < 2**64 % count)
    assert scalar_draw(sampler, [word]) == 0
    assert scalar_draw(sampler, [word + 1]) == 1

    assert tables.bulk["excess"] > 0
    assert bulk_draw(sampler, [0], lane=1) == 0
    assert bulk_draw(sampler, [1 << 32], lane=1) == 1


def test_points_beyond_a_cells_last_place_fail(kernel):
    sampler = DynamicSampler([1.0, 2.0**-12, 2.0**-12])
    tables = Tables(sampler, SIZE)
    number, _, start, points = list(tables.cell_places())[-1]
    assert bulk_draw(sampler, [tables.cell_word(number, start + points - 2)], lane=6) == 2
    assert bulk_draw(sampler, [tables.cell_word(number, start + points)], lane=6) == 0
    assert bulk_draw(sampler, [tables.cell_word(number, LOW_HALF)], lane=6) == 0


def test_padding_of_a_large_sampler_fails():
    sampler = DynamicSampler(np.r_[1e-3, np.ones(LARGE_LENGTH + 1), 1.0])
    sampler[-1] = 0  # leaves its entry behind, in the padding
    tables = Tables(sampler)
    shift = level_of(1.0) - tables.base
    assert scalar_draw(sampler, [tables.place_word(shift, LARGE_LENGTH)]) == LARGE_LENGTH + 1
    assert scalar_draw(sampler, [tables.place_word(shift, LARGE_LENGTH + 1)]) == 0
    assert scalar_draw(sampler, [ONES]) == 0
    beyond_length = ((len(sampler) + 1 << 64) - 1) // tables.unit_count
    assert scalar_draw(sampler, [beyond_length]) == 0


def test_both_ends_of_every_place_lead_to_its_outcome():
    weights = np.ldexp(1.0, -np.random.default_rng(0).integers(0, 40, 150))
    sampler = DynamicSampler(weights)
    tables = Tables(sampler)
    for outcome, fraction in itertools.product(range(len(weights)), (0, ONES)):
        assert sampler.generate(rng=Scripted([tables.scalar_word(outcome, fraction)])) == outcome


@pytest.mark.parametrize("word", [0, ONES])
def test_time_is_finite_and_positive_under_edge_bits(word):
    sampler = DynamicSampler([2.0])
    dt, _ = sampler.next_event(rng=Scripted([Tables(sampler).scalar_word(0), word]))
    assert 0 < dt < 20


@pytest.mark.parametrize("word", [ONES, ONES - 255], ids=["always refused", "always the tail"])
def test_a_generator_that_freezes_during_the_wait_is_an_error(word):
    sampler = DynamicSampler([2.0])
    words = itertools.chain([Tables(sampler).scalar_word(0)], itertools.repeat(word))
    with pytest.raises(ValueError, match="random bits"):
        sampler.next_event(rng=Scripted(words))


@pytest.mark.parametrize(
    "call",
    [
        lambda sampler, rng: sampler.generate(rng=rng),
        lambda sampler, rng: sampler.generate(100, rng=rng),
        lambda sampler, rng: sampler.generate(2, replace=False, rng=rng),
        lambda sampler, rng: sampler.next_event(rng=rng),
    ],
)
def test_a_frozen_generator_is_an_error_not_a_hang(call):
    sampler = DynamicSampler([0.3, 1.0, 0.1])
    with pytest.raises(ValueError, match="random bits"):
        call(sampler, Scripted(itertools.repeat(0)))
    Tables(sampler).check()
