"""Trials for each event, against theory, and runs in which nearly every trial fails."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dyngen import QueueingNetwork
from dyngen.simulation._queueing.engine.runner import QueueingRunner
from tests.simulation.queueing.theory import METHODS, assert_covers, random_network, ring
from tests.support.interrupts import ctrl_c_soon

CYCLE = [[0, 1], [1, 0]]

every_method = pytest.mark.parametrize("method", METHODS)


def bucket_mass(bounds):
    return np.ceil(bounds / bounds.mean()).sum() * bounds.mean()


def predicted_effort(method, bounds, means, arrivals):
    """Rajasekaran and Ross: the envelope's mass over the mean total rate."""
    outcomes = len(bounds) + np.ceil(arrivals / bounds.max())
    greatest = bounds.max()
    if arrivals:
        bounds, means = np.append(bounds, arrivals), np.append(means, arrivals)
    heavy = means >= bounds / 2
    masses = {
        "auto": bounds.sum(),  # in heavy traffic
        "alias": bounds.sum(),
        "bounded": outcomes * greatest,
        "bucket": bucket_mass(bounds),
        "adaptive": bucket_mass(bounds),  # while it keeps its first bounds
        "partitioned": bucket_mass(bounds[heavy]) + means[~heavy].sum(),
    }
    return masses[method] / means.sum()


@pytest.mark.parametrize(
    "method", ["auto", "alias", "bounded", "bucket", "adaptive", "partitioned"]
)
def test_effort_follows_the_long_run_formula(method):
    """Arrivals alone fill over a quarter of the buckets, so Method III never renews them."""
    rates, servers, arrivals = np.array([4.5, 2, 3.5]), np.array([1, 2, 1]), np.array([4, 2, 1])
    routing = np.array([[0, 0.25, 0], [0, 0, 0], [0, 0, 0]])
    flows = np.linalg.solve(np.eye(3) - routing.T, arrivals)
    network = QueueingNetwork(rates, routing, arrival_rates=arrivals, servers=servers)
    effort = network.simulate(3e4, method=method, rng=0).effort
    # Of 210,000 arrivals, so 6 sigma is below 1.5%. The methods' masses differ by 3.8% or more.
    assert_allclose(effort, predicted_effort(method, rates * servers, flows, 7), rtol=0.015)


@pytest.mark.parametrize("method", ["alias", "bounded"])
def test_effort_in_a_closed_network(method):
    """One job goes round, so each station's flow is one over the sum of the mean services."""
    rates = np.array([1.0, 2, 4, 8, 16])
    flows = np.full(5, 1 / (1 / rates).sum())
    effort = (
        QueueingNetwork(rates, ring(5), population=1).simulate(4e4, method=method, rng=0).effort
    )
    assert_allclose(effort, predicted_effort(method, rates, flows, 0), rtol=0.03)  # 6 sigma


@pytest.mark.parametrize("method", ["alias", "bounded", "bucket"])
def test_effort_in_light_traffic(method):
    rates = np.array([2.0, 4, 9])
    network = QueueingNetwork(rates, np.eye(3, k=1), arrival_rates=[1, 0, 0])
    effort = network.simulate(2e5, method=method, rng=0).effort
    # Trials are Poisson, and events are four for each Poisson arrival: 6 sigma is 1.4%.
    assert_allclose(effort, predicted_effort(method, rates, np.ones(3), 1), rtol=0.014)


@pytest.mark.parametrize("seed", range(3))
def test_effort_of_the_alias_method_on_jackson_networks(seed):
    arguments = random_network(seed, 20, 1, True, servers=[1], load=0.2 + 0.3 * seed)
    network, rates = QueueingNetwork(**arguments), arguments["service_rates"]
    arrivals, loads = arguments["arrival_rates"].sum(), network.solve().utilization
    result = network.simulate(2e5 / arrivals, method="alias", rng=0)
    formula = (arrivals + rates.sum()) / (arrivals + (loads * rates).sum())
    assert_allclose(result.effort, formula, rtol=0.017)


def test_method_one_finds_the_heavy_stations_from_a_misleading_start():
    network = QueueingNetwork([1000, 1.25], [[0, 1], [0, 0]], arrival_rates=[1, 0])
    result = network.simulate(1e5, initial=[1, 0], method="partitioned", rng=0)
    # The first 1,056 departures cost up to 1,000 trials each, so a wrong partition would show.
    predicted = predicted_effort("partitioned", np.array([1000, 1.25]), np.ones(2), 1)
    assert predicted < result.effort < predicted + 4


def test_method_three_renews_loose_bounds():
    network = QueueingNetwork([1000, 1, 1], np.zeros((3, 3)), arrival_rates=[0, 0.9, 0.9])
    fixed, renewed = (
        network.simulate(2000, method=method, rng=0).effort for method in ("bucket", "adaptive")
    )
    assert fixed > 200
    assert renewed < 5


def test_frequencies_that_are_rounded_up_alter_no_rate():
    """The first job sets the unit to 1, and then leaves. The other's weight is 2, not 1.25."""
    network = QueueingNetwork([3 * 2.0**50, 1.25], [[0, 0], [0, 1]], arrival_rates=[0, 0])
    result = network.simulate(4e4, initial=[1, 1], method="frequency", rng=0)
    assert_allclose(result.throughput[1], 1.25, rtol=0.027)  # 6 sigma


@pytest.mark.parametrize("rates", [[1e100, 1e-100], [2.0**61, 1], [3000, 0.7]])
def test_frequencies_follow_rates_of_any_range(rates):
    network = QueueingNetwork(rates, CYCLE, population=1)
    result = network.simulate(2000 / rates[1], method="frequency", rng=0)
    assert_covers(result, [rates[1] / (1 + rates[1] / rates[0])] * 2, "throughput", 0.3)


@pytest.fixture(scope="module")
def lone_job():
    """At most one trial in 100,000 succeeds under a fixed envelope."""
    network = QueueingNetwork(np.ones(100_000), ring(100_000), population=1)
    network.simulate(1, max_events=0)  # makes the tables
    return network


@every_method
def test_a_run_ends_however_loose_its_envelope(lone_job, method):
    result = lone_job.simulate(1e9, max_events=20, method=method, rng=0)
    assert (result.events, result.truncated) == (20, True)
    assert np.flatnonzero(result.final_state).tolist() == [20]


@every_method
def test_a_run_answers_ctrl_c_however_loose_its_envelope(lone_job, method):
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon(0.1):
        lone_job.simulate(1e18, method=method, rng=0)


def test_a_run_pauses_more_often_when_many_classes_make_events_slow(monkeypatch):
    pauses, classes, events = [], 2000, 10_000

    class Counting:
        def __init__(self, job):
            self.runner = QueueingRunner(job)

        def __getattr__(self, name):
            pauses.append(name == "work")
            return getattr(self.runner, name)

    monkeypatch.setattr("dyngen.simulation._queueing.engine.job.QueueingRunner", Counting)
    ones = np.ones((classes, 1))
    network = QueueingNetwork(ones, [[1]], population=ones[:, 0], discipline="ps")
    network.simulate(1e9, initial=ones, max_events=events, rng=0)
    assert sum(pauses) > classes * events / 2**21
