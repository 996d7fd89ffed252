"""Intervals, replications, limits, resuming and interrupting."""

import copy
import pickle
import sys
import threading
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dyngen import QueueingNetwork
from dyngen.simulation import QueueingState
from tests.simulation.queueing.theory import MEASURES, METHODS, random_network, ring
from tests.support.interrupts import answering_ctrl_c, send_ctrl_c
from tests.support.processes import run_python
from tests.support.statistics import FALSE_ALARM, assert_counts_follow

SIMPLE = QueueingNetwork([2], [[0]], arrival_rates=[1])
MIXED = QueueingNetwork(**random_network(0, 4, 2, is_open=True, servers=[1, 2]))


def assert_same(first, second):
    for name in (*MEASURES, "final_state", "events", "effort", "duration", "truncated", "runs"):
        assert_array_equal(getattr(first, name), getattr(second, name))
    assert_array_equal(first.interval(), second.interval())


@pytest.mark.parametrize(("runs", "until"), [(None, 4000), (4, 1000)], ids=["batches", "runs"])
def test_intervals_cover_as_often_as_they_say(runs, until):
    """Unconnected stations are independent experiments."""
    stations = 1000
    network = QueueingNetwork(
        [4] * stations, np.zeros((stations,) * 2), arrival_rates=[1] * stations
    )
    result, exact = network.simulate(until, warmup=20, runs=runs, rng=0), network.solve()
    for measure in MEASURES:
        for level in (0.95, 0.5):
            low, high = result.interval(measure, level=level)
            covered = (low <= getattr(exact, measure)) & (getattr(exact, measure) <= high)
            assert stats.binomtest(covered.sum(), stations, level).pvalue > FALSE_ALARM


def test_intervals_stay_in_range():
    network = QueueingNetwork([1.01], [[0]], arrival_rates=[1])
    result = network.simulate(50, runs=2, rng=0)
    assert_array_equal(result.interval("utilization", 1 - 1e-9), [[0], [1]])
    assert_same(network.simulate(50, runs=1, rng=0), network.simulate(50, runs=1, rng=0))
    assert np.isfinite(network.simulate(50, runs=1, rng=0).interval()).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "arguments",
    [
        random_network(0, 3, 1, True, [1, 2], 0.23),
        random_network(0, 40, 1, True, [1, np.inf]),
        random_network(0, 5, 2, True),
        {"service_rates": [0.01], "routing": [[0]], "arrival_rates": [9], "servers": np.inf},
    ],
    ids=["changing loops", "a sampler", "classes", "growing bounds"],
)
def test_workers_do_not_change_the_result(arguments, method):
    network = QueueingNetwork(**arguments)
    until = (1e5 if method == "auto" else 3000) / network.solve().throughput.sum()
    alone, shared = (
        network.simulate(until, runs=7, workers=workers, method=method, rng=5) for workers in (1, 3)
    )
    assert_same(alone, shared)


def test_executors_do_not_change_the_result(executor):
    first = MIXED.simulate(200, runs=6, rng=1)
    there = MIXED.simulate(200, runs=6, executor=executor, rng=1)
    assert_same(first, there)
    # The order of the queues travels both ways too.
    assert_same(
        MIXED.simulate(5, initial=first.final_state, rng=2),
        MIXED.simulate(5, initial=there.final_state, executor=executor, rng=2),
    )
    assert_same(SIMPLE.simulate(1e4, rng=3), SIMPLE.simulate(1e4, executor=executor, rng=3))


def test_seeds():
    rng = np.random.default_rng(4)
    first, second = SIMPLE.simulate(1000, rng=rng), SIMPLE.simulate(1000, rng=rng)
    assert_same(first, SIMPLE.simulate(1000, rng=4))
    assert first.mean_number != second.mean_number


def test_threads_may_share_a_network(thread_pool):
    network = QueueingNetwork(**random_network(0, 40, 1, True))
    results = list(thread_pool.map(lambda _: network.simulate(500, rng=0), range(4)))
    for result in results:
        assert_same(result, network.simulate(500, rng=0))


# max_events


@pytest.mark.parametrize("method", METHODS)
def test_max_events_averages_over_the_time_reached(method):
    network = QueueingNetwork([2, 1], [[0, 1], [1, 0]], population=3)
    result = network.simulate(1e12, max_events=1000, runs=3, method=method, rng=0)
    assert (result.events, result.truncated) == (3000, True)
    assert_allclose(result.mean_number.sum(), 3)
    alone = network.simulate(1e12, max_events=1000, method=method, rng=0)
    assert_allclose(alone.throughput.sum() * alone.duration, 1000)
    with pytest.warns(
        RuntimeWarning, match="needs two samples.* has 1; raise max_events"
    ) as caught:
        assert np.isnan(alone.interval()).all()
    assert caught[0].filename == __file__


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_a_limit_that_is_just_enough_cuts_nothing(method):
    whole = SIMPLE.simulate(500, method=method, rng=0)
    assert_same(whole, SIMPLE.simulate(500, method=method, max_events=whole.events, rng=0))
    cut = SIMPLE.simulate(500, method=method, max_events=whole.events - 1, rng=0)
    assert cut.truncated
    assert 480 < cut.duration < 500
    assert np.isfinite(cut.interval()).all()


@pytest.mark.parametrize(("stations", "load"), [(3, 0.01), (5000, 0.01), (5000, 0.15), (5000, 0.7)])
def test_every_loop_stops_at_exactly_the_limit(stations, load):
    network = QueueingNetwork(
        np.full(stations, 2 / load), ring(stations, 0.5), arrival_rates=np.ones(stations)
    )
    until = 1e4 / stations
    whole = network.simulate(until, rng=0)
    assert_same(whole, network.simulate(until, max_events=whole.events, rng=0))
    cut = network.simulate(until, max_events=whole.events - 1, rng=0)
    assert (cut.truncated, cut.events) == (True, whole.events - 1)
    assert 0.99 * until < cut.duration < until


@pytest.mark.parametrize("runs", [None, 3])
def test_a_run_cut_short_in_its_warmup_has_no_averages(runs):
    result = SIMPLE.simulate(1e6, warmup=1e5, max_events=10, runs=runs, rng=0)
    assert (result.truncated, result.duration) == (True, 0)
    assert np.isnan([getattr(result, name) for name in MEASURES]).all()
    with pytest.warns(RuntimeWarning, match="needs two samples.* has 0"):
        assert np.isnan(result.interval()).all()


# Starting and resuming


def test_a_closed_network_starts_evenly_where_it_will_stay():
    routing = np.zeros((5, 5))
    routing[[0, 1, 2, 3], [1, 2, 3, 1]] = 1
    start = QueueingNetwork(np.ones(5), routing, population=7).simulate(1, max_events=0, rng=0)
    assert start.final_state.tolist() == [0, 3, 2, 2, 0]


def test_separate_parts_need_a_start():
    network = QueueingNetwork(np.ones(4), np.kron(np.eye(2), [[0, 1], [1, 0]]), population=3)
    with pytest.raises(ValueError, match="initial="):
        network.simulate(10)
    result = network.simulate(10, initial=[1, 0, 2, 0], rng=0)
    assert_allclose(result.mean_number.reshape(2, 2).sum(axis=1), [1, 2])


def test_each_run_resumes_from_its_own_end():
    ends = SIMPLE.simulate(20, runs=200, rng=0).final_state
    assert type(ends) is np.ndarray
    assert ends.shape == (200, 1)
    resumed = SIMPLE.simulate(1, initial=ends, max_events=0, workers=2, rng=0)
    assert resumed.runs == 200
    assert_array_equal(resumed.final_state, ends)


# Jobs of class 0 are gone at once, and those of class 1 block the server for ever. So what is left
# shows who was in front.
def blocking(**options):
    return QueueingNetwork([[1e9], [0]], [[0]], arrival_rates=[[0], [0]], **options)


def shuffled_lines(runs):
    return blocking().simulate(1, initial=[[3], [1]], max_events=0, runs=runs, rng=0).final_state


def left_behind(initial, seed, **options):
    return (
        blocking(**options).simulate(1, initial=initial, rng=seed).final_state[..., 0, 0].tolist()
    )


def test_counts_alone_start_in_a_random_order():
    assert_counts_follow(np.bincount(left_behind(shuffled_lines(4000), 0)), [0.25] * 4)


def test_resuming_keeps_the_order():
    state = shuffled_lines(40)
    assert isinstance(state, QueueingState)
    expected = left_behind(state, 1)
    for same in (state, state.copy(), copy.deepcopy(state), pickle.loads(pickle.dumps(state))):
        assert left_behind(same, 2) == expected
    assert [left_behind(run, 3) for run in state] == expected
    assert left_behind(state[::-2], 4) == expected[::-2]
    assert left_behind(state[[5, 1, 7, 7]], 4) == [expected[i] for i in (5, 1, 7, 7)]
    assert left_behind(np.array(state), 2) != expected


@pytest.mark.parametrize(
    "damage",
    [{"is_ordered": np.ones(2, bool)}, {"is_ordered": None}, {"lines": np.zeros(9, object)}],
)
def test_a_damaged_order_is_refused(damage):
    state = shuffled_lines(3)
    state._order = state._order._replace(**damage)
    with pytest.raises(ValueError, match="initial is damaged"):
        left_behind(state, 0)


def test_a_state_behaves_as_an_array():
    state = shuffled_lines(3)
    assert (type(state.sum()), state.sum()) == (np.int64, 12)
    assert type(state + 1) is type(state[0, 0]) is np.ndarray
    assert state[..., 0].tolist() == [[3, 1]] * 3
    assert state[state > 1].tolist() == [3] * 3
    assert state[None].shape == (1, 3, 2, 1)
    with pytest.raises(ValueError, match="read-only"):
        state[0] = 0
    changed = state.copy()
    changed[:, 1] = 0
    assert left_behind(changed, 0) == [0] * 3


def test_a_state_fits_a_changed_network():
    state = shuffled_lines(20)
    assert left_behind(state, 0, servers=2) == left_behind(state, 0, discipline="ps") == [0] * 20


def test_a_long_line_is_loaded_across_pauses():
    start = blocking().simulate(1, initial=[[2 * 10**6], [1]], max_events=0, rng=0).final_state
    assert start.tolist() == [[2 * 10**6], [1]]
    assert left_behind(start, 1) == left_behind(start, 2)


def test_a_line_that_outgrows_memory(monkeypatch):
    monkeypatch.setattr("dyngen.simulation._queueing.engine.stations.memory_limit", lambda: 10**7)
    with pytest.raises(MemoryError, match="jobs are waiting at FCFS stations"):
        blocking().simulate(1, initial=[[10**7], [1]])


# Warnings, progress and Ctrl-C


@pytest.mark.parametrize("stations", [2, 3000])
def test_an_unstable_network_is_simulated_with_a_warning(stations):
    rates = np.full(stations, 9.0)
    rates[1] = 1
    network = QueueingNetwork(rates, ring(stations, 0.5), arrival_rates=np.ones(stations))
    with pytest.warns(RuntimeWarning, match="unstable: station 1 ") as caught:
        result = network.simulate(200, rng=0)
    assert caught[0].filename == __file__
    assert result.final_state[1] > 50


def test_progress(capsys):
    assert_same(SIMPLE.simulate(1e6, progress=True, rng=0), SIMPLE.simulate(1e6, rng=0))
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "bounded"}, {"runs": 4, "workers": 2}],
    ids=["auto", "bounded", "threads"],
)
def test_ctrl_c_from_another_thread_stops_an_endless_run(options):
    """The timer can fire only if the run lets go of the GIL."""
    before = threading.active_count()

    def interrupt_once_started():
        while threading.active_count() <= before + options.get("workers", 0):
            time.sleep(0.001)
        time.sleep(0.05)
        send_ctrl_c()

    def start_and_simulate():
        timer.start()
        SIMPLE.simulate(1e18, **options)

    timer = threading.Thread(target=interrupt_once_started)
    with answering_ctrl_c(), pytest.raises(KeyboardInterrupt):
        start_and_simulate()
    timer.join()
    assert threading.active_count() <= before


def test_duration_leaves_out_runs_that_end_during_the_warm_up():
    """Half do. The others lack about 16 events, or 8 units of time, when it ends."""
    result = SIMPLE.simulate(1e4, warmup=100, max_events=200, runs=20_000, rng=1)
    assert 8 < result.duration < 9.5


@pytest.mark.parametrize("method", ["auto", "dynamic", "frequency"])
def test_a_subnormal_rate_makes_its_events(method):
    """A Poisson number, with the mean 500."""
    network = QueueingNetwork([1e-309], [[1]], population=1)
    assert 375 < network.simulate(1e308, runs=5000, method=method, rng=1).events < 625


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="the interface is that of Python 3.11")
@pytest.mark.skipif(sys.platform == "win32", reason="there, importing NumPy in one hangs")
def test_a_sub_interpreter_can_simulate():
    """Its runs need a sampler, room for their lines, and those lines saved and loaded."""
    source = """
import _xxsubinterpreters as interpreters, faulthandler, os
faulthandler.dump_traceback_later(60, exit=True)
interpreters.run_string(interpreters.create(isolated=False), '''
import dyngen
network = dyngen.QueueingNetwork([[1], [2]], [[1]], population=[2, 3])
state = network.simulate(9, method="tree").final_state
print(network.simulate(9, initial=state).final_state.sum(), flush=True)
''')
os._exit(0)
"""
    assert run_python("-c", source).stdout == "5\n"
