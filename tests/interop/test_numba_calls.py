"""Building, growing and batches in jitted code, and AliasTable there."""

import enum
import gc
import math
import pickle
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError
from numba.core.runtime import _nrt_python, rtsys

import dyngen
from dyngen import AliasTable, DynamicSampler, EmptyDistributionError
from tests.support.interrupts import press_ctrl_c, signal_within

WEIGHTS = np.random.default_rng(0).lognormal(0, 2, 60)


def described(value):
    """With its type, dtype and shape, and for a sampler, all that decides its next draws."""
    if isinstance(value, tuple):
        return [described(each) for each in value]
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.flags.writeable, value.tolist()
    return pickle.dumps(value.item() if isinstance(value, np.generic) else value)


def assert_as_in_python(function, *arguments, **options):
    """The function's last parameter is a generator."""
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    found = numba.njit(function, **options)(*arguments, ours)
    assert described(found) == described(function(*arguments, theirs))
    assert ours.random() == theirs.random()


def test_samplers_are_built_from_any_array_and_seed():
    def build(w, single, whole, rng):
        return (
            DynamicSampler(w, rng=3),
            dyngen.DynamicSampler(weights=single, rng=rng),
            DynamicSampler(whole, rng=(1, 2)),
            DynamicSampler(w[::-3], rng=whole),
            DynamicSampler([1, 2], rng=rng),
            DynamicSampler((1, 2.5), rng=4),
            DynamicSampler(rng=5),
            AliasTable(single[::2], rng=6),
            dyngen.samplers.AliasTable(WEIGHTS, rng=rng),
        )

    assert_as_in_python(build, WEIGHTS, WEIGHTS.astype(np.float32), np.arange(9, dtype=np.uint8))


def test_is_tells_samplers_apart():
    def compare(s, table, rng):
        held, twin = (s, table), s.copy()
        return s is held[0], s is not held[0], s is twin, table is held[1], table is s

    assert_as_in_python(compare, DynamicSampler([1.0]), AliasTable([1.0]))


class Reaction(enum.IntEnum):
    DECAY = 1


def test_an_index_or_a_weight_may_be_optional_or_an_int_enum():
    def run(w, rng):
        s, table, latest = DynamicSampler(w, rng=rng), AliasTable(w, rng=rng), None
        rates, read = {1: 2.5}, 0.0
        for _ in range(3):
            if latest is not None:
                read += s[latest] + table[latest] + s.probability(latest)
                s.update(latest, rates.get(1))
            latest = s.generate()
        s[Reaction.DECAY] += 1
        return s, read, s.append(rates.get(1))

    assert_as_in_python(run, WEIGHTS)
    with pytest.raises(TypeError, match="expected float64, got None"):
        numba.njit(lambda s: s.update(0, {1: 2.5}.get(0)))(DynamicSampler([1.0]))


def use_sampler(w, indices, replace, rng):
    s = DynamicSampler(w, rng=1)
    last = 0
    for i in range(10_000):
        last += s.append(w[i % len(w)])
        for _ in range(400 if i % 1000 == 0 else 0):  # long enough for a tree
            s.update(s.generate(), 1.5)
    s.resize(100)
    s.append(-0.0)
    s.extend(w[::2])
    s.update(indices, w[: len(indices)])
    s.update(weights=2, indices=indices[:2])
    s[10:20:3] = 0.25
    s[[7, -1]] = [8.0, 9.0]
    s[s.weights > 50] = 50
    return (
        s.copy(),
        (last, s.max_weight, s.min_weight, s.probability(3), s.next_event(rng=rng)),
        (s[indices], s[::-1], s[indices.reshape(2, 2)], s.probability(indices), s.weights),
        (s.generate(70), s.generate((2, 3)), s.generate(size=0), s.generate(rng=rng)),
        (s.generate(40, replace=False), s.generate(replace=replace), s.generate(3, rng=7)),
        s,
    )


@pytest.mark.parametrize("nogil", [False, True])
def test_a_sampler_does_what_it_does_in_python(nogil):
    assert_as_in_python(use_sampler, WEIGHTS, np.array([3, -2, 3, 9]), False, nogil=nogil)


def use_table(w, indices, rng):
    t = AliasTable(w, rng=1)
    digest = 0
    for _ in range(1000):
        digest = (31 * digest + t.generate()) % 1_000_003
    return (
        (digest, len(t), t.total, t[4], t[-60], t.probability(2), t.generate(rng=rng)),
        (t.generate(100), t.generate((2, 2), rng=rng), t[indices], t.weights),
        (t.copy(), AliasTable((1e308, 1e308)).total),
        t,
    )


@pytest.mark.parametrize("nogil", [False, True])
def test_a_table_does_what_it_does_in_python(nogil):
    assert_as_in_python(use_table, WEIGHTS, np.array([3, -2]), nogil=nogil)


@pytest.mark.filterwarnings("ignore::numba.NumbaPendingDeprecationWarning")
def test_a_list_is_read_as_it_is_now():
    @numba.njit
    def build(weights):
        weights.append(3.0)
        return DynamicSampler(weights)

    assert list(build([1.0])) == [1, 3]


def fail(case, s, t, w, number):
    if case == 0:
        DynamicSampler(w * number)
    if case == 1:
        AliasTable(w, rng=int(number))
    if case == 2:
        s.append(number)
    if case == 3:
        s.resize(int(number))
    if case == 4:
        s.extend([1.0, number])
    if case == 5:
        s.update(np.arange(int(number)), w)
    if case == 6:
        s.generate(int(number), replace=False)
    if case == 7:
        t.generate()
    if case == 8:
        s[0] = t[int(number)]


FAIL = numba.njit(fail, nogil=True)
FAILURES = [
    (0, -1.0, ValueError),
    (1, -1.0, ValueError),
    (2, math.nan, ValueError),
    (3, 2.0**40, ValueError),
    (4, math.inf, ValueError),
    (5, 2.0, ValueError),
    (5, 3.0, IndexError),
    (6, 3.0, ValueError),
    (7, 0.0, EmptyDistributionError),
    (8, -2.0, IndexError),
]


@pytest.mark.parametrize(("case", "number", "kind"), FAILURES)
def test_errors_are_those_of_python_and_change_nothing(case, number, kind):
    sampler = DynamicSampler([1, 2], rng=1)
    arguments = case, sampler, AliasTable([0]), np.ones(3), number
    with pytest.raises(kind) as expected:
        fail(*arguments)
    with pytest.raises(kind) as found:
        FAIL(*arguments)
    assert repr(found.value) == repr(expected.value)
    assert described(sampler) == described(DynamicSampler([1, 2], rng=1))


def test_an_error_does_not_keep_its_callers_variables():
    def caller():
        local = DynamicSampler()
        try:
            FAIL(2, DynamicSampler(), AliasTable([1]), np.ones(3), -1.0)
        except ValueError:
            return weakref.ref(local)

    assert caller()() is None


def test_an_uninitialised_table_is_refused():
    with pytest.raises(TypeError, match="not initialised"):
        FAIL(7, DynamicSampler(), AliasTable.__new__(AliasTable), np.ones(3), 0.0)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda w: DynamicSampler(w, 1), "too many positional arguments"),
        (lambda w: DynamicSampler(w, rng=0.5), "rng must be None, a seed"),
        (lambda w: AliasTable(w[0]), "weights must be an array"),
        (lambda w: AliasTable(w).generate(out=w), "unexpected keyword argument 'out'"),
        (lambda w: AliasTable(w).generate(2.0), "size must be None, an integer"),
        (lambda w: DynamicSampler(w).update(0, w), "weight must be one real number"),
    ],
)
def test_what_cannot_be_compiled_says_why(function, message):
    with pytest.raises(TypingError, match=message):
        numba.njit(function)(WEIGHTS)


@numba.njit(nogil=True)
def churn(count, sign, rng):
    """Every kind of argument and result. With a negative sign, each call in `try` fails."""
    failures = 0
    for _ in range(count):
        w = np.full(3, sign)
        s = DynamicSampler(w * w, rng=rng)
        s.extend(AliasTable(w * w, rng=rng).generate(2))
        try:
            s[1:3] = [sign, 1000.0]
        except Exception:
            failures += 1
        try:
            dyngen.choice(w, (2,), True, w)
        except Exception:
            failures += 1
        if sign < 0:  # else it would take long to seed
            try:
                DynamicSampler(w)
            except Exception:
                failures += 1
    return failures


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_nothing_leaks(sign):
    def in_use():
        counts = rtsys.get_allocation_stats()
        return counts.mi_alloc - counts.mi_free, sys.getrefcount(rng), sys.getallocatedblocks()

    rng = np.random.default_rng(0)
    _nrt_python.memsys_enable_stats()
    try:
        churn(100, sign, rng)
        before = in_use()
        assert churn(1000, sign, rng) == (3000 if sign < 0 else 0)
        after = in_use()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after[:2] == before[:2]
    assert after[2] - before[2] < 300


def test_an_error_that_leaves_the_function_keeps_no_argument():
    build, bad = numba.njit(lambda w: DynamicSampler(w, rng=1)), -np.ones(3)
    with pytest.raises(ValueError, match="non-negative"):
        build(bad)
    alive = weakref.ref(bad)
    del bad
    gc.collect()
    assert alive() is None


def test_what_is_made_inside_lives_until_python_drops_it():
    make = numba.njit(lambda w: (DynamicSampler(w * 2), AliasTable(w * 2)))
    made = make(WEIGHTS)
    assert list(made[0]) == list(made[1]) == list(WEIGHTS * 2)
    assert made[0].generate(20).tolist() != make(WEIGHTS)[0].generate(20).tolist()
    alive = [weakref.ref(each) for each in made]
    del made
    assert [each() for each in alive] == [None, None]


def test_ctrl_c_ends_a_long_batch():
    sampler = DynamicSampler(WEIGHTS, rng=1)
    draw = numba.njit(lambda s, size: s.generate(size))
    draw(sampler, 0)

    def call():
        draw(sampler, 20_000_000)

    with signal_within(call, press_ctrl_c), pytest.raises(KeyboardInterrupt):
        call()


# Loops and threads


def draw_and_append(table, sampler, out):
    for i in range(len(out)):
        out[i] = table.generate()
        sampler.append(table[out[i]])


def test_a_loop_of_steps_counts_no_references():
    compiled = numba.njit(draw_and_append)
    compiled(AliasTable([1]), DynamicSampler(), np.empty(1, np.int64))
    (module,) = compiled.inspect_llvm().values()
    body = module.split("\ndefine ")[1].partition("\n}")[0]
    assert "dyngen_table_generate_step" in body
    assert "NRT_incref" not in body.partition("\n\n")[2]  # after the entry block


def test_threads_lose_no_draw_and_no_append():
    table, sampler = AliasTable(WEIGHTS, rng=1), DynamicSampler()
    twin, outs = table.copy(), np.empty((4, 50_000), np.int64)
    compiled = [numba.njit(draw_and_append, nogil=True)] * 3 + [draw_and_append]
    compiled[0](table, sampler, outs[0, :0])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda run, out: run(table, sampler, out), compiled, outs))
    assert sorted(outs.flat) == sorted(twin.generate() for _ in range(outs.size))
    assert sorted(sampler) == sorted(WEIGHTS[outs.ravel()])


def test_each_turn_of_a_parallel_loop_builds_its_own():
    def replicate(w, rng):
        out = np.empty(200)
        for i in numba.prange(200):
            s = DynamicSampler(w, rng=i)
            s.update(AliasTable(w, rng=i).generate(5), 0)
            s.append(i)
            out[i] = s.total + s.generate()
        return out

    assert_as_in_python(replicate, WEIGHTS, parallel=True)


def test_parallel_on_one_thread_keeps_the_order():
    def loops(w, rng):
        s, t, out = DynamicSampler(w, rng=1), AliasTable(w, rng=1), np.zeros((6, 4))
        for i in numba.prange(4):
            s.append(1000.0 * (i + 1))
            out[0, i] = s.max_weight + len(s) + s.weights[-1]
        for i in numba.prange(4):
            out[1, i] = s.max_weight
        for i in numba.prange(4):
            out[2, i] = t.generate()
        for i in numba.prange(4):
            out[3, i] = t.generate()
        first, second = np.zeros(4), np.zeros(4)
        for i in numba.prange(4):
            first[i] = dyngen.choice(60, p=WEIGHTS, rng=rng)
        for i in numba.prange(4):
            second[i] = dyngen.choice(60, p=WEIGHTS, rng=rng)
        s[:2] = 0
        return out, first, second, s

    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        assert_as_in_python(loops, WEIGHTS, parallel=True)
    finally:
        numba.set_num_threads(threads)
