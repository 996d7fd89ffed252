"""`dyngen.choice` in jitted code."""

import math

import numba
import numpy as np
import pytest
from numba.core.errors import TypingError

import dyngen
from dyngen import EmptyDistributionError, choice
from tests.interop.test_numba_calls import WEIGHTS, assert_as_in_python
from tests.support.processes import in_forked_child, needs_fork, run_python


def draw(n, size, replace, p, rng):
    return choice(n, replace=replace, p=p, rng=rng), choice(n, size, replace, p, rng=rng)


DRAW = numba.njit(draw, nogil=True)


def assert_same_draws(size, replace, p, make_generator=np.random.default_rng):
    ours, theirs = make_generator(1), make_generator(1)
    for _ in range(5):
        found, expected = (
            DRAW(len(p), size, replace, p, ours),
            draw(len(p), size, replace, p, theirs),
        )
        assert (found[0], found[1].tolist()) == (expected[0], expected[1].tolist())
    assert ours.random() == theirs.random()


@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 100, 1024, 1025, 16384, 16385])
@pytest.mark.parametrize("scale", [5e-324, 1e-300, 1.0, 1e305])
def test_it_makes_the_draws_of_python(n, scale):
    p = np.random.default_rng(n).integers(0, 1000, n) * scale
    p[n // 2] = 300 * scale
    for size in 0, 1, 64, 65, 1000:
        assert_same_draws(size, True, p)
    assert_same_draws((n + 1) // 2, False, p)


@pytest.mark.parametrize(
    "p",
    [
        np.array([0.0, -0.0, 2.0, 1e-30, 1.0]),
        WEIGHTS[::-2],
        np.arange(2050.0)[::2],
        WEIGHTS.astype(np.float32),
        np.arange(9),
        np.arange(9, dtype=np.int32),
        np.arange(9, dtype=np.uint8),
    ],
)
def test_it_takes_any_array_of_weights(p):
    assert_same_draws(30, True, p)


@pytest.mark.parametrize("bits", [np.random.MT19937, dyngen.generators.MRG32k3a])
def test_it_takes_any_generator(bits):
    assert_same_draws(30, True, WEIGHTS, lambda seed: np.random.Generator(bits(seed)))


def test_a_script_runs_with_compiling_switched_off():
    script = """if True:
        import dyngen, numba
        table = dyngen.AliasTable([0, 1])
        print(numba.typeof(table), numba.njit(lambda t: dyngen.choice(2, p=t))(table))
    """
    assert run_python("-c", script, NUMBA_DISABLE_JIT="1").stdout == "AliasTable 1\n"


def test_items_and_other_arguments():
    def draws(w, rows, rng):
        return (
            (choice(w, p=w, rng=rng), choice(w, 3, p=w, rng=rng), choice(w, (2, 2), rng=rng)),
            (choice(rows, p=w[:4], rng=rng), choice(rows, 2, False, w[:4], rng=rng)),
            (choice([-1, 1], p=[0.3, 0.7], rng=rng), choice((5, 6), 3, p=(1, 2), rng=7)),
            (choice(60, 5, False, log_p=w, rng=rng), choice(9, 4, False, shuffle=False, rng=rng)),
            choice(60, 3, p=dyngen.AliasTable(w, rng=2)),
        )

    assert_as_in_python(draws, WEIGHTS, np.arange(12, dtype=np.int8).reshape(3, 4).T)


@pytest.mark.parametrize(
    ("n", "size", "replace", "p", "kind"),
    [
        (3, 1, True, [1, 2], ValueError),
        (2, 1, True, [1, -2], ValueError),
        (2, 1, True, [1, math.nan], ValueError),
        (2, 1, True, [math.inf, 1], ValueError),
        (2, 1, True, [0, 0], EmptyDistributionError),
        (0, 1, True, [], EmptyDistributionError),
        (2, -1, True, [1, 2], ValueError),
        (2, 2, False, [0, 2], ValueError),
    ],
)
def test_errors_are_those_of_python(n, size, replace, p, kind):
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    with pytest.raises(kind) as expected:
        draw(n, size, replace, np.array(p, float), theirs)
    with pytest.raises(kind) as found:
        DRAW(n, size, replace, np.array(p, float), ours)
    assert repr(found.value) == repr(expected.value)
    assert ours.random() == theirs.random()


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda w: choice(w, axis=0), "unexpected keyword argument 'axis'"),
        (lambda w: choice(w[0]), "a must be an integer, an array"),
        (lambda w: choice(60, 1, w), "replace must be True or False"),
    ],
)
def test_what_cannot_be_compiled_says_why(function, message):
    with pytest.raises(TypingError, match=message):
        numba.njit(function)(WEIGHTS)


@needs_fork
def test_without_rng_no_call_and_no_forked_child_repeats_another():
    unseeded = numba.njit(lambda p: choice(len(p), 64, p=p))
    p = np.array([1.0, 0.0, 1.0, 1.0])
    first = unseeded(p)
    assert set(first) == {0, 2, 3}
    forked = in_forked_child(lambda: unseeded(p))
    assert forked.shape == first.shape
    assert len({first.tobytes(), unseeded(p).tobytes(), forked.tobytes()}) == 3


def test_a_parallel_loop_can_share_a_generator():
    def draws(p, rng):
        out = np.empty(20_000, np.int64)
        for i in numba.prange(len(out)):
            out[i] = choice(len(p), p=p, rng=rng)
        return out

    found = numba.njit(draws, parallel=True)(WEIGHTS, np.random.default_rng(1))
    assert sorted(found) == sorted(draws(WEIGHTS, np.random.default_rng(1)))


def test_everything_can_be_cached(tmp_path):
    (tmp_path / "model.py").write_text(
        """
import sys, numba, numpy as np, dyngen

@numba.njit(cache=True)
def run(table, w, rng):
    s = dyngen.DynamicSampler(w, rng=rng)
    s.append(dyngen.choice(w, p=w, rng=rng))
    s.update(dyngen.AliasTable([1, 2], rng=1).generate(3), table.generate())
    return s

s = run(dyngen.AliasTable([0, 1]), np.arange(5.0), np.random.default_rng(1))
print(len(run.stats.cache_hits), list(s), s.generate(9))
print(*[name for name in sys.modules if name.startswith("dyngen.")])
run(dyngen.AliasTable([0, 1]), -np.ones(1), np.random.default_rng(1))
"""
    )
    first, second = (
        run_python(tmp_path / "model.py", NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)
    )
    assert (first.stdout[0], second.stdout[0]) == ("0", "1"), first.stderr
    assert first.stdout.splitlines()[0][1:] == second.stdout.splitlines()[0][1:]
    assert second.stderr.splitlines()[-1].startswith("ValueError: weights")
    for unneeded in "simulation", "variates", "arrivals", "generators", "keyed", "bucket":
        assert unneeded not in second.stdout
