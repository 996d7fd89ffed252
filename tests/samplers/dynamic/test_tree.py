"""A sampler's tree: exact, and invisible but for its speed."""

import itertools
import math
import pickle
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from dyngen import DynamicSampler, EmptyDistributionError
from tests.samplers.dynamic.tables import (
    LARGE_LENGTH,
    Tables,
    bound,
    has_tree,
    level_of,
    limit_of,
    warmed,
)
from tests.support.scripted import ONES, Scripted, word_for
from tests.support.statistics import assert_draws_follow, assert_sample_follows

LENGTHS = [1, 2, 31, 32, 33, 1023, 1024, 1025, 2100]


def lognormal(n, seed=0):
    return np.random.default_rng(seed).lognormal(0, 1, n)


def tree_of(weights):
    sampler = warmed(DynamicSampler(weights, rng=0))
    assert has_tree(sampler)
    return sampler


def steps(sampler, weights):
    drawn = []
    for weight in weights:
        drawn.append(sampler.generate())
        sampler.update(drawn[-1], weight)
    return drawn


@pytest.mark.parametrize("n", LENGTHS)
def test_tables_stay_exact_and_every_kernel_draws_alike(n, select_kernel, kernel):
    runs = []
    for name in ("portable", kernel):
        select_kernel(name)
        sampler = tree_of(lognormal(n))
        runs.append(steps(sampler, np.random.default_rng(1).uniform(0.5, 2, 3000).tolist()))
    assert runs[0] == runs[1]
    assert has_tree(sampler)
    if kernel == "portable" or n < 100:
        Tables(sampler).check()


@pytest.mark.parametrize("n", [*LENGTHS[1:], LARGE_LENGTH, LARGE_LENGTH + 1])
def test_both_ends_of_an_outcomes_units_lead_to_it(kernel, n):
    sampler = tree_of(np.ones(n))
    sampler[0], sampler[n // 2], sampler[-1] = 1.7, 0.3, 1.1
    tables = Tables(sampler)
    edges = {0, 1, 30, 31, 32, 33, 1022, 1023, 1024, 1025, n // 2, n - 2, n - 1}
    for outcome, place in itertools.product(edges.intersection(range(n)), (1, -1)):
        assert sampler.generate(rng=Scripted([tables.tree_word(outcome, place)])) == outcome


@pytest.mark.parametrize("n", [2**20, 2**20 + 1, 2**22])
def test_the_deepest_trees_lead_to_the_right_outcomes(kernel, n):
    sampler = tree_of(np.ones(n))
    sampler[1], sampler[n // 2], sampler[-1] = 3.0, 2.0, 5.0
    level = sampler.__getstate__()["settings"]["unit_level"]
    ends = np.cumsum(np.ldexp(sampler.weights, 1074 - level).astype(int) + 1)
    for outcome in (0, 1, 2, 2**15 - 1, 2**15, n // 2, 2**20 - 1, n - 1):
        word = word_for(int(ends[outcome]) - 1, int(ends[-1]))
        assert sampler.generate(rng=Scripted([word])) == outcome


@pytest.mark.parametrize("n", [*LENGTHS[1:], LARGE_LENGTH + 1])
def test_a_batch_of_trials_gives_what_single_ones_do(kernel, n):
    """Among the words are one that would bias the unit, and an empty first unit."""
    sampler = tree_of(np.ones(n))
    sampler[0], sampler[-1] = 1.7, 0.3
    tables, outcomes = Tables(sampler), np.linspace(0, n - 1, 16).astype(int).repeat(2).tolist()
    words = list(map(tables.tree_word, outcomes, itertools.cycle((1, -1))))
    words[5:5] = [0, tables.tree_word(1, 0)] if n > 2 else []
    bits = Scripted(words)
    assert sampler.generate(32, rng=bits).tolist() == outcomes
    assert bits.used == len(words)


def first_unit_draw(sampler, words):
    """Outcome 1 if the words accept its first unit, else 0; after checking that all were used."""
    tables = Tables(sampler)
    bits = Scripted([tables.tree_word(1, 0), *words, tables.tree_word(0, 1)])
    outcome = sampler.generate(rng=bits)
    assert bits.used == 1 + len(words) + (outcome == 0)
    return outcome


@pytest.mark.parametrize("scale", [2.0**-900, 1, 2.0**1000])
@pytest.mark.parametrize("weight", [0.7, 0.7 * 2.0**-20, 0.7 * 2.0**-23])
def test_a_first_unit_is_accepted_with_its_fraction(weight, scale):
    sampler = tree_of([scale, weight * scale])
    fraction = Fraction(sampler[1]) / bound(Tables(sampler).tree["level"]) % 1
    first_refused = int(fraction * 2**64)
    assert first_unit_draw(sampler, [first_refused - 1]) == 1
    assert first_unit_draw(sampler, [first_refused]) == 0


@pytest.mark.parametrize("weight", [0.0, 0.5, 2.0**-23])
def test_an_empty_first_unit_is_refused(weight):
    assert first_unit_draw(tree_of([1.0, weight]), []) == 0


@pytest.mark.parametrize("weights", [[1, 2.0**-24], [1, 0.7 * 2.0**-30], [1e300, 5e-324]])
def test_a_weight_far_below_one_unit_keeps_its_chance(weights):
    sampler = tree_of(weights)
    whole, part = divmod(Tables(sampler).tree["level"] - level_of(weights[1]) - 1, 64)
    zeros, last_pass = [0] * whole, ONES >> part + 1
    assert first_unit_draw(sampler, [*zeros, last_pass, limit_of(weights[1])]) == 1
    assert first_unit_draw(sampler, [*zeros, last_pass + 1]) == 0


def test_words_that_would_bias_the_unit_are_discarded():
    sampler = tree_of([0.3, 1.0, 0.1])
    assert sampler.generate(rng=Scripted([0, Tables(sampler).tree_word(2, 1)])) == 2
    for size in (None, 30):
        with pytest.raises(ValueError, match="random bits"):
            sampler.generate(size, rng=Scripted(itertools.repeat(0)))


def test_the_direct_entry_points_equal_the_general_ones():
    """The sum has shrunk until a tenth of the trials meet a first unit."""
    direct = tree_of([2.0**16, *lognormal(99) / 10])
    direct[0] = 0
    general, weights = direct.copy(), (lognormal(3000) / 10).tolist()
    drawn = []
    for weight in weights:
        drawn.append(general.generate(None))
        general[drawn[-1]] = weight
    assert steps(direct, weights) == drawn
    assert has_tree(direct)
    assert direct._trial_count - 133 > 3050


@pytest.mark.parametrize("size", [None, 5, 70, 100, 5000])
def test_draws_follow_the_weights(size):
    """Most weights are near one unit, so first units matter."""
    weights = np.r_[0, np.random.default_rng(0).uniform(0, 3, 99), 400.5]
    sampler = tree_of([2.0**23, *weights[1:]])
    sampler[0] = 0
    rng = np.random.default_rng(0)
    draws = np.ravel([sampler.generate(size, rng=rng) for _ in range(100_000 // (size or 1))])
    assert has_tree(sampler)
    assert_draws_follow(draws, weights)


@pytest.mark.parametrize("scale", [2.0**-900, 1, 2.0**900])
def test_waiting_times_follow_the_total_though_trials_fail(scale):
    """The tree has a fifth more units than the total is worth."""
    weights = np.r_[0, 400.5, np.full(98, 0.125)] * scale
    sampler = tree_of([2.0**23 * scale, *weights[1:]])
    sampler[0] = 0
    times, outcomes = np.transpose([sampler.next_event() for _ in range(50_000)])
    assert has_tree(sampler)
    assert_draws_follow(outcomes.astype(int), weights)
    for chosen in (outcomes == 1, outcomes > 1):
        assert_sample_follows(times[chosen] * weights.sum(), stats.expon.cdf)


def test_a_discarded_word_takes_no_time():
    sampler = tree_of([0.3, 1.0, 0.1])
    words = [Tables(sampler).tree_word(2, 1), 2**60 + 7]
    assert sampler.next_event(rng=Scripted([0, *words])) == sampler.next_event(rng=Scripted(words))


def test_a_large_sampler_has_a_tree_while_updates_outnumber_draws():
    sampler = DynamicSampler(lognormal(LARGE_LENGTH), rng=0)
    for updates, tree in [(1, False), (4, True), (2, True), (1, False), (2, False)]:
        for _ in range(LARGE_LENGTH // 6):
            outcome = sampler.generate()
            for _ in range(updates):
                sampler.update(outcome, 1.5)
        assert has_tree(sampler) == tree


@pytest.mark.parametrize("replace", [True, False])
@pytest.mark.parametrize("size", [8, 256])
def test_replay_takes_a_large_sampler_back_to_groups(size, replace):
    sampler = tree_of(lognormal(LARGE_LENGTH))
    for _ in range(LARGE_LENGTH // 6 // size):
        sampler.update(sampler.generate(size, replace=replace), 1.5)
    assert not has_tree(sampler)


@pytest.mark.parametrize("first", [3.0, 1e7], ids=["in the tree", "finished in groups"])
def test_draws_without_replacement_are_successive(first):
    weights = [first, 1.0, 0.0, 2.0, 4.0]
    sampler = tree_of(weights)
    rng = np.random.default_rng(0)
    counts = Counter(tuple(sampler.generate(3, replace=False, rng=rng)) for _ in range(20_000))
    orders = list(itertools.permutations(range(5), 3))
    chances = [
        math.prod(
            weights[i] / (sum(weights) - sum(weights[j] for j in order[:place]))
            for place, i in enumerate(order)
        )
        for order in orders
    ]
    assert_draws_follow(np.array([orders.index(order) for order in counts.elements()]), chances)
    assert has_tree(sampler)
    Tables(sampler).check()


def test_own_draws_that_suit_groups_go_back_to_them():
    sampler = tree_of(lognormal(100))
    for forms in [True] * 4 + [False]:
        sampler = sampler.copy()
        sampler.generate(30)
        assert has_tree(sampler) == forms
    sampler = tree_of([1e9, 1.0, 2.0])
    assert sorted(sampler.generate(3, replace=False)) == [0, 1, 2]
    assert not has_tree(sampler)
    Tables(sampler).check()


@pytest.mark.parametrize("weight", [1e300, 300.0, 1e-9, 0.0])
def test_a_change_of_scale_goes_back_to_groups_and_later_to_a_tree(weight):
    sampler = tree_of([1.0, 1e-12])
    sampler[0] = weight
    assert not has_tree(sampler)
    assert sampler.total == weight + 1e-12
    Tables(sampler).check()
    assert has_tree(warmed(sampler))
    Tables(sampler).check()


def test_all_weights_can_become_zero():
    sampler = tree_of([1.0, 2.0])
    sampler[0] = sampler[1] = 0.0
    assert sampler.total == 0
    with pytest.raises(EmptyDistributionError):
        sampler.generate()


@pytest.mark.parametrize("weights", [[1e308, 1e308], [5e-324, 1e-300], np.ones(2**22 + 1)])
def test_weights_that_no_tree_suits(weights):
    assert not has_tree(warmed(DynamicSampler(weights)))


@pytest.mark.parametrize("gap", [1, 71, 72, 73, 200])
def test_the_total_is_exact_however_seldom_it_is_read(gap):
    sampler = tree_of(lognormal(40))
    for seed in range(5):
        steps(sampler, [*lognormal(gap - 1, seed).tolist(), 0.0])
        assert sampler.total == math.fsum(sampler)
        positive = np.count_nonzero(sampler.weights)
        with pytest.raises(ValueError, match=f"only {positive} have"):
            sampler.generate(41, replace=False)
    assert has_tree(sampler)


@pytest.mark.parametrize("n", [3, 100])
def test_extremes(n):
    sampler = tree_of([*lognormal(n), 1.0])
    rng = np.random.default_rng(0)
    for weight in rng.choice([0, 1e-320, 9, 9 + 1e-14, *lognormal(20)], 600):
        index = np.argmax(sampler[:n]) if rng.random() < 0.3 else rng.integers(n)
        sampler.update(index, weight)
        if rng.random() < 0.05:
            sampler.generate(500, rng=1)  # builds it anew
        if rng.random() < 0.5:
            continue
        assert sampler.max_weight == max(sampler)
        assert sampler.min_weight == min(filter(None, sampler))
    assert has_tree(sampler)


READS = {
    "total": lambda s: s.total,
    "extremes": lambda s: (s.max_weight, s.min_weight),
    "borrowed draws": lambda s: [s.generate(size, rng=1) for size in (None, 30, 1000)],
    "borrowed distinct": lambda s: [s.generate(size, replace=False, rng=1) for size in (2, 50)],
    "borrowed event": lambda s: s.next_event(rng=1),
    "spawn": lambda s: s.spawn(1),
}


@pytest.mark.parametrize("read", READS.values(), ids=READS)
def test_only_changes_and_own_draws_affect_later_draws(read):
    weights = np.r_[1e-9, 1e-9, lognormal(48)]
    watched, plain = DynamicSampler(weights, rng=0), DynamicSampler(weights, rng=0)
    for seed in range(12):
        read(watched)
        assert steps(watched, lognormal(20, seed)) == steps(plain, lognormal(20, seed))
    assert has_tree(watched)


def test_a_pickle_made_at_any_step_changes_form_when_the_original_does():
    sampler, weights = DynamicSampler(lognormal(5), rng=0), lognormal(60).tolist()
    twin = sampler.copy()
    for weight in weights:
        twin = pickle.loads(pickle.dumps(twin))
        assert steps(twin, [weight]) == steps(sampler, [weight])
    assert has_tree(twin)


@pytest.mark.parametrize("level", [-1, 0, 1040, 1080, 2075, 2**31 + 1053, 2**70, 1053.0, None])
def test_a_unit_that_does_not_suit_is_refused(level):
    state = tree_of([1.0, 2.0]).__getstate__()
    with pytest.raises(ValueError, match="state"):
        DynamicSampler.__new__(DynamicSampler).__setstate__(
            state | {"settings": {"unit_level": level}}
        )


@pytest.mark.parametrize(
    "change",
    [
        lambda s: s.append(2.0),
        lambda s: s.extend(np.ones(100)),
        lambda s: s.resize(3),
        lambda s: s.update(np.arange(30), 1.5),
        lambda s: s.update(np.arange(40), [1.0] * 20 + [1e9] * 20),
        lambda s: s.update(np.arange(600) % 40, lognormal(600)),
    ],
)
def test_other_changes_leave_exact_tables(change):
    sampler, twin = tree_of(lognormal(40)), DynamicSampler(lognormal(40))
    steps(sampler, [1.0] * 100)  # lets the sum go stale
    twin[:] = sampler.weights
    change(sampler)
    change(twin)
    assert (list(sampler), sampler.total) == (list(twin), twin.total)
    Tables(sampler).check()
