"""Sharing among threads, Ctrl-C, and signal handlers and forks in the middle of a call."""

import math
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from dyngen import DynamicSampler
from tests.support.interrupts import press_ctrl_c, signal_within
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


def test_a_loop_of_long_calls_does_not_starve_a_short_one():
    sampler, served, started = DynamicSampler([1, 2]), threading.Event(), threading.Event()

    def hog():
        for _ in range(2000):
            sampler.generate(10**6)
            started.set()
            if served.is_set():
                return
        raise AssertionError("the other thread never got its turn")

    run_together(hog, lambda: (started.wait(), sampler.generate(10**5), served.set()))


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


def test_a_batch_interrupted_half_way_is_undone(long_weights):
    sampler, indices = DynamicSampler(long_weights, rng=0), WithArguments.indices
    total, checks = sampler.total, []

    def call():
        sampler.update(indices, long_weights)

    def interrupt_once_changed():
        # Under the lock, two checks belong to the copying of the indices, and then come changes.
        if "in use" in repr(sampler):
            checks.append(None)
        if len(checks) == 3:
            press_ctrl_c()

    with pytest.raises(KeyboardInterrupt), signal_within(call, interrupt_once_changed, once=False):
        call()
    np.testing.assert_array_equal(sampler, long_weights)
    assert sampler.total == total


def test_an_endless_iterator_answers_ctrl_c():
    def call():
        DynamicSampler(iter(float, None))

    with pytest.raises(KeyboardInterrupt), signal_within(call, press_ctrl_c):
        call()


def test_a_signal_handler_that_uses_the_sampler_gets_an_error():
    sampler = DynamicSampler([1, 2])

    def call():
        sampler.generate(10 * LONG)

    with pytest.raises(RuntimeError, match="own calls"), signal_within(call, sampler.generate):
        call()
    assert sampler.generate() in (0, 1)


def test_a_fork_during_a_call_gives_the_child_an_error():
    sampler, inside, resume = DynamicSampler([1.0]), threading.Event(), threading.Event()

    def pause():
        inside.set()
        resume.wait()
        yield 1 << 63

    thread = threading.Thread(target=sampler.generate, kwargs={"rng": Scripted(pause())})
    thread.start()
    inside.wait()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        try:
            sampler.generate()
        except RuntimeError:
            os._exit(7)
        finally:
            os._exit(1)
    resume.set()
    thread.join()
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 7
