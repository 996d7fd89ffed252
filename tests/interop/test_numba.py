"""DynamicSampler in jitted code."""

import gc
import math
import pickle
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numba.extending import typeof_impl

from dyngen import DynamicSampler, EmptyDistributionError
from tests.samplers.dynamic.tables import Tables
from tests.support.interrupts import answering_ctrl_c, press_ctrl_c, send_ctrl_c, signal_within
from tests.support.processes import run_python

GENERATE, EVENT, UPDATE, SET, GET, TOTAL, LENGTH = OPERATIONS = range(7)


def operate(sampler, operation, index, weight):
    if operation == GENERATE:
        return 0.0, sampler.generate()
    if operation == EVENT:
        return sampler.next_event()
    if operation == UPDATE:
        sampler.update(index, weight)
    if operation == SET:
        sampler[index] = weight
    if operation == GET:
        return sampler[index], 0
    if operation == TOTAL:
        return sampler.total, 0
    return 0.0, len(sampler)


def steps(sampler, weights):
    for weight in weights:
        sampler.update(sampler.generate(), weight)


OPERATE = {"gil": numba.njit(operate), "nogil": numba.njit(operate, nogil=True)}
STEPS = {"gil": numba.njit(steps), "nogil": numba.njit(steps, nogil=True)}


@pytest.fixture(params=OPERATE)
def jitted(request):
    OPERATE[request.param](DynamicSampler(), LENGTH, 0, 0.0)
    return OPERATE[request.param]


@pytest.mark.parametrize("n", [50, 40_000])
def test_it_does_what_python_does(jitted, n):
    rng = np.random.default_rng(0)
    sampler = DynamicSampler(rng.lognormal(0, 2, n), rng=1)
    twin = sampler.copy()
    for _ in range(3000):
        weight = float(rng.choice([-0.0, 5e-324, 0.3, 7.0, 1e308]))
        call = int(rng.choice(OPERATIONS)), int(rng.integers(-n, n)), weight
        ours = jitted if rng.random() < 0.8 else operate
        assert repr(ours(sampler, *call)) == repr(operate(twin, *call))
    assert pickle.dumps(sampler) == pickle.dumps(twin)


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        ((GENERATE, 0, 0.0), EmptyDistributionError),
        ((EVENT, 0, 0.0), EmptyDistributionError),
        ((UPDATE, 2, 1.0), IndexError),
        ((SET, -3, 1.0), IndexError),
        ((GET, -(2**63), 1.0), IndexError),
        ((UPDATE, 1, -1.0), ValueError),
        ((UPDATE, -1, math.nan), ValueError),
        ((SET, 9, math.inf), ValueError),
    ],
)
def test_it_raises_what_python_raises(jitted, call, kind):
    sampler = DynamicSampler([0, 0], rng=1)
    with pytest.raises(kind) as expected:
        operate(sampler, *call)
    with pytest.raises(kind) as found:
        jitted(sampler, *call)
    assert repr(found.value) == repr(expected.value)
    assert pickle.dumps(sampler) == pickle.dumps(DynamicSampler([0, 0], rng=1))


def test_other_number_types_and_catching():
    @numba.njit
    def fill(sampler, unsigned):
        sampler[0] = True
        sampler[np.int8(-2)] += np.float32(0.5)
        try:
            sampler.update(unsigned, 3)
        except Exception:
            return False
        return True

    sampler = DynamicSampler([0, 2, 0])
    assert not fill(sampler, np.uint64(2**64 - 1))
    assert list(sampler) == [1, 2.5, 0]
    assert fill(sampler, np.uint64(2))
    assert list(sampler) == [1, 3, 3]


GLOBAL = DynamicSampler([1])


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: s.generate(5, 6), "too many positional arguments"),
        (lambda s: s.update(0.5, 1), "index must be one integer"),
        (lambda s: s[True], "index must be one integer"),
        (lambda s: s.update(0, 1j), "weight must be one real number"),
        (lambda s: GLOBAL.generate(), "pass it as an argument"),
    ],
)
def test_what_cannot_be_compiled_says_why(function, message):
    with pytest.raises(TypingError, match=message):
        numba.njit(function)(GLOBAL)


def test_an_uninitialised_sampler_is_refused(jitted):
    with pytest.raises(TypeError, match="not initialised"):
        jitted(DynamicSampler.__new__(DynamicSampler), GENERATE, 0, 0.0)


def test_a_sampler_lives_as_long_as_compiled_code_holds_it():
    class Subclass(DynamicSampler):
        pass

    @numba.njit
    def draws(sampler):
        while True:
            yield sampler.generate(), sampler

    sampler = Subclass([0, 1])
    alive, stream = weakref.ref(sampler), draws(sampler)
    del sampler
    gc.collect()
    assert next(stream) == (1, alive())
    assert alive() is not None

    sampler = Subclass([0, 1])
    alive = weakref.ref(sampler)
    assert numba.njit(lambda pair: pair[1])((GLOBAL, sampler)) is sampler
    for compiled in OPERATE.values():
        compiled(sampler, GENERATE, 0, 0.0)
    del sampler
    assert alive() is None


def test_a_jitclass_holds_a_sampler_and_lets_it_go():
    sampler = DynamicSampler([0, 1])

    @numba.experimental.jitclass([("rates", numba.typeof(sampler))])
    class Model:
        def __init__(self, rates):
            self.rates = rates

    alive, model = weakref.ref(sampler), Model(sampler)
    del sampler
    assert model.rates is alive()
    assert model.rates.generate() == 1
    del model
    assert alive() is None


def test_numba_finds_the_entry_point():
    (entry,) = metadata.distribution("dyngen").entry_points.select(group="numba_extensions")
    entry.load()()
    assert entry.name == "init"
    assert typeof_impl.dispatch(DynamicSampler) is not typeof_impl.dispatch(object)


def test_numba_does_not_load_dyngen_until_the_program_does():
    done = run_python(
        "-c",
        """
import sys, numba
numba.njit(lambda: 1)()
print(*[name for name in sys.modules if name.startswith(("dyngen", "_dyngen"))])
import dyngen
print(numba.njit(lambda sampler: sampler.total)(dyngen.DynamicSampler([1, 2])))
""",
    )
    assert done.stdout == "_dyngen_numba\n3.0\n", done.stderr


def events(sampler, until):
    now = 0.0
    while True:
        dt, outcome = sampler.next_event()
        now += dt
        if now > until:
            return outcome
        sampler[outcome] = 1.0


@pytest.mark.parametrize(("loop", "argument"), [(steps, np.ones(1)), (events, 1.0)])
def test_a_loop_counts_no_references(loop, argument):
    """Numba would count them with atomic operations that cost half as much as the step."""
    compiled = numba.njit(loop)
    compiled(DynamicSampler([1]), argument)
    (module,) = compiled.inspect_llvm().values()
    body = module.split("\ndefine ")[1].partition("\n}")[0]
    assert "dyngen_update_step" in body
    assert "NRT_incref" not in body


def test_no_set_up_is_needed_and_the_cache_is_used(tmp_path):
    (tmp_path / "model.py").write_text(
        """
import sys, numba, dyngen

@numba.njit(cache=True)
def step(sampler):
    sampler.update(sampler.generate(), 0)
    return sampler

sampler = dyngen.DynamicSampler([0, 2])
if sys.argv[1:]:
    print(numba.typeof(sampler))
print(step(sampler).total, len(step.stats.cache_hits))
step(sampler)
"""
    )
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = run_python(tmp_path / "model.py", "ask for the type first", **cache)
    second = run_python(tmp_path / "model.py", **cache)
    assert (first.stdout, second.stdout) == ("DynamicSampler\n0.0 0\n", "0.0 1\n")
    assert "EmptyDistributionError: there is nothing to draw" in second.stderr


# Threads


def test_all_kinds_of_caller_share_one_sampler():
    sampler = DynamicSampler(np.ones(2000), rng=0)
    weights = np.random.default_rng(0).lognormal(0, 5, 100_000)
    for compiled in STEPS.values():
        compiled(sampler, weights[:1])
    with ThreadPoolExecutor(3) as pool:
        tasks = [pool.submit(STEPS[kind], sampler, weights) for kind in ("nogil", "nogil", "gil")]
        for turn in range(40):
            sampler.extend(np.ones(40_000 if turn == 30 else 10))
            assert len(set(sampler.generate(1500, replace=False).tolist())) == 1500
            assert "outcomes" in repr(sampler)
        for task in tasks:
            task.result()
    assert sampler.total == math.fsum(sampler)
    sampler.resize(2000)
    Tables(sampler).check()


def test_parallel_loops_lose_no_update():
    @numba.njit(parallel=True)
    def number(sampler):
        for i in numba.prange(len(sampler)):
            sampler[i] = i

    sampler = DynamicSampler(np.ones(20_000))
    number(sampler)
    assert list(sampler) == list(range(20_000))
    assert sampler.total == sum(range(20_000))
    assert len(set(sampler.generate(19_999, replace=False).tolist())) == 19_999


@numba.njit
def put(sampler, index, weight):
    sampler.update(index, weight)


def reads_in_the_loop(sampler, pair, out):
    for i in numba.prange(4):
        sampler.update(0, i + 1.0)
        out[i] = sampler.total + 10 * sampler[0] + 100 * sampler[len(out) - 4]


def reads_under_another_name(sampler, pair, out):
    for i in numba.prange(4):
        put(sampler, 0, i + 1.0)
        out[i] = pair[0].total


def reads_in_a_second_loop(sampler, pair, out):
    for i in numba.prange(4):
        put(sampler, i, 7.0)
    for i in numba.prange(4):
        out[i] = sampler.total


def reads_between_loops(sampler, pair, out):
    for i in numba.prange(4):
        sampler.update(i, 7.0)
    total = sampler.total
    for i in numba.prange(4):
        out[i] = total


def writes_that_are_never_read(sampler, pair, out):
    for i in numba.prange(4):
        for each in pair:
            each[i] = 7.0


@pytest.mark.parametrize(
    "function",
    [
        reads_in_the_loop,
        reads_under_another_name,
        reads_in_a_second_loop,
        reads_between_loops,
        writes_that_are_never_read,
    ],
)
def test_parallel_on_one_thread_does_what_python_does(function):
    def outcome(run):
        sampler, out = DynamicSampler([100, 0, 0, 0]), np.zeros(4)
        run(sampler, (sampler, sampler), out)
        return list(out), list(sampler)

    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert outcome(numba.njit(function, parallel=True)) == outcome(function)
    finally:
        numba.set_num_threads(threads)


def test_a_call_never_sees_half_a_batch(jitted):
    sampler, seen = DynamicSampler(np.ones(200_000)), set()
    with ThreadPoolExecutor(1) as pool:
        task = pool.submit(lambda: [sampler.update(..., weight) for weight in [3, 1] * 4])
        while not task.done() or not seen:
            seen.add(jitted(sampler, TOTAL, 0, 0.0)[0])
    assert seen <= {200_000, 600_000}


class Held:
    """Keeps a sampler in another thread's call, which waits for the lock of its `rng`."""

    def __init__(self, sampler):
        self.sampler, self.rng = sampler, np.random.PCG64(0)
        self.thread = threading.Thread(target=sampler.generate, kwargs={"rng": self.rng})

    def __enter__(self):
        self.rng.lock.acquire()
        self.thread.start()
        while "in use" not in repr(self.sampler):
            time.sleep(0)

    def __exit__(self, *error):
        self.rng.lock.release()
        self.thread.join()


@pytest.mark.parametrize("operation", OPERATIONS)
def test_ctrl_c_ends_a_wait(jitted, operation):
    sampler = DynamicSampler([1, 2])

    def call():
        jitted(sampler, operation, 0, 5.0)

    with Held(sampler), signal_within(call, press_ctrl_c), pytest.raises(KeyboardInterrupt):
        call()
    assert list(sampler) == [1, 2]


def spin_until_stopped(sampler, started, count):
    for _ in range(count):
        started[0] = sampler.total


def test_ctrl_c_ends_a_wait_that_begins_inside_a_loop():
    sampler = DynamicSampler([1, 2])
    spin = numba.njit(spin_until_stopped, nogil=True)
    started, stop = np.zeros(1), threading.Event()
    spin(sampler, started, 0)

    def take_the_sampler_and_interrupt():
        while not started[0]:
            time.sleep(0)
        with Held(sampler):
            send_ctrl_c()
            stop.wait(60)

    thread = threading.Thread(target=take_the_sampler_and_interrupt)
    thread.start()
    try:
        with answering_ctrl_c(), pytest.raises(KeyboardInterrupt):
            spin(sampler, started, 2**31)
    finally:
        stop.set()
        thread.join()


def test_use_from_within_a_long_call_is_an_error(jitted):
    sampler = DynamicSampler([1, 2])

    def call():
        sampler.generate(5_000_000)

    with (
        signal_within(call, lambda: jitted(sampler, UPDATE, 0, 5.0)),
        pytest.raises(RuntimeError, match="within one of its own calls"),
    ):
        call()
