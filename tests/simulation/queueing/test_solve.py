"""solve() against closed forms and whole Markov chains, and what it refuses."""

import threading
from unittest.mock import Mock

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from dyngen import QueueingNetwork
from dyngen._structures import sparse_systems
from dyngen.simulation._queueing.solve import traffic
from dyngen.simulation._queueing.solve.convolution import convolve
from tests.simulation.queueing.theory import (
    MEASURES,
    Chain,
    multi_server_mean,
    random_network,
    ring,
    two_station_mean,
)
from tests.support.interrupts import answering_ctrl_c, press_ctrl_c, send_ctrl_c, signal_within
from tests.support.processes import ROOT, run_python

CYCLE = [[0, 1], [1, 0]]


def test_self_routing():
    exact = QueueingNetwork([4], [[0.5]], arrival_rates=[1]).solve()
    assert_allclose([getattr(exact, name)[0] for name in MEASURES], [1, 2, 0.5, 0.5])


@pytest.mark.parametrize("discipline", ["fcfs", "ps"])
@pytest.mark.parametrize(
    ("load", "servers"), [(0.5, 1), (1.5, 2), (0.25, 9), (190, 200), (999.5, 1000), (300, 700)]
)
def test_several_servers(load, servers, discipline):
    exact = QueueingNetwork(
        [2], [[0]], arrival_rates=[2 * load], servers=servers, discipline=discipline
    ).solve()
    assert_allclose(exact.mean_number, multi_server_mean(load, servers), rtol=1e-11)
    assert_allclose(exact.utilization, load / servers)


@pytest.mark.parametrize("servers", [np.inf, 10**15, 1e300])
def test_no_job_waits_among_endless_servers(servers):
    exact = QueueingNetwork([0.5], [[0]], arrival_rates=[1e6], servers=servers).solve()
    assert (exact.mean_number, exact.response_time) == (2e6, 2)
    assert exact.utilization == 2e6 / servers


def test_open_classes_share_a_processor():
    exact = QueueingNetwork([[4], [2]], [[0]], arrival_rates=[[1], [1]], discipline="ps").solve()
    assert_allclose(exact.mean_number, [[1], [2]])


def test_a_station_that_is_never_visited():
    exact = QueueingNetwork([2, 0], [[0, 0], [0, 1]], arrival_rates=[1, 0]).solve()
    assert_allclose(exact.mean_number, [1, 0])
    assert_allclose(exact.response_time, [1, np.nan])


@pytest.mark.parametrize("seed", range(8))
def test_open_flows_balance(seed):
    arguments = random_network(seed, 7, 2, is_open=True)
    flows = QueueingNetwork(**arguments).solve().throughput
    assert_allclose(flows, arguments["arrival_rates"] + np.vecmat(flows, arguments["routing"]))


def test_a_very_rare_way_out_loses_no_accuracy():
    routing = [[0, 1], [1 - 2.0**-40, 0]]
    exact = QueueingNetwork([2, 2], routing, arrival_rates=[2.0**-40, 0]).solve()
    assert_allclose(exact.throughput, [1, 1], rtol=1e-14)


@pytest.mark.parametrize("seed", range(12))
def test_closed_networks_match_their_markov_chain(seed):
    population = [[5], [3, 2], [1, 2, 1]][seed % 3]
    arguments = random_network(seed, 3 + (seed % 3 == 0), len(population), is_open=False)
    arguments["population"] = population
    exact, truth = QueueingNetwork(**arguments).solve(), Chain(**arguments).steady()
    for name in MEASURES:
        assert_allclose(getattr(exact, name), getattr(truth, name), rtol=1e-9)


@pytest.mark.parametrize(
    ("rates", "servers", "population"),
    [
        ([2, 1], [1, 1], 2),
        ([1, 1.0001], [1, 1], 20_000),
        ([1, 0.05], [40, np.inf], 900),  # beyond mean value analysis
        ([1, 1e-3], [5, np.inf], 5000),  # 5000! is beyond any hardware float
        ([1, 1.5], [300, 200], 1000),
        ([1e-80, 1e80], [2, 3], 50),
        ([1e80, 1e-80], [2, 3], 50),
    ],
)
def test_large_populations(rates, servers, population):
    exact = QueueingNetwork(rates, CYCLE, population=population, servers=servers).solve()
    assert_allclose(exact.mean_number[0], two_station_mean(rates, servers, population), rtol=1e-8)
    assert_allclose(exact.mean_number.sum(), population, rtol=1e-11)


def test_many_stations_with_several_servers_hold_the_population():
    arguments = random_network(0, 37, 2, is_open=False, servers=(1, 2, 3, 5, np.inf))
    exact = QueueingNetwork(**arguments).solve()
    assert_allclose(exact.mean_number.sum(axis=1), arguments["population"], rtol=1e-12)


@pytest.mark.parametrize("unvisited_row", [[0, 0, 0], [0, 0, 1], [1, 0, 0]])
def test_a_closed_class_may_avoid_a_station(unvisited_row):
    routing = [[0, 1, 0], [1, 0, 0], unvisited_row]
    exact = QueueingNetwork([2, 1, 0], routing, population=2).solve()
    assert_allclose(exact.mean_number, [4 / 7, 10 / 7, 0])


def test_classes_without_jobs():
    rates = [[2, 1], [5, 7]]
    exact = QueueingNetwork(rates, CYCLE, population=[2, 0]).solve()
    assert_allclose(exact.mean_number, [[4 / 7, 10 / 7], [0, 0]])
    assert not QueueingNetwork(rates, CYCLE, population=[0, 0]).solve().throughput.any()


def test_a_huge_population_that_never_queues():
    exact = QueueingNetwork([1, 3], CYCLE, population=4 * 10**12, servers=np.inf).solve()
    assert_allclose(exact.mean_number, [3e12, 1e12])


def test_one_closed_station():
    exact = QueueingNetwork([3], [[1]], population=5, servers=2).solve()
    assert_allclose([getattr(exact, name)[0] for name in MEASURES], [5, 6, 1, 5 / 6])


def scattered(stations, staying):
    rng = np.random.default_rng(0)
    links = np.repeat(np.arange(stations), 3), rng.integers(0, stations, 3 * stations)
    return sparse.csr_array((np.full(3 * stations, staying / 4), links)) + ring(
        stations, staying / 4
    )


def walk(stations, up):
    """A random walk that is reflected at both ends."""
    middle = np.r_[1 - up, np.zeros(stations - 2), up]
    return sparse.diags_array([1 - up, middle, up], offsets=[-1, 0, 1], shape=(stations, stations))


@pytest.mark.parametrize(
    "routing", [ring(30_000, 0.9999), scattered(8000, 0.9999)], ids=["ring", "scattered"]
)
def test_large_open_networks(routing):
    stations = routing.shape[0]
    arrivals = np.r_[1.0, np.zeros(stations - 1)]
    flows = (
        QueueingNetwork(np.full(stations, 1e3), routing, arrival_rates=arrivals).solve().throughput
    )
    assert_allclose(flows, arrivals + flows @ routing, rtol=1e-9)
    assert_allclose(flows.sum(), 1e4, rtol=1e-8)


@pytest.mark.parametrize(
    "routing", [scattered(8000, 1), walk(5000, 0.5)], ids=["scattered", "walk"]
)
def test_large_closed_networks(routing):
    exact = QueueingNetwork(np.ones(routing.shape[0]), routing, population=20).solve()
    assert_allclose(exact.throughput, exact.throughput @ routing, rtol=1e-9)
    assert_allclose(exact.mean_number.sum(), 20)


@pytest.mark.parametrize("stations", [400, 3000])
@pytest.mark.parametrize("up", [0.1, 0.9])
def test_visits_that_span_more_than_float64(stations, up):
    flows = QueueingNetwork(np.ones(stations), walk(stations, up), population=1).solve().throughput
    assert_allclose((flows if up < 0.5 else flows[::-1])[:100], 8 / 9 ** np.arange(1.0, 101))


def test_a_slowly_mixing_network_is_factored(monkeypatch):
    monkeypatch.setattr(sparse_systems, "QUICK_FACTORING", 0)
    network = QueueingNetwork(np.ones(5000), walk(5000, 0.5), population=1)
    assert_allclose(network.solve().mean_number, 1 / 5000)
    monkeypatch.setattr(sparse_systems, "BEARABLE_FACTORING", 0)
    with pytest.raises(ValueError, match="too large to solve"):
        network.solve()


@pytest.mark.parametrize("copies", [False, True], ids=["one matrix", "equal matrices"])
@pytest.mark.parametrize(
    ("routing", "solver"),
    [
        (ring(50, 0.5), "eliminate"),
        (ring(2000, 0.5), "solve_sparse"),
        (scattered(8000, 0.5), "solve_sparse"),
    ],
    ids=["dense", "factored", "iterated"],
)
def test_classes_that_share_a_routing_share_the_work(monkeypatch, routing, solver, copies):
    calls, original = [], getattr(traffic, solver)
    monkeypatch.setattr(traffic, solver, lambda *given: calls.append(1) or original(*given))
    arrivals = np.random.default_rng(0).random((3, routing.shape[0])) * [[1], [0], [1e-200]]
    network = QueueingNetwork(
        np.full(arrivals.shape, 99), [routing] * 3 if copies else routing, arrival_rates=arrivals
    )
    flows = network.solve().throughput
    assert_allclose(flows, arrivals + flows @ routing, rtol=1e-9)
    assert len(calls) == 1


def test_only_the_class_that_is_trapped_is_named():
    network = QueueingNetwork(np.ones((2, 2)), [[0, 0], [0, 1]], arrival_rates=np.eye(2) / 2)
    with pytest.raises(ValueError, match="class 1 that reach station 1 never leave"):
        network.solve()


def test_ctrl_c_does_not_wait_for_a_factorisation(monkeypatch):
    monkeypatch.setattr(sparse_systems, "QUICK_FACTORING", np.inf)
    routing, before = scattered(2000, 0.5), set(threading.enumerate())
    network = QueueingNetwork(np.full(2000, 99), routing, arrival_rates=np.ones(2000))
    splu, ended = sparse.linalg.splu, threading.Event()

    def interrupted(*arguments, **options):
        threading.Timer(0.01, send_ctrl_c).start()
        try:
            return splu(*arguments, **options)
        finally:
            ended.set()

    monkeypatch.setattr(sparse.linalg, "splu", interrupted)
    with pytest.raises(KeyboardInterrupt), answering_ctrl_c():
        network.solve()
    assert not ended.is_set()
    for thread in set(threading.enumerate()) - before:
        thread.join()


def long_line():
    return QueueingNetwork(np.full(2000, 99), ring(2000, 0.5), arrival_rates=np.ones(2000))


@pytest.mark.parametrize(
    ("failure", "expected", "message"),
    [
        (
            RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()"),
            MemoryError,
            "2,000 stations",
        ),
        (RuntimeError("Malloc fails for local work[]."), MemoryError, "not enough memory"),
        (SystemError("gstrf was called with invalid arguments"), MemoryError, "not enough memory"),
        (MemoryError("its own"), MemoryError, "its own"),
        (RuntimeError("Factor is exactly singular"), ValueError, "cannot be solved in float64"),
        (RuntimeError("anything else"), RuntimeError, "anything else"),
    ],
)
def test_only_a_singular_factor_is_blamed_on_the_model(monkeypatch, failure, expected, message):
    monkeypatch.setattr("scipy.sparse.linalg.splu", Mock(side_effect=failure))
    with pytest.raises(expected, match=message):
        long_line().solve()


def test_a_factorisation_needs_no_thread(monkeypatch):
    refusal = RuntimeError("can't start new thread")
    monkeypatch.setattr(threading.Thread, "start", Mock(side_effect=refusal))
    assert_allclose(long_line().solve().throughput, 2)


def test_exit_waits_for_an_abandoned_factorisation():
    source = """
import signal, threading, numpy as np, dyngen
from scipy import sparse
from scipy.sparse import linalg
from tests.support.interrupts import send_ctrl_c

def interrupted(*arguments, splu=linalg.splu, **options):
    send_ctrl_c()
    threading.main_thread().join()
    factors = splu(*arguments, **options)
    print("factored")
    return factors

signal.signal(signal.SIGINT, signal.default_int_handler)
linalg.splu, routing = interrupted, sparse.eye_array(2000, k=1) / 2
try:
    dyngen.QueueingNetwork(np.full(2000, 99), routing, arrival_rates=np.ones(2000)).solve()
except KeyboardInterrupt:
    print("interrupted")
"""
    assert run_python("-c", source, cwd=ROOT).stdout == "interrupted\nfactored\n"


REFUSED = {
    r"unstable: station 1 would need a utilization of 2,": (
        [5, 0.5],
        [[0, 1], [0, 0]],
        {"arrival_rates": [1, 0]},
    ),
    r"unstable: station 0 would need a utilization of 1,": (
        [1],
        [[0.7]],
        {"arrival_rates": [0.9], "servers": 3},
    ),
    r"unstable: station 1 .* worst of 2": ([1, 1], np.zeros((2, 2)), {"arrival_rates": [2, 3]}),
    r"unstable: jobs that reach station 1 never leave": (
        [5, 5],
        [[0, 0.5], [0, 1]],
        {"arrival_rates": [1, 0], "servers": np.inf},
    ),
    r"unstable: jobs of class 1 reach station 0, where their service rate is 0": (
        [[1], [0]],
        [[0]],
        {"arrival_rates": [[0.1], [0.1]], "servers": np.inf},
    ),
    r"no product form: station 0 .* class 1 at rate 3 but class 0 at rate 4": (
        [[4], [3]],
        [[0]],
        {"arrival_rates": [[1], [1]]},
    ),
    r"no product form: station 1": ([[1, 2], [1, 3]], CYCLE, {"population": [1, 1]}),
    r"come to rest at station 1": ([1, 0], CYCLE, {"population": 1}),
    r"at station \d never reach station \d": (
        np.ones(4),
        np.kron(np.eye(2), CYCLE),
        {"population": 2},
    ),
    r"nowhere to be": ([1], [[0]], {"population": 1}),
    r"too large to solve: .* 1e20 ": (np.ones((10, 2)), CYCLE, {"population": [99] * 10}),
    r"too large to solve: .* 1e15 ": ([1, 1], CYCLE, {"population": 10**15}),
    r"too large to solve: .* 1e602 ": (np.ones((2000, 1)), [[1]], {"population": [1] * 2000}),
    r"too large to solve: station 0": (
        [1],
        [[0]],
        {"arrival_rates": [1e14], "servers": 1e14 + 1e6},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_say_why(message):
    rates, routing, options = REFUSED[message]
    with pytest.raises(ValueError, match=message):
        QueueingNetwork(rates, routing, **options).solve()


def test_rates_may_differ_where_classes_never_queue_together():
    arguments = {"service_rates": [[1, 2], [1, 3]], "routing": [CYCLE] * 2, "population": [1, 1]}
    arguments |= {"servers": [1, 2], "discipline": ["fcfs"] * 2}
    exact = QueueingNetwork(**arguments).solve()
    assert_allclose(exact.mean_number, Chain(**arguments).steady().mean_number)
    alone = QueueingNetwork([[2], [9]], [[0]], arrival_rates=[[1], [0]]).solve()
    assert_allclose(alone.mean_number, [[1], [0]])


@pytest.mark.parametrize(("stations", "population"), [(1000, 2 * 10**6), (10**5, 10**4)])
def test_ctrl_c_stops_a_long_solution(stations, population):
    arguments = np.array([population]), np.zeros(1), np.ones((stations, 1)), np.ones(stations, int)

    def call():
        convolve(*arguments)

    with pytest.raises(KeyboardInterrupt), signal_within(call, press_ctrl_c):
        call()


def test_a_full_station_is_unstable_however_rarely_jobs_leave():
    with pytest.raises(ValueError, match="unstable: station 0"):
        QueueingNetwork([1], [[0.99998]], arrival_rates=[0.00002]).solve()
    almost = QueueingNetwork([1.001], [[0.99998]], arrival_rates=[0.00002]).solve()
    assert_allclose(almost.mean_number, [1000], rtol=1e-6)


def test_a_rarely_entered_line_beside_a_large_mixed_network_keeps_its_flow():
    mixed, line, rng = 6000, 100, np.random.default_rng(0)
    shuffles = [sparse.eye_array(mixed).tocsr()[rng.permutation(mixed)] for _ in range(4)]
    routing = sparse.block_diag([0.2 * sum(shuffles), sparse.eye_array(line, k=1)]).tolil()
    routing[0, mixed] = 1e-12
    arrivals = np.r_[rng.random(mixed) / 100, np.zeros(line)]
    flows = (
        QueueingNetwork(np.ones(mixed + line), routing, arrival_rates=arrivals).solve().throughput
    )
    assert_allclose(flows[mixed:], flows[0] * 1e-12, rtol=1e-7)
