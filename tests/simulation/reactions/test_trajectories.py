"""What holds of every path: its ends, its limits, and what it does not depend on."""

import numpy as np
import pytest
from scipy import stats

from dyngen import ReactionNetwork
from dyngen.simulation._reactions.engine.direct import DirectRunner
from dyngen.simulation._reactions.engine.job import choose_method
from dyngen.simulation._reactions.engine.partial import PartialRunner
from dyngen.simulation._reactions.engine.rejection import RejectionRunner
from tests.simulation.reactions.jobs import job_of
from tests.support.reactions import network, ring
from tests.support.statistics import assert_counts_follow

MOST = 2**63 - 1


def test_extinction_takes_exactly_two_events(method):
    model = network({"A": 1, "B": 1}, (["A"], [], 0.1), (["B"], [], 0.2))
    result = model.simulate([0, 1e3, 1e300], runs=500, max_events=2, rng=1)
    assert (result.events, result.truncated) == (1000, False)
    assert (result.counts == [[1, 1], [0, 0], [0, 0]]).all()


def test_dimers_from_five_leave_one(method):
    result = network({"A": 5, "B": 0}, (["A", "A"], ["B"], 1)).simulate([1e9], runs=500, rng=1)
    assert (result.counts == [1, 2]).all()


@pytest.mark.parametrize(
    "reactions",
    [[], [(["A"], [], 0)], [({"A": 4}, [], 1e308)], [({"B": 2}, [], 1)], [({"C": 2**40}, [], 0)]],
)
def test_nothing_happens_where_nothing_can(method, reactions):
    result = network({"A": 3, "B": 0, "C": 2**62}, *reactions).simulate([0, 1e308], rng=1)
    assert result.events == 0
    assert result.counts.tolist() == [[3, 0, 2**62]] * 2


def test_empty_arguments_give_empty_results(method):
    assert ReactionNetwork({}).simulate([0, 1]).counts.shape == (2, 0)
    assert ring([5, 5]).simulate([], runs=3)[0].shape == (3, 0)
    assert ring([5, 5]).simulate([9], species=[], rng=1).events > 0


def test_time_zero_shows_the_start_however_fast_the_reactions(method):
    result = network({"A": 1}, (["A"], [], 1e308)).simulate([0, 0, 1e-300], runs=100, rng=1)
    assert (result["A"] == [1, 1, 0]).all()


@pytest.mark.parametrize("counts", [[1] + [0] * 29, [2] * 30, [3000] * 3])
def test_the_path_does_not_depend_on_the_output_times(method, counts):
    """The fine times also move the pauses, since recording spends the budget."""
    model, times = ring(counts), np.linspace(0, 200_000 / sum(counts), 150_001)
    fine = model.simulate(times, rng=2)
    for chosen in (slice(None, None, 1000), slice(-1, None), slice(5, 40_000, 7777)):
        assert np.array_equal(model.simulate(times[chosen], rng=2).counts, fine.counts[chosen])
    assert np.array_equal(model.simulate(times[::1000], species=[1], rng=2)[1], fine[1][::1000])


def test_the_path_is_the_same_with_every_kernel(kernel, select_kernel):
    model = ring([100] * 40)
    counts = model.simulate([20], rng=3).counts
    select_kernel("portable")
    assert np.array_equal(model.simulate([20], rng=3).counts, counts)


def test_max_events_cuts_each_run_and_says_when(method):
    model = network({"A": 0}, ([], ["A"], 1))
    whole = model.simulate(np.arange(13), runs=200, rng=4)
    cut = model.simulate(np.arange(13), runs=200, max_events=10, rng=4)
    assert np.array_equal(cut["A"], np.minimum(whole["A"], 10))
    assert (cut.truncated, whole.truncated, cut.events) == (True, False, cut["A"][:, -1].sum())
    assert np.array_equal(cut.times <= cut.end_time[:, None], whole["A"] <= 10)
    assert (whole.end_time == 12).all()


@pytest.mark.parametrize("limit", [0, 1, 7])
def test_a_cut_run_ends_at_the_time_of_the_first_event_left_out(method, limit):
    model = network({"A": 0}, ([], ["A"], 1))
    end = model.simulate([1e9], max_events=limit, rng=4).end_time
    whole = model.simulate([end, np.nextafter(end, np.inf)], rng=4)
    assert whole["A"].tolist() == [limit, limit + 1]


@pytest.mark.parametrize("gain", [1, 1000, MOST])
@pytest.mark.parametrize("is_reactant", [False, True])
def test_a_count_may_reach_the_limit_but_not_pass_it(method, gain, is_reactant):
    model = network({"A": MOST - gain, "B": 1}, (["B"], {"A": gain}, 1))
    model.add_reaction(["A"], [], 1e-60 * is_reactant)
    assert model.simulate([1e3], rng=5)["A"].tolist() == [MOST]
    with pytest.raises(ValueError, match=r"count of 'A' overflows int64 in reaction 0 \(B -> "):
        model.simulate([1e3], initial={"B": 2}, rng=5)


def test_large_counts_change_by_exactly_one(method):
    model = network({"A": 2**53 - 3, "B": 10}, (["A", "B"], ["A", "A"], 1))
    assert model.simulate([1], rng=5).counts.tolist() == [[2**53 + 7, 0]]
    model = network({"A": 2**53 + 7, "B": 10}, (["A", "B"], [], 1))
    assert model.simulate([1], rng=5).counts.tolist() == [[2**53 - 3, 0]]


@pytest.mark.parametrize(
    ("reactants", "rate", "start", "equation"),
    [
        ({"A": 1}, 1e308, 2, "A -> 2 A"),
        ({"A": 2}, 1e303, 2, "2 A -> 3 A"),
        ({"A": 2**40}, 1e-300, 2**62, f"{2**40} A -> "),
    ],
)
def test_an_overflowing_propensity_is_named(method, reactants, rate, start, equation):
    model = network({"A": start}, ([], [], 1), (reactants, {"A": reactants["A"] + 1}, rate))
    with pytest.raises(ValueError, match=rf"propensity of reaction 1 \({equation}.* overflows"):
        model.simulate([1], rng=6)


def test_the_method_is_chosen_by_model():
    assert choose_method(job_of(ring([1] * 4)).tables) is DirectRunner
    assert choose_method(job_of(ring([1] * 100)).tables) is RejectionRunner
    hub = [(["H", i], [i], 1) for i in range(100)]
    for count, expected in [(0, PartialRunner), (1000, RejectionRunner)]:
        model = network({"H": count} | dict.fromkeys(range(100), 5), *hub)
        assert choose_method(job_of(model).tables) is expected
    mesh = [([i], [j], 1) for i in range(10) for j in range(10)]
    for count, expected in [(1, PartialRunner), (1000, RejectionRunner)]:
        model = network(dict.fromkeys(range(10), count), *mesh)
        assert choose_method(job_of(model).tables) is expected


def test_sixty_thousand_reactions_that_share_one_species():
    """Each of the 30,000 partners is a catalysed two-state switch, independent of the others."""
    model = ReactionNetwork({"H": 4} | {(i, on): 1 - on for i in range(30_000) for on in (0, 1)})
    for i in range(30_000):
        model.add_reaction(["H", (i, 0)], ["H", (i, 1)], rate=0.5)
        model.add_reaction([(i, 1)], [(i, 0)], rate=1)
    result = model.simulate([0.4], runs=3, rng=7)
    chance = 2 / 3 * (1 - np.exp(-3 * 0.4))
    switched_on = result.counts[:, 0, 2::2].sum(axis=0)
    assert_counts_follow(np.bincount(switched_on), stats.binom(3, chance).pmf(range(4)))
    assert np.array_equal(model.simulate([0.4], runs=3, workers=3, rng=7).counts, result.counts)
