"""Many stations, runs and threads, and long schedules."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from dyngen import QueueingNetwork, Schedule
from dyngen.simulation._queueing.engine.general import owner
from tests.support.memory import peak_memory_below

pytestmark = pytest.mark.filterwarnings("ignore:.*unstable")


@pytest.mark.parametrize("argument", ["service_times", "interarrival_times"])
def test_a_law_for_all_stations_is_examined_once(monkeypatch, argument):
    law, calls = stats.expon(), []
    monkeypatch.setattr(law, "support", lambda: calls.append(1) or (0, np.inf))
    laws = {"service_times": stats.expon(scale=0.5), "interarrival_times": stats.expon(scale=2)}
    network = QueueingNetwork(**laws | {argument: law}, servers=np.ones(500))
    network.solve()
    network.simulate(1)
    assert len(calls) < 5


def test_a_schedule_for_all_stations_is_held_once():
    class Shifts(Schedule):
        pass

    shifts = Shifts(np.arange(10**4), np.ones(10**4), 10**4)
    QueueingNetwork([2], arrival_rates=[shifts]).simulate(1)
    with peak_memory_below(8e6):  # a copy for each would take 8e7
        QueueingNetwork(np.full(500, 2), arrival_rates=[shifts] * 500).simulate(1)


@pytest.mark.parametrize("period", [None, 3.7])
def test_a_continued_run_finds_its_place_in_a_long_schedule(period):
    staff = Schedule(np.arange(37) / 10, np.arange(37), period)
    model = {"service_times": [1e9], "arrival_rates": [0]}
    for time in np.r_[1:80, 3700:3780] / 10:
        state = QueueingNetwork(**model, servers=Schedule([0], [0])).simulate(time, initial=[40])
        later = QueueingNetwork(**model, servers=staff).simulate(2**-70, initial=state.final_state)
        assert later.final_state._order.lines.item()["jobs"]["is_in_service"].sum() == staff(time)


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"executor": "process_pool"}], ids=str)
@pytest.mark.parametrize(("service", "jobs"), [("service_times", 4000), ("service_rates", 50_000)])
def test_final_states_that_outgrow_memory(monkeypatch, request, options, service, jobs):
    if "executor" in options:
        options = {"executor": request.getfixturevalue("process_pool")}
    monkeypatch.setattr("dyngen.simulation._memory.memory_limit", lambda: 4 * 10**7)
    network = QueueingNetwork(**{service: [[1], [1]]}, arrival_rates=[[0], [0]])
    network.simulate(1, initial=[[jobs], [0]], runs=20, **options)
    with pytest.raises(MemoryError, match="final states"):
        network.simulate(1, initial=[[jobs], [0]], runs=150, **options)


def test_runs_under_way_share_the_memory_for_jobs(monkeypatch):
    """One run is started from within another's law, as if by a second thread."""

    def crowded(law):
        return QueueingNetwork(service_times=[1], interarrival_times=[law])

    def start_another(size):
        if size > 128:  # the second block, by when the jobs are in their places
            crowded(1).simulate(1, initial=[200_000])
        return np.ones(size)

    monkeypatch.setattr(owner, "memory_limit", lambda: 45 * 10**6)
    for _ in range(2):
        assert_array_equal(crowded(1).simulate(200, initial=[200_000]).final_state, [200_000])
    with pytest.raises(MemoryError, match="jobs at once"):
        crowded(start_another).simulate(200, initial=[200_000])
