"""Runs of the general loop: streams, workers, continuing, limits and errors."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dyngen import QueueingNetwork, Schedule
from tests.support.interrupts import ctrl_c_from_a_thread
from tests.support.memory import peak_memory_below
from tests.support.statistics import FALSE_ALARM

pytestmark = pytest.mark.filterwarnings("ignore:.*unstable")

GENERAL = "dyngen.simulation._queueing.engine.general"
SHIFTS = Schedule([0, 3, 4], [2, 0, 1], period=7)


def everything(law, **changes):
    """`law(mean)` gives each entry."""
    arguments = {
        "service_times": [[law(1.25), law(0.5), law(1)], [law(0.75), law(1.5), law(2)]],
        "routing": np.eye(3, k=1),
        "interarrival_times": [[law(1.5), None, None], [law(1), None, None]],
        "servers": [SHIFTS, 1, SHIFTS],
        "patience": [[law(3), None, None], [law(2), law(4), None]],
        "capacity": [6, 5, 4],
        "discipline": ["fcfs", "preemptive", "ps"],
    }
    return QueueingNetwork(**arguments | changes)


def uniform(mean):
    return lambda size, rng: rng.uniform(0, 2 * mean, size)


def assert_same(first, second):
    assert first.records.tobytes() == second.records.tobytes()
    for name in ("path", "final_state", "events", "waiting_time", "loss_rate", "utilization"):
        assert_array_equal(getattr(first, name), getattr(second, name))


OPTIONS = {"runs": 6, "times": [5, 300], "records": True, "rng": 3}


def test_workers_do_not_change_the_result():
    network = everything(uniform)
    assert_same(network.simulate(300, **OPTIONS), network.simulate(300, workers=3, **OPTIONS))


def test_executors_do_not_change_the_result_and_can_be_sent_a_lambda(executor):
    network = everything(uniform)
    start = network.simulate(9, **OPTIONS | {"times": None}).final_state
    here = network.simulate(300, initial=start, **OPTIONS)
    assert_same(here, network.simulate(300, initial=start, executor=executor, **OPTIONS))


def test_a_law_that_spawns_follows_the_seed():
    def draws(seed, runs):
        seen = []

        def law(size, rng):
            seen.append(rng.spawn(1)[0].random())
            return np.full(size, seen[-1])

        network = QueueingNetwork(service_times=[law], interarrival_times=[1])
        network.simulate(5, runs=runs, rng=seed)
        return seen

    assert draws(1, 3) == draws(1, 3)
    assert len({*draws(1, 3), *draws(2, 3)}) == 6


def test_two_designs_see_the_same_customers():
    def customers(**design):
        rate = Schedule([0, 5], [4, 1], period=9)
        network = QueueingNetwork(service_times=[uniform(1)], arrival_rates=[rate], **design)
        records = np.sort(network.simulate(500, records=True, rng=1).records, order="job")[:1000]
        return records["arrival"], records["end"] - records["start"]

    arrivals, services = customers(servers=50)
    same_arrivals, some_services = customers(servers=2, capacity=5, patience=[stats.expon()])
    is_served = ~np.isnan(some_services)
    assert 300 < is_served.sum() < 900
    assert_array_equal(arrivals, same_arrivals)
    assert_allclose(services[is_served], some_services[is_served], atol=1e-9)


def test_entries_and_runs_have_streams_of_their_own():
    seen = []

    def law(size, rng):
        seen.append(rng.random(size))
        return seen[-1]

    everything(lambda mean: law).simulate(200, runs=3, rng=0)
    values = np.concatenate(seen)
    assert len(np.unique(values)) == len(values) > 5000


@pytest.mark.parametrize(("until", "most_values", "most_calls"), [(5, 200, 1), (1e5, 1.5e5, 10)])
def test_blocks_grow_with_the_run(until, most_values, most_calls):
    sizes = []

    def law(size):
        sizes.append(size)
        return np.full(size, 0.5)

    QueueingNetwork(service_times=[law], interarrival_times=[1]).simulate(until)
    assert sum(sizes) <= most_values
    assert len(sizes) <= most_calls


# Continuing


@pytest.mark.parametrize("cut", [3, 10.125, 17.5, 30])
@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive"])
def test_a_continued_run_of_constants_is_the_uninterrupted_one(discipline, cut):
    network = everything(float, discipline=[discipline, "preemptive", "priority"])
    whole = network.simulate(60, warmup=cut, records=True).records
    state = network.simulate(cut).final_state
    rest = network.simulate(60 - cut, initial=state, records=True).records
    for name in whole.dtype.names:
        is_time = name in ("arrival", "start", "end")
        assert_array_equal(rest[name] + cut if is_time else rest[name], whole[name])


@pytest.mark.parametrize(
    "network",
    [
        everything(uniform),
        QueueingNetwork([SHIFTS], arrival_rates=[SHIFTS], patience=[2.0], capacity=9),
    ],
)
def test_a_continued_run_has_the_distribution_of_an_uninterrupted_one(network):
    times = np.array([0.25, 1, 3])
    whole = network.simulate(12, times=9 + times, runs=1500, rng=0).path
    state = network.simulate(9, runs=1500, rng=1).final_state
    rest = network.simulate(3, initial=state, times=times, rng=2).path
    assert stats.ttest_ind(whole, rest).pvalue.min() > FALSE_ALARM


@pytest.mark.parametrize(("first", "second"), [(True, False), (False, True), (True, True)])
def test_the_order_of_a_line_passes_between_the_loops(first, second):
    """Class 1 blocks the server, so the jobs left at the end are those behind its one job."""
    arguments = {"routing": [[0]], "arrival_rates": [[0], [0]]}
    frozen = QueueingNetwork([[1e-12], [1e-12]], **arguments)
    blocking = QueueingNetwork([[1e6], [1e-12]], **arguments)
    state = frozen.simulate(1, initial=[[5], [1]], runs=100, records=first, rng=0).final_state
    left = [
        blocking.simulate(1, initial=state, records=second, rng=seed).final_state[:, 0, 0]
        for seed in range(2)
    ]
    assert_array_equal(*left)
    assert set(np.asarray(left[0])) == set(range(6))


@pytest.mark.parametrize("earlier", [{"discipline": "ps"}, {"servers": np.inf}, {"servers": 3}])
@pytest.mark.parametrize("discipline", ["fcfs", "priority", "preemptive"])
def test_a_state_with_more_jobs_in_service_than_servers(earlier, discipline):
    model = {"service_times": [4], "arrival_rates": [0]}
    state = QueueingNetwork(**model, **earlier).simulate(1, initial=[3]).final_state
    left = 4 - 1 / 3 if "discipline" in earlier else 3
    network = QueueingNetwork(**model, discipline=discipline)
    records = network.simulate(20, initial=state, records=True).records
    assert_allclose(records["end"], left * np.arange(1, 4))
    assert records[["job", "start"]].tolist() == [(0, -1), (1, -1), (2, -1)]


@pytest.mark.parametrize("earlier", ["priority", "ps"])
def test_a_line_from_another_discipline_is_in_order_of_arrival(earlier):
    model = {"service_times": 9, "interarrival_times": [[1], [0.75]], "discipline": earlier}
    state = QueueingNetwork(**model).simulate(2.5).final_state
    network = QueueingNetwork([[1], [1]], arrival_rates=[[0], [0]])
    records = network.simulate(1e3, initial=state, records=True, rng=0).records
    assert_array_equal(records["arrival"] + 2.5, [0.75, 1, 1.5, 2, 2.25])
    # On an exponential loop, the first job of class 0 blocks all but the one before it.
    blocking = QueueingNetwork([[1e-12], [1e6]], arrival_rates=[[0], [0]])
    assert np.all(blocking.simulate(1, initial=state, runs=20, rng=0).final_state == 2)


@pytest.mark.parametrize(
    ("field", "value"), [("station", 7), ("job_class", -1), ("service", -1), ("patience", -1)]
)
def test_a_damaged_snapshot_is_refused(field, value):
    network = everything(float)
    state = network.simulate(20).final_state
    state._order.lines.item()["jobs"][field][0] = value
    with pytest.raises(ValueError, match="initial is damaged"):
        network.simulate(1, initial=state)


# Limits and errors


@pytest.mark.parametrize(
    "service",
    [
        {"service_times": [1, 1, None]},
        {"service_times": [1, None, None], "service_rates": [None, 1, None]},
        {"service_times": [None] * 3, "service_rates": [1, SHIFTS, None]},
    ],
)
def test_no_job_may_reach_a_station_without_service(service):
    model = {"routing": [[0, 0, 0], [0, 0, 1], [0, 0, 0]], **service}
    with pytest.raises(ValueError, match="jobs reach station 2, but"):
        QueueingNetwork(**model, arrival_rates=[1, 1, 0])
    network = QueueingNetwork(**model, arrival_rates=[0, 0, 0])
    for each in (network, pickle.loads(pickle.dumps(network))):
        assert each.simulate(99, initial=[1, 0, 0], rng=0).events == 1
        for initial in ([0, 0, 1], [0, 1, 0], [[1, 0, 0], [0, 1, 0]]):
            with pytest.raises(ValueError, match="starts with reach station 2, but"):
                each.simulate(1, initial=initial)


def test_a_rate_of_zero_is_a_service_that_never_ends():
    network = QueueingNetwork(
        [None, 0], np.eye(2, k=1), service_times=[1, None], arrival_rates=[0, 0]
    )
    assert_array_equal(network.simulate(9, initial=[2, 1]).final_state, [0, 3])


def test_initial_must_fit_the_capacity():
    network = QueueingNetwork([[1], [1]], arrival_rates=[[1], [1]], capacity=2, names=["desk"])
    assert network.simulate(1, initial=[[1], [1]], times=[0], rng=0).path.sum() == 2
    for initial in ([[2], [1]], [[[0], [0]], [[0], [3]]]):
        with pytest.raises(ValueError, match="3 jobs at station 'desk', whose capacity is 2"):
            network.simulate(1, initial=initial)


def test_max_events_stops_a_run_in_which_only_schedules_change():
    staff = Schedule([0, 1], [1, 2], period=2)
    idle = QueueingNetwork([1], arrival_rates=[0], servers=staff)
    result = idle.simulate(3e6, max_events=10)
    assert (result.events, result.truncated, result.duration) == (0, True, 1_000_001)
    assert not idle.simulate(1.5e6).truncated
    slow = QueueingNetwork(service_times=[1], interarrival_times=[7e5], servers=staff)
    assert slow.simulate(1e15, max_events=4).events == 4


def test_max_events_stops_at_any_event_and_loses_no_job():
    network = QueueingNetwork(service_times=[1, 1], routing=[[0, 1], [1, 0]], population=6)
    for limit in range(8):
        result = network.simulate(3, times=[3], max_events=limit)
        assert (result.events, result.truncated) == (min(limit, 6), limit < 6)
        assert result.duration == min(limit // 2 + 1, 3)
        assert result.final_state.sum() == 6
        assert_array_equal(result.path[0], result.final_state)


@pytest.mark.parametrize("value", [-1, np.nan, np.inf])
@pytest.mark.parametrize("argument", ["service_times", "interarrival_times", "patience"])
def test_a_bad_time_names_its_station(argument, value):
    laws = {"service_times": [1, 1], "interarrival_times": [2, 2], "patience": [1, 1]}
    laws[argument][1] = lambda size: [1] * (size - 1) + [value]
    with pytest.raises(ValueError, match=f"{argument} for jobs at station 'lab' is"):
        QueueingNetwork(**laws, names=["desk", "lab"]).simulate(10)


@pytest.mark.parametrize(
    "arguments",
    [
        {"service_times": [1], "interarrival_times": [lambda size: np.zeros(size)], "capacity": 1},
        {"service_times": [0], "routing": [[1]], "population": 2},
    ],
)
def test_time_that_stops_is_an_error(arguments):
    with pytest.raises(ValueError, match=r"time has stopped at 0\.0: jobs at station 'desk'"):
        QueueingNetwork(**arguments, names=["desk"]).simulate(1)


def test_a_large_batch_of_arrivals_is_no_error():
    gaps = iter([1] + [0] * 49_999)
    network = QueueingNetwork(service_times=[9], interarrival_times=[lambda: next(gaps, 5)])
    assert network.simulate(2).final_state[0] == 50_000


def test_memory_follows_the_jobs_present():
    """Each job that waits sets a clock for its patience, which never runs out."""
    network = QueueingNetwork([1], arrival_rates=[0.8], patience=[1e9])
    network.simulate(1)
    with peak_memory_below(2e6):  # all the clocks would take 5e6
        network.simulate(5e5, rng=0)


def test_outgrowing_memory(monkeypatch):
    for module in ("owner", "records"):
        monkeypatch.setattr(f"{GENERAL}.{module}.memory_limit", lambda: 10**7)
    network = QueueingNetwork(service_times=[1], arrival_rates=[50])
    with pytest.raises(MemoryError, match="jobs at once"):
        network.simulate(1e9)
    with pytest.raises(MemoryError, match="jobs at once"):
        network.simulate(1, initial=[10**15])
    with pytest.raises(MemoryError, match="records"):
        QueueingNetwork(service_times=[1], interarrival_times=[2]).simulate(1e18, records=True)


def test_progress(capsys):
    network = everything(uniform)
    assert_same(network.simulate(300, progress=True, **OPTIONS), network.simulate(300, **OPTIONS))
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    "network",
    [everything(float), QueueingNetwork([1], arrival_rates=[0], servers=[SHIFTS])],
    ids=["events", "only changes"],
)
def test_ctrl_c_stops_an_endless_run(network):
    with pytest.raises(KeyboardInterrupt), ctrl_c_from_a_thread():
        network.simulate(1e18)
