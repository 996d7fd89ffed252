"""The general loop against closed forms, and against the exponential loops."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from dyngen import QueueingNetwork, Schedule
from tests.simulation.queueing.theory import assert_agrees, assert_covers, random_network
from tests.support.statistics import FALSE_ALARM, assert_counts_follow


def simulate(until=1.5e6, **arguments):
    return QueueingNetwork(**arguments).simulate(until, warmup=200, rng=0)


def assert_poisson(counts, mean):
    chances = stats.poisson.pmf(np.arange(200), mean)
    assert_counts_follow(np.bincount(counts, minlength=200), chances)


@pytest.mark.parametrize(
    ("law", "second_moment"),
    [
        (1, 1),
        (stats.expon(), 2),
        (stats.expon(0.5, 0.5), 1.25),
        (stats.gamma(4, scale=0.25), 1.25),
        (lambda size, rng: 2 * rng.integers(0, 2, size), 2),
    ],
)
def test_pollaczek_khinchine(law, second_moment):
    result = simulate(service_times=[law], arrival_rates=[0.5])
    assert_covers(result, [second_moment / 2], "waiting_time")
    assert_covers(result, [0.5], "utilization", 0.02)


def test_constant_gaps_and_exponential_service():
    """D/M/1: an arrival must wait with the chance x that solves x = exp(-2 * (1 - x))."""
    chance = 0.5
    for _ in range(100):
        chance = math.exp(-2 * (1 - chance))
    result = simulate(service_rates=[2], interarrival_times=[1])
    assert_covers(result, [chance / (2 * (1 - chance))], "waiting_time")


@pytest.mark.parametrize("discipline", ["fcfs", "ps", "priority"])
def test_erlang_b_holds_for_any_service(discipline):
    laws, rates = [[1.0], [stats.uniform(0, 6)]], np.array([[1.5], [0.5]])
    result = simulate(
        1e5, service_times=laws, arrival_rates=rates, servers=4, capacity=4, discipline=discipline
    )
    assert_covers(result, rates * stats.poisson.pmf(4, 3) / stats.poisson.cdf(4, 3), "loss_rate")


def test_erlang_a_with_a_finite_room():
    present = np.arange(8)
    waiting = np.maximum(present - 3, 0)
    law = np.cumprod([1, *4 / (present - waiting + waiting / 2)[1:]])
    law /= law.sum()
    patience = [stats.expon(scale=2)]
    result = simulate(
        1e5, service_rates=[1], arrival_rates=[4], servers=3, capacity=7, patience=patience
    )
    assert_covers(result, [present @ law], "mean_number", 0.03)
    assert_covers(result, [waiting @ law / 2], "abandon_rate", 0.05)
    assert_covers(result, [4 * law[-1]], "loss_rate")


def test_constant_patience():
    """Barrer's formula for M/M/1+D."""
    load, decay = 0.8, math.exp(-0.2 * 1.5)
    result = simulate(service_rates=[1], arrival_rates=[load], patience=[1.5])
    assert_covers(
        result, [load * (1 - load) * load * decay / (1 - load**2 * decay)], "abandon_rate"
    )


@pytest.mark.parametrize("discipline", ["priority", "preemptive", "ps"])
def test_three_classes_at_one_server(discipline):
    """Cobham's formula, its preemptive form, and the insensitivity of processor sharing."""
    rates, means = np.array([0.2, 0.1, 0.4]), np.array([1, 2, 0.5])
    residuals = rates * np.array([1, 16 / 3, 0.5]) / 2
    up_to = np.cumsum(rates * means)
    before = up_to - rates * means
    response = {
        "priority": means + residuals.sum() / ((1 - before) * (1 - up_to)),
        "preemptive": (means + residuals.cumsum() / (1 - up_to)) / (1 - before),
        "ps": means / (1 - up_to[-1]),
    }
    laws = [[1.0], [stats.uniform(0, 4)], [stats.expon(scale=0.5)]]
    result = simulate(3e6, service_times=laws, arrival_rates=rates[:, None], discipline=discipline)
    assert_covers(result, response[discipline][:, None], "response_time", 0.05)
    assert_covers(result, (rates * means)[:, None], "utilization", 0.03)


def test_changing_arrivals_at_a_delay_station():
    """Mt/G/inf: the number present is Poisson, with the mean of the arrivals still in service."""
    rate = Schedule([0, 1, 2], [6, 0, 2], period=3)
    network = QueueingNetwork(service_times=[1.5], arrival_rates=[rate], servers=np.inf)
    path = network.simulate(7, times=[0.5, 2, 2.75, 6.5], runs=4000, rng=0).path
    for counts, mean in zip(path[:, :, 0].T, [3, 3, 1.5, 5], strict=True):
        assert_poisson(counts, mean)


@pytest.mark.parametrize(
    ("discipline", "servers"), [("fcfs", np.inf), ("ps", 100), ("preemptive", 100)]
)
def test_a_changing_service_rate_applies_to_jobs_in_service(discipline, servers):
    rate = Schedule([0, 1, 2], [0.2, 0, 1], period=2.5)
    network = QueueingNetwork(
        [[rate], [0.3]], arrival_rates=[[0], [0]], servers=servers, discipline=discipline
    )
    path = network.simulate(4, initial=[[9], [9]], times=[1.5, 3], runs=3000, rng=0).path
    for counts, exposure in zip(path.reshape(-1, 4).T, [0.2, 0.45, 0.8, 0.9], strict=True):
        chances = stats.binom.pmf(np.arange(10), 9, math.exp(-exposure))
        assert_counts_follow(np.bincount(counts, minlength=10), chances)


@pytest.mark.parametrize("is_open", [True, False])
@pytest.mark.parametrize("classes", [1, 3])
def test_product_forms(classes, is_open):
    """Asking for a path takes an exponential network through the general loop."""
    network = QueueingNetwork(**random_network(classes, 6, classes, is_open))
    assert_agrees(network.simulate(2e5, warmup=100, times=[0], rng=0), network.solve())


def test_the_loops_agree_where_there_is_no_product_form():
    routing = [[0, 0.6], [0.3, 0.2]]
    network = QueueingNetwork(
        [[3, 1], [0.7, 4]], routing, arrival_rates=[[0.5, 0.1], [0.1, 0.6]], servers=[1, 2]
    )
    ends = [
        network.simulate(6, initial=[[3, 0], [2, 4]], runs=4000, rng=seed, **options).final_state
        for seed, options in enumerate([{}, {"records": True}])
    ]
    tests = stats.ttest_ind(*map(np.asarray, ends))
    assert tests.pvalue.min() > FALSE_ALARM


def test_a_closed_cycle_of_constants():
    """Three jobs keep the slower station busy, and each takes 6 to go round."""
    network = QueueingNetwork(service_times=[2, 1], routing=[[0, 1], [1, 0]], population=3)
    result = network.simulate(700, warmup=100)
    assert_allclose(result.response_time, [5, 1])
    assert_allclose(result.utilization, [1, 0.5])
