"""The simulation against theory, for every method and loop."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from dyngen import QueueingNetwork
from tests.simulation.queueing.theory import (
    MEASURES,
    METHODS,
    Chain,
    assert_agrees,
    assert_covers,
    random_network,
    ring,
)
from tests.support.statistics import (
    FALSE_ALARM,
    assert_counts_follow,
    assert_sample_follows,
)

CYCLE = [[0, 1], [1, 0]]

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
def test_self_routing(method):
    result = QueueingNetwork([4], [[0.5]], arrival_rates=[1]).simulate(1e5, method=method, rng=0)
    for measure, truth in zip(MEASURES, [1, 2, 0.5, 0.5], strict=True):
        assert_covers(result, [truth], measure, 0.15)


def test_averages_cover_exactly_the_horizon():
    runs, network = 100_000, QueueingNetwork([0], [[0]], arrival_rates=[0.01])
    with pytest.warns(RuntimeWarning, match="service rate is 0"):
        result = network.simulate(10, runs=runs, rng=0)
    assert result.duration == 10
    assert_counts_follow(
        np.bincount(np.minimum(result.final_state[:, 0], 2)),
        [*stats.poisson.pmf([0, 1], 0.1), stats.poisson.sf(1, 0.1)],  # no arrival in 90.5%
    )
    assert result.events == result.final_state.sum()
    assert_covers(result, [0.05], precision=0.12)  # the mean of 0.01 * time


@every_method
def test_a_given_start(method):
    network = QueueingNetwork([2, 1], CYCLE, population=2)
    result = network.simulate(1e5, initial=[2, 0], method=method, rng=0)
    assert result.final_state.sum() == 2
    assert_allclose(result.mean_number.sum(), 2, rtol=1e-12)
    assert_covers(result, [4 / 7, 10 / 7], precision=0.03)
    at_once = network.simulate(1e-12, initial=[2, 0], method=method, rng=0)
    assert_allclose([at_once.mean_number, at_once.utilization], [[2, 0], [1, 0]])


@every_method
@pytest.mark.parametrize("is_open", [True, False], ids=["open", "closed"])
@pytest.mark.parametrize("classes", [1, 3])
def test_random_networks_agree_with_solve(classes, is_open, method):
    seed = METHODS.index(method)
    network = QueueingNetwork(**random_network(seed, 6, classes, is_open))
    until = 3e5 / network.solve().throughput.sum()
    result = network.simulate(until, warmup=until / 100, method=method, rng=seed)
    assert_agrees(result, network.solve(), precision=0.3)


@pytest.mark.parametrize(
    ("stations", "classes", "servers", "load"),
    [
        (5, 1, [1], 0.7),  # moves
        (5, 1, [1, 2, 7], 0.7),
        (5, 1, [1], 0.02),  # a schedule
        (50, 1, [1, 2, 7], 0.1),
        (5, 1, [1, 2], 0.23),  # near where those two change places
        (5, 1, [1, np.inf], 0.5),  # a scan
        (50, 1, [1, np.inf], 0.5),  # a sampler
        (50, 2, [1, 2, np.inf], 0.5),
    ],
)
def test_each_choice_of_auto_agrees_with_solve(stations, classes, servers, load):
    network = QueueingNetwork(**random_network(1, stations, classes, True, servers, load))
    until = 1e6 / network.solve().throughput.sum()
    result = network.simulate(until, warmup=until / 100, rng=1)
    assert_agrees(result, network.solve(), precision=0.25)


@pytest.mark.parametrize("servers", [1, 2])
@pytest.mark.parametrize("loads", [(0.3, 0.6), (0.03, 0.1, 0.13, 0.2)], ids=["heavy", "light"])
def test_a_large_network(loads, servers):
    stations, period = 10_000, len(loads)
    loads = np.resize(loads, stations)
    network = QueueingNetwork(
        2 / loads / servers, ring(stations, 0.5), arrival_rates=np.ones(stations), servers=servers
    )
    result, exact = network.simulate(100, warmup=40, rng=0), network.solve()
    for measure in MEASURES[:3]:
        errors = (getattr(result, measure) / getattr(exact, measure) - 1).reshape(100, -1, period)
        assert stats.ttest_1samp(errors.mean(axis=1), 0).pvalue.min() > FALSE_ALARM
        assert np.abs(errors.mean(axis=(0, 1))).max() < 0.02


@pytest.mark.parametrize("stations", [500, 5000])
@pytest.mark.parametrize("is_filling", [True, False], ids=["filling", "draining"])
def test_the_loops_hand_over_as_the_busy_servers_grow_many_or_few(is_filling, stations):
    """Some 1,000 jobs, for whom there are always servers enough, each stay for a mean time of 1."""
    rates = np.resize([40.0, 50, 100, 1000], stations)
    routing = ring(stations).multiply(1 - 1 / rates[:, None])
    network = QueueingNetwork(
        rates, routing, arrival_rates=np.full(stations, is_filling * 1000 / stations), servers=255
    )
    initial = np.bincount(np.arange(0 if is_filling else 1000) % stations, minlength=stations)
    result = network.simulate(2, initial=initial, runs=12, rng=0)
    law = (
        stats.poisson(12_000 * (1 - np.exp(-2))) if is_filling else stats.binom(12_000, np.exp(-2))
    )
    assert law.ppf(FALSE_ALARM) <= result.final_state.sum() <= law.isf(FALSE_ALARM)
    busy_time = np.bincount(np.arange(stations) % 4, result.mean_number * rates)
    served = np.bincount(np.arange(stations) % 4, result.throughput)
    assert_allclose(served, busy_time, rtol=0.02)  # of 1e5 services each, so 6 sigma
    assert 1 < result.effort < 4


@pytest.mark.parametrize("stations", [3, 5000])
def test_jobs_come_to_rest_at_a_server_of_rate_zero(stations):
    rates = np.r_[np.ones(stations - 1), 0]
    initial = np.bincount([stations - 3, stations - 2], minlength=stations)
    network = QueueingNetwork(rates, ring(stations), population=2, servers=9)
    result = network.simulate(1e3, initial=initial, rng=0)
    assert (result.events, result.final_state[-1]) == (3, 2)


def test_a_million_stations():
    stations = 10**6
    network = QueueingNetwork(np.ones(stations), ring(stations), population=stations)
    result = network.simulate(0.5, rng=0)
    assert result.final_state.sum() == stations
    assert_allclose(result.mean_number.mean(), 1)
    assert_allclose(result.throughput.mean(), result.utilization.mean(), rtol=0.01)


@every_method
def test_pollaczek_khinchine(method):
    """Classes with different rates at one FCFS server are M/G/1."""
    arrivals, rates = np.array([[1.0], [0.1], [0.4]]), np.array([[10.0], [0.5], [2.0]])
    waiting = (arrivals / rates**2).sum() / (1 - (arrivals / rates).sum())
    network = QueueingNetwork(rates, [[0]], arrival_rates=arrivals)
    result = network.simulate(4e4, warmup=100, runs=12, method=method, rng=0)
    assert_covers(result, waiting + 1 / rates, "response_time", 0.3)
    assert_covers(result, arrivals / rates, "utilization")


NO_PRODUCT_FORM = {
    "service_rates": [[4, 1, 2], [0.5, 3, 1]],
    "routing": [[[0, 0.5, 0.5], [1, 0, 0], [0.5, 0, 0.5]], [[0.2, 0.8, 0], [0, 0, 1], [1, 0, 0]]],
    "population": [2, 2],
    "servers": [2, 1, 1],
    "discipline": ["fcfs", "fcfs", "ps"],
}


@every_method
def test_order_is_kept_among_several_servers(method):
    result = QueueingNetwork(**NO_PRODUCT_FORM).simulate(1.5e5, method=method, rng=0)
    assert_agrees(result, Chain(**NO_PRODUCT_FORM).steady(), precision=0.06)


@pytest.mark.parametrize(
    ("method", "runs"), [("auto", 30_000), ("alias", 4000), ("frequency", 4000)]
)
@pytest.mark.parametrize("classes", [1, 2])
def test_the_way_to_the_steady_state(classes, method, runs):
    arguments = NO_PRODUCT_FORM | {
        name: NO_PRODUCT_FORM[name][:classes] for name in ("service_rates", "routing", "population")
    }
    chain = Chain(**arguments, start=((), (), (0, 0, 1, 1)[: 2 * classes]))
    result = QueueingNetwork(**arguments).simulate(
        2.5, warmup=0.5, initial=chain.counts[0], runs=runs, method=method, rng=0
    )
    assert_agrees(result, chain.averaged(0.5, 2.5), precision=0.2)
    digits = 3 ** np.arange(3 * classes)
    assert_counts_follow(
        np.bincount(result.final_state.reshape(runs, -1) @ digits, minlength=3 ** len(digits)),
        np.bincount(
            chain.counts.reshape(len(chain.states), -1).astype(int) @ digits,
            chain.at(2.5),
            3 ** len(digits),
        ),
    )


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_an_average_is_that_of_one_true_path(method):
    """With one job and no arrivals, the mean number is the service time over the horizon."""
    network, rng = QueueingNetwork([2], [[0]], arrival_rates=[0]), np.random.default_rng(0)
    times = [
        50 * network.simulate(50, initial=[1], method=method, rng=rng).mean_number
        for _ in range(800)
    ]
    assert_sample_follows(times, stats.expon(scale=0.5).cdf)


@every_method
@pytest.mark.parametrize("classes", [1, 2])
def test_delay_stations_outgrow_any_first_bound(classes, method):
    rates = np.array([[0.005, 1], [0.01, 2]])[:classes]
    network = QueueingNetwork(
        rates, [[0, 1], [0, 0]], arrival_rates=[[1, 0]] * classes, servers=np.inf
    )
    result = network.simulate(6000, warmup=2400, runs=12, method=method, rng=0)
    assert_agrees(result, network.solve(), precision=0.15)


@every_method
def test_rates_far_apart_do_not_stall(method):
    network = QueueingNetwork([1e30, 2], [[0, 1], [0, 0]], arrival_rates=[1, 0])
    until = 5e4 if method in ("auto", "dynamic", "tree") else 2000
    result = network.simulate(until, method=method, rng=0)
    assert_covers(result, [1, 1], "throughput", 0.3)


@every_method
@pytest.mark.parametrize("scale", [1e-100, 1e99])
def test_the_unit_of_time_does_not_matter(scale, method):
    usual, scaled = (
        QueueingNetwork([4 * unit], [[0.5]], arrival_rates=[unit]).simulate(
            1000 / unit, method=method, rng=0
        )
        for unit in (1, 2.0 ** round(np.log2(scale)))
    )
    assert_allclose(scaled.interval(), usual.interval())


@every_method
@pytest.mark.parametrize(
    ("rates", "options"),
    [
        ([1, 1], {"population": 0}),
        ([0, 0], {"population": 2}),
        ([5e-324, 5e-324], {"population": 2}),
        ([1, 1], {"arrival_rates": [0, 0]}),
        ([[0, 0], [0, 0]], {"population": [2, 2]}),
    ],
)
def test_a_network_where_nothing_happens(rates, options, method):
    result = QueueingNetwork(rates, CYCLE, **options).simulate(1e300, method=method, rng=0)
    assert (result.events, result.truncated, result.duration) == (0, False, 1e300)
    assert_allclose(result.mean_number, result.final_state)
    assert np.isnan(result.effort)
    assert np.isnan(result.response_time).all()


@pytest.mark.parametrize("classes", [1, 2])
def test_counts_beyond_32_bits(classes):
    population = [10**12] * classes
    network = QueueingNetwork([[1, 1]] * classes, CYCLE, population=population, discipline="ps")
    result = network.simulate(100, rng=0)
    assert result.final_state.sum(axis=1).tolist() == population
    assert_allclose(result.utilization.sum(axis=0), 1)


@pytest.mark.parametrize("stations", [3, 300])
def test_effort_stays_low_in_light_traffic(stations):
    network = QueueingNetwork(
        np.ones(stations), ring(stations, 0.5), arrival_rates=[1e-4] * stations
    )
    efforts = {
        method: network.simulate(1e8 / stations, method=method, rng=0).effort
        for method in ("auto", "dynamic", "tree")
    }
    assert efforts["tree"] == 1
    assert efforts["auto"] == 1
    assert 1 <= efforts["dynamic"] < 2.1


def test_auto_follows_the_traffic_as_it_grows():
    """Jobs trickle into a ring. Scheduled departures would never fail."""
    routing = ring(41).tolil()
    routing[40, 0], routing[40, 1] = 0, 1
    network = QueueingNetwork([1e-2] + [1] * 40, routing, population=40)
    early, late = (
        network.simulate(1e9, initial=[40] + [0] * 40, max_events=events, rng=0).effort
        for events in (1500, 1e6)
    )
    assert early == 1
    assert_allclose(late, 79 / 40, rtol=0.05)  # 1 / utilization


def test_auto_follows_the_traffic_as_it_dies():
    network = QueueingNetwork([1, 1], [[0, 1], [0, 0]], arrival_rates=[0, 0])
    result = network.simulate(1e18, initial=[10**4, 0], rng=0)
    assert (result.events, result.final_state.tolist()) == (2 * 10**4, [0, 0])


@pytest.mark.parametrize("stations", [23, 24, 40])
def test_rates_on_more_scales_than_there_are_groups(stations):
    rates = 2.1 ** np.arange(1, stations + 1)
    network = QueueingNetwork(rates, ring(stations), population=1)
    result = network.simulate(1e4, rng=0)
    assert_covers(result, network.solve().throughput, "throughput")
    assert result.effort < 2
