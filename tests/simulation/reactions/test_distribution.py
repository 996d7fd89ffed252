"""Each method against master equations and closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import linalg, stats

from tests.support.reactions import master_equation, network, ring, transition_matrix
from tests.support.statistics import FALSE_ALARM, assert_counts_follow, assert_sample_follows

pytestmark = pytest.mark.usefixtures("method")

MODELS = {
    "dimers": ({"A": 30, "B": 0}, [({"A": 2}, {"B": 1}, 0.05), ({"B": 1}, {"A": 2}, 0.7)]),
    "epidemic": (
        {"S": 18, "I": 2, "R": 0},
        [({"S": 1, "I": 1}, {"I": 2}, 0.2), ({"I": 1}, {"R": 1}, 1.0)],
    ),
    "enzyme": (
        {"E": 1, "S": 12, "C": 0, "P": 0},
        [
            ({"E": 1, "S": 1}, {"C": 1}, 3.0),
            ({"C": 1}, {"E": 1, "S": 1}, 2.0),
            ({"C": 1}, {"E": 1, "P": 1}, 6.0),
        ],
    ),
    "four changes": (
        {"A": 9, "B": 14, "C": 0, "D": 1},
        [({"A": 1, "B": 1}, {"C": 1, "D": 1}, 0.1), ({"C": 1, "D": 1}, {"A": 1, "B": 1}, 0.3)],
    ),
    "high orders": (
        {"A": 24, "B": 4},
        [
            ({"A": 2, "B": 1}, {"B": 3}, 0.002),
            ({"B": 3}, {"A": 3}, 0.02),
            ({"A": 7}, {"A": 6, "B": 1}, 1e-5),
        ],
    ),
    "many and large changes": (
        {"A": 3, "B": 0, "C": 0, "D": 0, "E": 0, "F": 0, "G": 131},
        [
            ({"A": 1}, {"B": 1, "C": 1, "D": 1, "E": 1}, 0.8),
            ({"B": 1}, {"F": 200}, 1.5),
            ({"F": 1, "C": 1}, {"F": 1}, 0.01),
            ({"G": 130}, {"A": 1}, 0.01),
        ],
    ),
    "nine reactions": (
        {"A": 5, "B": 2, "C": 0},
        [
            ({source: order}, {target: order}, 0.3 + 0.2 * number)
            for number, (source, target, order) in enumerate(
                zip("ABCABCABC", "BCACABBCA", [1] * 6 + [2] * 3, strict=True)
            )
        ],
    ),
    "rates far apart": (
        {"A": 3, "B": 0, "C": 0},
        [({"A": 1}, {"B": 1}, 40), ({"B": 1}, {"A": 1}, 30), ({"B": 1}, {"C": 1}, 0.01)],
    ),
}


def state_numbers(counts, numbers):
    return np.array([numbers[tuple(state)] for state in counts.tolist()])


@pytest.mark.parametrize("name", MODELS)
def test_states_follow_the_master_equation(name):
    species, reactions = MODELS[name]
    numbers, generator = master_equation(species, reactions)
    result = network(species, *reactions).simulate([0.2, 1.0], runs=30_000, rng=1)
    for column, time in enumerate(result.times):
        reached = state_numbers(result.counts[:, column], numbers)
        chances = transition_matrix(generator, time)[0]
        assert_counts_follow(np.bincount(reached, minlength=len(numbers)), chances)


@pytest.mark.parametrize("partners", [3, 40])
def test_a_long_run_with_a_scarce_shared_species(partners):
    """One enzyme binds fast, so most trials fail while it is bound, and its ceiling moves."""
    species, reactions = {"E": 1} | {i: 0 for i in range(partners)}, []
    for i in range(partners):
        reactions += [({"E": 1}, {i: 1}, 3000 / partners), ({i: 1}, {"E": 1}, 40 + 5 * i)]
    numbers, generator = master_equation(species, reactions)
    result = network(species, *reactions).simulate(np.arange(20_001) * 0.004, rng=2)
    path = state_numbers(result.counts, numbers)
    for state, chances in enumerate(transition_matrix(generator, 0.004)[:4]):
        following = path[1:][path[:-1] == state]
        assert_counts_follow(np.bincount(following, minlength=len(numbers)), chances)


def test_one_wandering_molecule_steps_as_a_poisson_process():
    result = ring([1] + [0] * 59).simulate(np.arange(30_001) * 3.0, rng=3)
    steps = np.diff(result.counts.argmax(axis=1)) % 60
    assert_counts_follow(np.bincount(steps, minlength=60), stats.poisson(3).pmf(np.arange(60)))


def test_long_runs_at_large_counts_keep_the_binomial_law():
    """The count falls through many ceilings, with trials drawn in bulk."""
    model = network({"A": 10_000, "B": 0}, (["A"], ["B"], 1.0), (["B"], ["A"], 0.01))
    result = model.simulate([0.5, 2, 6], runs=300, rng=4)
    chances = (0.01 + np.exp(-1.01 * result.times)) / 1.01
    scores = (result["A"] - 10_000 * chances) / np.sqrt(10_000 * chances * (1 - chances))
    assert np.abs(scores.mean(axis=0)).max() * 300**0.5 < stats.norm.isf(FALSE_ALARM)
    low, high = stats.chi2(300).interval(1 - FALSE_ALARM)
    assert all(low < squares < high for squares in (scores**2).sum(axis=0))


def test_a_random_first_order_network_follows_its_rate_equations():
    """Molecules move independently, so the counts are multinomial."""
    rng = np.random.default_rng(5)
    rates = rng.lognormal(0, 2, (25, 25)) * (rng.random((25, 25)) < 0.15) * (1 - np.eye(25))
    model = network(
        dict.fromkeys(range(25), 0),
        *[([i], [j], rates[i, j]) for i, j in np.argwhere(rates).tolist()],
    )
    result = model.simulate([0.3], initial={0: 300}, runs=200, rng=5)
    chances = linalg.expm((rates - np.diag(rates.sum(axis=1))) * 0.3)[0].clip(0)
    assert_counts_follow(result.counts.sum(axis=(0, 1)), chances)


def test_runs_of_pure_birth_have_mean_and_variance_4_for_any_workers():
    model = network({"A": 0}, ([], ["A"], 4))
    counts = model.simulate([1], runs=100_000, rng=6)["A"].ravel()
    assert_counts_follow(np.bincount(counts, minlength=40), stats.poisson(4).pmf(np.arange(40)))
    assert abs(counts.mean() - 4) < 5.5 * (4 / 100_000) ** 0.5
    assert abs(counts.var() - 4) < 5.5 * (36 / 100_000) ** 0.5
    assert abs(np.corrcoef(counts[1:], counts[:-1])[0, 1]) < 5.5 / 100_000**0.5
    assert np.array_equal(model.simulate([1], runs=100_000, workers=3, rng=6)["A"].ravel(), counts)


@pytest.mark.parametrize(
    ("counts", "reactants", "rate"),
    [
        ({"A": 7}, {}, 2.5),
        ({"A": 7}, {"A": 2}, 2.5),
        ({"A": 7, "B": 5, "C": 3}, {"A": 3, "B": 2, "C": 1}, 2.5),
        ({"A": 2**63 - 1, "B": 2**62}, {"A": 1, "B": 1}, 1e-30),
        ({"A": 2**62}, {"A": 2}, 5e-324 * 3),
        ({"A": 1003}, {"A": 1000}, 1.0),
        ({"A": 10**15 + 1}, {"A": 10**15}, 1.0),
        ({"A": 1500}, {"A": 750}, 1e-300),
        ({"A": 1}, {"A": 1}, 1e-300),
        ({"A": 17}, {"A": 1}, 1e307),
    ],
)
def test_the_first_wait_is_exponential_at_the_propensity(counts, reactants, rate):
    propensity = Fraction(rate) * math.prod(math.comb(counts[s], k) for s, k in reactants.items())
    model = network(counts, (reactants, [], rate))
    waits = model.simulate([1e308], runs=3000, max_events=0, rng=7).end_time
    assert_sample_follows(waits * float(propensity), stats.expon.cdf)


@pytest.mark.parametrize("scale", [1e-305, 1.0, 5e307])
def test_rivals_share_in_proportion_at_any_scale(scale):
    """At the greatest scale the total overflows, though no propensity does."""
    model = network({"A": 1, "B": 0, "C": 0}, (["A"], ["B"], scale), (["A"], ["C"], 3 * scale))
    result = model.simulate([0.25 / scale], runs=20_000, rng=8)
    fired = 1 - np.exp(-1)
    assert_counts_follow(result.counts.sum(axis=(0, 1)), [1 - fired, fired / 4, fired * 3 / 4])


def test_slow_reactions_keep_their_rates_after_a_burst_of_fast_ones():
    model = network(
        {"A": 1, "X": 50, "B": 0, "C": 0},
        (["X"], [], 1e200),
        (["A"], ["B"], 1e-30),
        (["A"], ["C"], 4e-30),
    )
    totals = model.simulate([2e29], runs=2000, rng=9).counts.sum(axis=(0, 1))
    fired = 1 - np.exp(-1)
    assert_counts_follow(totals, [1 - fired, 0, fired / 5, fired * 4 / 5])
