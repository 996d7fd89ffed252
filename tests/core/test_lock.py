"""Sharing among threads, Ctrl-C, and signal handlers and forks in the middle of a call."""

import _thread
import itertools
import math
import operator
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dyngen import DynamicSampler
from tests.support.interrupts import (
    alarms,
    answering_ctrl_c,
    ctrl_c_soon,
    press_ctrl_c,
    signal_within,
)
from tests.support.processes import in_forked_child, needs_fork, run_python
from tests.support.scripted import Scripted

LONG = 3 * 2**20


@pytest.fixture(scope="module")
def long_weights():
    return np.random.default_rng(0).lognormal(0, 2, LONG)


def run_together(*jobs):
    with ThreadPoolExecutor(len(jobs)) as pool:
        for future in [pool.submit(job) for job in jobs]:
            future.result()


def test_resizing_and_updating_during_bulk_draws():
    """Odd outcomes always weigh 0, and a batch moves all weight between two halves at once."""
    low, high = np.zeros((2, 40_000))
    low[:20_000:2] = high[20_000::2] = 1
    sampler = DynamicSampler(low)

    def draw():
        for _ in range(60):
            draws = sampler.generate(50_000)
            assert not (draws % 2).any()
            assert len(set(draws // 20_000)) == 1
            assert len(set(sampler.generate(5000, replace=False))) == 5000

    def swap():
        for step in range(60):
            sampler[:40_000] = high if step % 2 else low

    def resize():
        for step in range(60):
            sampler.resize(40_000 if step % 2 else 300_000)

    def read():
        for _ in range(30_000):
            assert sampler.total == 10_000
            assert sampler.generate() % 2 == 0

    run_together(draw, draw, swap, resize, read)


def test_arrays_overwritten_during_a_call_cannot_corrupt():
    indices, weights = np.arange(200_000), np.ones(200_000)
    sampler, finished = DynamicSampler(weights), threading.Event()

    def scribble():
        while not finished.is_set():
            indices[-1], weights[-1] = 10**15, -1.0
            indices.sum()  # lets go of the GIL
            indices[-1], weights[-1] = 5, 2.0
            indices.sum()

    def use():
        try:
            for _ in range(100):
                try:
                    sampler.update(indices, weights)
                    built = DynamicSampler(weights)
                except (IndexError, ValueError):
                    continue
                assert built.total == built.weights.sum() >= 200_000
        finally:
            finished.set()

    run_together(scribble, use)
    assert sampler.total == math.fsum(sampler)
    assert sampler.min_weight == 1


@pytest.mark.parametrize(
    "call",
    [
        lambda sampler: sampler.generate(10**5),
        lambda sampler: sampler[:],
        lambda sampler: sampler[:1000],
        lambda sampler: sampler.update(slice(1000), 0.5),
    ],
)
def test_a_loop_of_calls_does_not_starve_another_thread(call):
    sampler, served, started = DynamicSampler(np.ones(10**5)), threading.Event(), threading.Event()

    def hog():
        for _ in range(10**5):
            call(sampler)
            started.set()
            if served.is_set():
                return
        raise AssertionError("the other thread never got its turns")

    def take_turns():
        started.wait()
        for _ in range(20):
            sampler.generate()
            time.sleep(0)
        served.set()

    run_together(hog, take_turns)


def test_the_generators_lock_is_held_while_its_bits_are_used():
    held = []
    bits = Scripted(iter(lambda: held.append(bits.lock.locked()) or len(held) << 55, None))
    sampler = DynamicSampler([1.0], rng=bits)
    sampler.generate(rng=bits)
    sampler.generate(30, rng=bits)
    sampler.next_event(rng=bits)
    assert held
    assert all(held)
    assert not bits.lock.locked()


def test_long_calls_release_the_gil():
    sampler, out = DynamicSampler([0, 1]), np.zeros(2**20, np.int64)  # one chunk
    with ThreadPoolExecutor(1) as pool:
        for _ in range(1000):
            out[:] = 0
            future = pool.submit(sampler.generate, out=out)
            while not future.done():
                if out[0] and not out[-1]:
                    return
    raise AssertionError("this thread never saw a call half done")


INTERRUPTED = {
    "draw": lambda sampler, weights: sampler.generate(10 * LONG),
    "draw with rng": lambda sampler, weights: sampler.generate(10 * LONG, rng=sampler.rng),
    "draw without replacement": lambda sampler, weights: sampler.generate(LONG, replace=False),
    "shrink": lambda sampler, weights: sampler.resize(1),
    "update": lambda sampler, weights: sampler.update(sampler.indices, weights),
    "extend": lambda sampler, weights: sampler.extend(weights),
}


class WithArguments(DynamicSampler):
    rng = np.random.default_rng(0)
    indices = np.random.default_rng(0).integers(0, LONG, LONG)


@pytest.mark.parametrize("name", INTERRUPTED)
def test_ctrl_c_changes_nothing(long_weights, name):
    sampler, call = WithArguments(long_weights, rng=0), INTERRUPTED[name]
    before, total = sampler.__getstate__(), sampler.total
    with pytest.raises(KeyboardInterrupt), signal_within(call, press_ctrl_c):
        call(sampler, long_weights)
    np.testing.assert_equal(sampler.__getstate__(), before)
    assert sampler.total == total
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(sampler.generate, rng=sampler.rng).result(timeout=60) >= 0


@pytest.mark.parametrize("count", [2**20, LONG])
def test_a_batch_interrupted_while_it_is_applied_is_undone(long_weights, count):
    sampler, indices = DynamicSampler(long_weights, rng=0), WithArguments.indices[:count]
    total, checks, values = sampler.total, [], long_weights[:count]

    def call():
        sampler.update(indices, values)

    def interrupt_once_changed():
        # Under the lock, each chunk of indices is checked once, and then come the changes.
        if "in use" in repr(sampler):
            checks.append(None)
        if len(checks) > count // 2**20:
            press_ctrl_c()

    with pytest.raises(KeyboardInterrupt), signal_within(call, interrupt_once_changed, once=False):
        call()
    np.testing.assert_array_equal(sampler, long_weights)
    assert sampler.total == total


def test_an_extension_interrupted_while_it_is_applied_is_undone(long_weights):
    sampler, checks = DynamicSampler([1.0, 2.0], rng=0), []
    sampler[0] = 100  # a base that a fresh choice would not give
    before = sampler.__getstate__()

    def call():
        sampler.extend(long_weights)

    def interrupt_once_changed():
        checks.extend([None] * ("in use" in repr(sampler)))
        if len(checks) > LONG // 2**20:
            press_ctrl_c()

    with pytest.raises(KeyboardInterrupt), signal_within(call, interrupt_once_changed, once=False):
        call()
    np.testing.assert_equal(sampler.__getstate__(), before)


@pytest.mark.parametrize(
    "call",
    [
        lambda sampler: sampler.extend(itertools.count()),
        lambda sampler: sampler.update(itertools.count(), 1.0),
    ],
)
def test_an_endless_iterator_answers_ctrl_c(call):
    with pytest.raises(KeyboardInterrupt), signal_within(call, press_ctrl_c):
        call(DynamicSampler([1]))


def test_ctrl_c_that_comes_just_before_a_wait_ends_it():
    sampler, rng = DynamicSampler([1, 2]), np.random.PCG64(0)
    holder = threading.Thread(target=sampler.generate, kwargs={"rng": rng})
    # One compiled call makes both steps, so Python has no chance to run the handler between them.
    steps = map(operator.call, [_thread.interrupt_main, sampler.generate])
    rng.lock.acquire()
    holder.start()
    try:
        while "in use" not in repr(sampler):
            time.sleep(0.001)
        with answering_ctrl_c(), ctrl_c_soon(20):  # a second press, in case the first is missed
            with pytest.raises(KeyboardInterrupt):
                list(steps)
            assert signal.getitimer(signal.ITIMER_REAL)[0] > 0
    finally:
        rng.lock.release()
        holder.join()


def test_a_signal_handler_can_use_the_sampler_between_short_calls():
    sampler, mask, totals = DynamicSampler(np.ones(10)), np.ones(10, bool), []
    with alarms(lambda *_: totals.append(sampler.total), 1e-4, 1e-4):
        while len(totals) < 500:
            sampler[mask] = sampler[:]
    assert set(totals) == {10}


def test_exit_does_not_wait_for_a_stopped_thread():
    source = """
import threading, numpy as np, dyngen
class Reader:
    def __del__(self):
        try:
            self.sampler.total
        except RuntimeError:
            self.write(1, b"refused")
reader = Reader()
reader.sampler = dyngen.samplers.BoundedSampler(np.ones(10**5), 1e300)
reader.write = __import__("os").write
threading.Thread(target=reader.sampler.generate, args=(10**6,), daemon=True).start()
while "in use" not in repr(reader.sampler):
    pass
"""
    assert run_python("-c", source).stdout == "refused"


def test_a_signal_handler_that_uses_the_sampler_gets_an_error():
    sampler = DynamicSampler([1, 2])

    def call():
        sampler.generate(10 * LONG)

    with pytest.raises(RuntimeError, match="own calls"), signal_within(call, sampler.generate):
        call()
    assert sampler.generate() in (0, 1)


@needs_fork
def test_a_fork_during_a_call_gives_the_child_an_error():
    sampler, inside, resume = DynamicSampler([1.0]), threading.Event(), threading.Event()

    def pause():
        inside.set()
        resume.wait()
        yield 1 << 63

    thread = threading.Thread(target=sampler.generate, kwargs={"rng": Scripted(pause())})
    thread.start()
    inside.wait()
    outcome = in_forked_child(sampler.generate)
    resume.set()
    thread.join()
    assert isinstance(outcome, RuntimeError)
