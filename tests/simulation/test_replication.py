"""Runs on threads and executors, seeds, progress and Ctrl-C, shown on reaction networks."""

import pickle
import sys
import threading
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor

import numpy as np
import pytest
import tqdm.auto

from dyngen.simulation._work import Work
from tests.support.interrupts import ctrl_c_from_a_thread
from tests.support.processes import run_python
from tests.support.reactions import network, ring

# One for each method. The second's runs reorder the groups of the sampler that they share.
MODELS = pytest.mark.parametrize("model", [ring([9, 0, 4]), ring([3, 0, 40] * 11)], ids=repr)
FOREVER = [1e300]


def outcome(model, **arguments):
    return vars(model.simulate([1, 5], **{"runs": 70, "max_events": 2365, "rng": 1} | arguments))


@MODELS
@pytest.mark.parametrize("workers", [2, 3, 200, -1])
def test_any_number_of_workers_gives_the_same_result(model, workers):
    np.testing.assert_equal(outcome(model, workers=workers), outcome(model))


@MODELS
def test_any_executor_gives_the_same_result(model, executor):
    np.testing.assert_equal(outcome(model, executor=executor), outcome(model))
    np.testing.assert_equal(outcome(model, executor=executor, runs=None), outcome(model, runs=None))


@MODELS
def test_more_runs_extend_fewer(model):
    counts = outcome(model)["counts"]
    assert np.array_equal(outcome(model, runs=7)["counts"], counts[:7])
    assert np.array_equal(outcome(model, runs=None)["counts"], counts[0])


def test_a_generator_is_advanced_and_equals_its_seed():
    model, rng = ring([50] * 3), np.random.default_rng(1)
    np.testing.assert_equal(outcome(model, rng=rng), outcome(model, rng=1))
    assert not np.array_equal(outcome(model, rng=rng)["counts"], outcome(model, rng=1)["counts"])


def test_one_model_may_be_simulated_by_several_threads(thread_pool):
    model = ring([3, 0, 40] * 11)
    np.testing.assert_equal(list(thread_pool.map(outcome, [model] * 4)), [outcome(model)] * 4)


def test_an_error_in_a_run_reaches_the_caller(executor):
    model = network({"A": 0}, ([], {"A": 2**62}, 1))
    for arguments in ({"executor": executor}, {"workers": 2}):
        with pytest.raises(ValueError, match="count of 'A' overflows"):
            model.simulate(FOREVER, runs=4, **arguments)
    assert executor.submit(abs, -1).result(30) == 1


def test_a_task_cancelled_by_its_executor_ends_the_call():
    class Cancelling(Executor):
        def submit(self, *arguments):
            future = Future()
            future.cancel()
            return future

    with pytest.raises(CancelledError):
        ring([1, 1]).simulate([1], executor=Cancelling())


def test_after_an_error_waiting_blocks_are_cancelled_before_running_ones():
    futures, cancelled = [Future() for _ in range(4)], []
    futures[0].set_exception(ValueError("the first block failed"))
    for number in (1, 2, 3):
        futures[number].add_done_callback(lambda _, number=number: cancelled.append(number))

    class Idle(Executor):
        def submit(self, *arguments):
            return futures.pop(0)

    with pytest.raises(ValueError, match="first block"):
        ring([1, 1]).simulate([1], runs=4, executor=Idle())
    assert cancelled == [3, 2, 1]


def test_many_tiny_runs_make_few_python_calls():
    model, calls = ring([2, 2]), []
    model.simulate([1], rng=1)
    sys.setprofile(lambda frame, event, argument: calls.append(event))
    try:
        result = model.simulate([1], runs=100_000, rng=1)
    finally:
        sys.setprofile(None)
    assert result.events > 100_000
    assert len(calls) < 1000


@MODELS
@pytest.mark.parametrize("arguments", [{}, {"runs": 5, "workers": 2}])
def test_ctrl_c_ends_endless_runs_and_their_threads(model, arguments):
    expected = outcome(model)
    with ctrl_c_from_a_thread(), pytest.raises(KeyboardInterrupt):
        model.simulate(FOREVER, **arguments)
    for thread in threading.enumerate():
        if thread.name.startswith("dyngen"):  # one that was interrupted as it started
            thread.join(30)
            assert not thread.is_alive()
    np.testing.assert_equal(outcome(model), expected)


def test_ctrl_c_frees_a_thread_pool():
    with ThreadPoolExecutor(1) as pool:
        with ctrl_c_from_a_thread(), pytest.raises(KeyboardInterrupt):
            ring([1, 1]).simulate(FOREVER, runs=5, executor=pool)
        assert pool.submit(abs, -1).result(30) == 1


@pytest.fixture
def positions(monkeypatch):
    """Where a real bar has stood. It interrupts the call once it is seen within a run twice."""
    seen = []

    class Watched(tqdm.auto.tqdm):
        monitor_interval = 0

        def update(self, n):
            seen.append(self.n)
            if self.total == 2 and len({n for n in seen if 0 < n < 1}) >= 2:
                raise KeyboardInterrupt
            return super().update(n)

    monkeypatch.setattr(tqdm.auto, "tqdm", Watched)
    return seen


@pytest.mark.parametrize("workers", [1, 2])
def test_the_bar_moves_within_one_long_run(positions, workers):
    with pytest.raises(KeyboardInterrupt):
        ring([1, 1]).simulate([1e9], runs=2, workers=workers, progress=True)
    assert positions == sorted(positions)


def test_the_bar_ends_full_and_changes_nothing(positions, executor, capsys):
    model = ring([9, 0, 4])
    for arguments in ({}, {"workers": 2}, {"executor": executor}):
        np.testing.assert_equal(outcome(model, progress=True, **arguments), outcome(model))
        assert positions[-1] == 70
        assert "70.00/70 runs" in capsys.readouterr().err


def test_a_process_receives_one_job_for_all_blocks_of_a_call():
    first, other = (Work({"call": call}, (1,), 9) for call in (1, 2))
    copies = [pickle.loads(pickle.dumps(work)).load() for work in (first, first, other, first)]
    assert copies[0].job is copies[1].job
    assert [each.job["call"] for each in copies] == [1, 1, 2, 1]


@pytest.mark.parametrize("available", [0, 1])
def test_runs_go_on_when_the_system_refuses_threads(monkeypatch, available):
    model, start, started = ring([9, 0, 4]), threading.Thread.start, []

    def start_if_available(thread):
        if thread.name == "dyngen":
            if len(started) == available:
                raise RuntimeError("can't start new thread")
            started.append(thread)
        start(thread)

    monkeypatch.setattr(threading.Thread, "start", start_if_available)
    np.testing.assert_equal(outcome(model, workers=3), outcome(model))
    assert len(started) == available


def test_workers_run_after_the_main_script_has_ended():
    """The simulators are first imported then, too."""
    script = """if True:
        import atexit, threading
        import dyngen

        def simulate():
            reactions = dyngen.ReactionNetwork({"A": 0})
            reactions.add_reaction([], "A", 1)
            queues = dyngen.QueueingNetwork(routing=[[0]], service_rates=[2], arrival_rates=[1])
            options = {"runs": 4, "workers": 2, "max_events": 5}
            print(reactions.simulate([1e9], **options).events)
            print(queues.simulate(1e9, **options).events)

        threading.Thread(target=lambda: (threading.main_thread().join(), simulate())).start()
        atexit.register(simulate)
    """
    process = run_python("-c", script)
    assert (process.stderr, process.stdout.split()) == ("", ["20"] * 4)
