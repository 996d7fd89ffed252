"""The general loop's rules: small cases worked by hand, and invariants of any network's records."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dyngen import QueueingNetwork, Schedule

pytestmark = pytest.mark.filterwarnings("ignore:.*unstable")


def visits(until=50, initial=None, fields=("start", "end"), **arguments):
    if "interarrival_times" not in arguments:
        arguments["arrival_rates"] = np.zeros(np.shape(initial))
    records = QueueingNetwork(**arguments).simulate(until, initial=initial, records=True).records
    return records[list(fields)].tolist()


def once_at(time):
    return lambda size: [time] + [1e9] * (size - 1)


def test_a_closed_desk():
    staff = Schedule([0, 5], [0, 1])
    assert visits(initial=[2], service_times=[3], servers=[staff]) == [(5, 8), (8, 11)]


def test_servers_that_are_cut_finish_their_jobs():
    staff = Schedule([0, 1], [2, 1])
    found = visits(initial=[3], service_times=[lambda size: range(2, size + 2)], servers=[staff])
    assert found == [(0, 2), (0, 3), (3, 7)]


def test_a_shift_ends_before_a_service_does():
    staff = Schedule([0, 3], [1, 0], period=10)
    assert visits(initial=[2], service_times=[3], servers=[staff]) == [(0, 3), (10, 13)]


def test_a_server_frees_before_a_job_gives_up():
    found = visits(initial=[3], fields=["end", "outcome"], service_times=[2], patience=[2])
    assert found == [(2, "served"), (2, "abandoned"), (4, "served")]


def test_services_end_before_jobs_move_or_arrive():
    line = {"service_times": [1, 1, 1], "routing": np.eye(3, k=1), "capacity": 1}
    found = visits(fields=["outcome"], interarrival_times=[1, None, None], **line)
    assert found == [("served",)] * (49 + 48 + 47)


def test_jobs_move_before_others_come_from_outside():
    line = {"service_times": [1, 5], "routing": np.eye(2, k=1), "capacity": 1}
    found = visits(6, [1, 0], ["job", "outcome"], interarrival_times=[None, once_at(1)], **line)
    assert found == [(0, "served"), (1, "lost"), (0, "served")]


def test_the_lowest_class_arrives_first():
    found = visits(3, None, ["job_class"], service_times=1, interarrival_times=[[2], [2]])
    assert found == [(0,)]


@pytest.mark.parametrize(
    ("discipline", "expected"),
    [
        ("fcfs", [(1, 0, 4), (1, 4, 8), (0, 8, 10)]),
        ("priority", [(1, 0, 4), (0, 4, 6), (1, 6, 10)]),
        ("preemptive", [(0, 1, 3), (1, 0, 6), (1, 6, 10)]),
        ("ps", [(0, 1, 7), (1, 0, 10), (1, 0, 10)]),
    ],
)
def test_an_urgent_job_joins_two_others(discipline, expected):
    model = {"service_times": [[2], [4]], "interarrival_times": [[once_at(1)], [None]]}
    found = visits(50, [[0], [2]], ["job_class", "start", "end"], discipline=discipline, **model)
    assert_allclose(found, expected)


@pytest.mark.parametrize("patience", [3, 3.5])
def test_a_job_that_is_interrupted_as_it_starts_has_not_started(patience):
    """Class 0 arrives just after each of its services ends."""
    model = {"service_times": 1, "interarrival_times": [[1], [None]], "discipline": "preemptive"}
    network = QueueingNetwork(**model, patience=[[None], [patience]])
    records = network.simulate(9, initial=[[1], [5]], records=True).records
    others = records[records["job_class"] == 1]
    assert others[["end", "outcome"]].tolist() == [(patience, "abandoned")] * 5
    assert np.isnan(others["start"]).all()


@pytest.mark.parametrize("events", range(1, 8))
def test_a_job_that_is_interrupted_as_a_run_continues_keeps_its_patience(events):
    model = {"service_times": 1, "interarrival_times": [[1], [None]], "discipline": "preemptive"}
    network = QueueingNetwork(**model, patience=[[None], [5.5]])
    first = network.simulate(9, initial=[[1], [2]], max_events=events)
    records = network.simulate(9, initial=first.final_state, records=True).records
    others = records[records["job_class"] == 1]
    assert others[["end", "outcome"]].tolist() == [(5.5 - first.duration, "abandoned")] * 2
    assert np.isnan(others["start"]).all()


def test_a_job_that_loses_its_server_as_it_starts_keeps_its_patience():
    model = {"service_times": [4], "interarrival_times": [1], "patience": 2}
    state = QueueingNetwork(**model, servers=2).simulate(2).final_state
    records = QueueingNetwork(**model).simulate(2, initial=state, records=True).records
    assert records[["job", "end", "outcome"]].tolist() == [(1, 2, "abandoned")]


def test_a_job_that_is_interrupted_as_it_resumes_has_started():
    gaps = [[lambda size: [1, 2] + [1e9] * (size - 2)], [None]]
    model = {"service_times": [[2], [4]], "patience": [[None], [2]], "discipline": "preemptive"}
    found = visits(50, [[0], [1]], interarrival_times=gaps, **model)
    assert found == [(1, 3), (3, 5), (0, 8)]


def test_nobody_is_interrupted_during_overtime():
    model = {"service_times": [[2], [4]], "interarrival_times": [[once_at(2)], [None]]}
    staff = Schedule([0, 1], [2, 1])
    found = visits(50, [[0], [2]], servers=[staff], discipline="preemptive", **model)
    assert found == [(0, 4), (0, 4), (4, 6)]


@pytest.mark.parametrize(("closes", "end"), [(1.5, 11.5), (3, 3)])
def test_sharing_stops_while_there_is_no_server(closes, end):
    staff = Schedule([0, closes, 10], [1, 0, 1])
    found = visits(initial=[3], service_times=[1], servers=[staff], discipline="ps")
    assert_allclose(found, [(0, end)] * 3)


def test_the_path_and_the_warm_up_include_the_events_at_their_times():
    network = QueueingNetwork(service_times=[1], interarrival_times=[2])
    result = network.simulate(7, warmup=3, times=[0, 2, 2.5, 3, 6, 7], records=True)
    assert result.path[:, 0].tolist() == [0, 1, 1, 0, 1, 0]
    assert result.records["end"].tolist() == [5, 7]
    assert_allclose(result.throughput, [0.5])


# Whole numbers make ties common, and keep sums of times exact.
TIMES = st.sampled_from(
    [0.0, 1.0, 3.0, lambda size, rng: rng.integers(0, 5, size), stats.expon(scale=2)]
)
STAFF = st.lists(st.integers(0, 3), min_size=3, max_size=3)
END = 40


@st.composite
def networks(draw):
    kinds, stations = draw(st.integers(1, 3)), draw(st.integers(1, 3))

    def row(entries):
        return [draw(entries) for _ in range(stations)]

    disciplines = row(st.sampled_from(["fcfs", "priority", "preemptive", "ps"]))
    gaps = st.sampled_from([None, 1.0, 2.0, stats.expon()])
    return {
        "service_times": [row(TIMES) for _ in range(kinds)],
        "interarrival_times": [[2.0, *row(gaps)[1:]] for _ in range(kinds)],
        "routing": np.array([row(st.sampled_from([0, 0.3])) for _ in range(stations)]),
        "servers": [Schedule([0, 3, 7], staff, period=9) for staff in row(STAFF)],
        "patience": [
            [None if name == "ps" else draw(st.none() | TIMES) for name in disciplines]
            for _ in range(kinds)
        ],
        "capacity": row(st.sampled_from([1, 4, np.inf])),
        "discipline": disciplines,
    }


def all_visits(result):
    """The records, and the visits that were still going on, which get the end inf."""
    jobs = result.final_state._order.lines.item()["jobs"]
    unfinished = np.zeros(len(jobs), result.records.dtype)
    for name in ("job", "job_class", "station"):
        unfinished[name] = jobs[name]
    unfinished["arrival"] = np.round(jobs["arrival"] + END, 12)
    unfinished["start"], unfinished["end"] = np.round(jobs["start"] + END, 12), np.inf
    return np.concatenate([result.records, unfinished])


def count_between(starts, ends, times):
    return ((starts <= times[:, None]) & (times[:, None] < ends)).sum(axis=1)


@settings(max_examples=60, deadline=None)
@given(networks(), st.integers(0, 99))
def test_invariants_of_the_records(model, seed):
    times = np.arange(0.25, END, 0.5)
    with warnings.catch_warnings(action="ignore"):
        result = QueueingNetwork(**model).simulate(END, times=times, records=True, rng=seed)
    everything = all_visits(result)

    # Jobs are conserved: each comes once, and each visit begins where a served one ended.
    by_job = everything[np.argsort(everything["job"], kind="stable")]
    is_same = np.diff(by_job["job"]) == 0
    assert_array_equal(np.unique(by_job["job"]), np.arange(by_job["job"][-1] + 1))
    assert_allclose(by_job["arrival"][1:][is_same], by_job["end"][:-1][is_same], atol=1e-9)
    assert np.all(by_job["outcome"][:-1][is_same] == "served")
    assert result.events == by_job["job"][-1] + 1 + np.sum(result.records["outcome"] != "lost")

    for station, discipline in enumerate(model["discipline"]):
        here = everything[everything["station"] == station]
        staff = model["servers"][station]
        present = count_between(here["arrival"], here["end"], times)
        begun = count_between(here["start"], here["end"], times)
        assert_array_equal(present, result.path[:, :, station].sum(axis=1))
        assert present.max() <= model["capacity"][station]
        stays = np.minimum(here["end"], END) - here["arrival"]
        assert result.mean_number[:, station].sum() * END == pytest.approx(stays.sum())
        # No job waits beside an idle server.
        assert np.all(begun >= np.minimum(present, staff(times)))
        if discipline in ("fcfs", "priority"):
            # No server does two jobs: a job starts only when the schedule has room for it.
            starts = here["start"][here["start"] < here["end"]] + 1e-11
            assert np.all(count_between(here["start"], here["end"], starts) <= staff(starts))
        for kind, laws in enumerate(model["service_times"]):
            served = here[(here["outcome"] == "served") & (here["job_class"] == kind)]
            if isinstance(laws[station], float):
                extra = served["end"] - served["start"] - laws[station]
                assert np.all(extra > -1e-9)
                assert discipline in ("preemptive", "ps") or np.all(extra < 1e-9)
