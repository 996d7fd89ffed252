"""Modular arithmetic, periods, frozen sequences and disjoint streams."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st

from dyngen import DynamicSampler
from dyngen.generators import LCG, MCG
from dyngen.generators._modular import Recurrence, prime_factors

MODULI = st.one_of(
    st.integers(2, 2**64),
    st.builds(lambda bits, off: min(2**bits + off, 2**64), st.integers(3, 64), st.integers(-3, 3)),
)


@st.composite
def parameters(draw):
    m = draw(MODULI)
    residues = st.integers(0, m - 1) | st.integers(max(m - 3, 0), m - 1)
    return draw(residues), draw(residues.filter(bool)), draw(residues), m


def orbit(z, a, c, m):
    while True:
        yield (z := (a * z + c) % m)


@settings(max_examples=150)
@given(parameters())
@example((2**64 - 2, 1, 1, 2**64))
@example((2**64 - 3, 1, 1, 2**64 - 1))
@example((2**64 - 2, 2**64 - 2, 2**64 - 2, 2**64 - 1))
def test_arithmetic_is_right_for_every_modulus(drawn):
    z, a, c, m = drawn
    expected = list(itertools.islice(orbit(z, a, c, m), 100))
    assume(expected[-1] != expected[-2])
    assert LCG(z, a=a, c=c, m=m).random_raw(100).tolist() == expected
    assert LCG(z, a=a, c=c, m=m).advance(99).random_raw() == expected[99]
    doubles = np.random.Generator(LCG(z, a=a, c=c, m=m)).random(100)
    assert doubles.tolist() == [min(value / m, 1 - 2**-53) for value in expected]


@pytest.mark.parametrize(
    ("m", "width"),
    [(7, 1), (16, 2), (101, 4), (2**16, 8), (2**31 - 1, 16), (2**48, 32), (2**64 - 59, 32)],
)
def test_words_join_the_leading_bits_of_outputs(m, width):
    outputs = itertools.islice(orbit(1, m // 2 | 1, 1, m), 64 // width)
    digits = "".join(format((z << width) // m, f"0{width}b") for z in outputs)
    rng = np.random.Generator(LCG(1, a=m // 2 | 1, c=1, m=m))
    assert rng.integers(2**64, dtype=np.uint64) == int(digits, 2)


def cycle_length(z, a, c, m):
    seen = {}
    for step, value in enumerate(orbit(z, a, c, m)):
        if value in seen:
            return step - seen[value]
        seen[value] = step


@pytest.mark.parametrize("m", [2, 4, 7, 8, 9, 12, 15, 18])
def test_periods_and_freezing_against_enumeration(m):
    for a, c in itertools.product(range(1, m), range(m)):
        periods = [cycle_length(z, a, c, m) for z in range(m)]
        assert [Recurrence(a, c, m).period(z) for z in range(m)] == periods
        assert [Recurrence(a, c, m).freezes(z) for z in range(m)] == [p == 1 for p in periods]
        if max(periods) > 1:
            bits = LCG([a, c], a=a, c=c, m=m)
            assert (bits.period, bits.full_period) == (max(periods), max(periods) == m)


def test_known_periods():
    assert [LCG(1).period, LCG.drand48(1).period] == [2**64, 2**48]
    assert [MCG.minstd_rand0(1).period, MCG.randu(1).period] == [2**31 - 2, 2**29]
    assert [LCG().full_period, MCG().full_period, MCG.randu().full_period] == [True, True, False]
    assert not MCG(1, a=2).full_period  # its period is 31


@pytest.mark.parametrize(
    "primes",
    [[2**64 - 59], [4294967291, 4294967279], [41, 41], [149491, 747451, 34233211], [2, 3, 3, 43]],
)
def test_factoring(primes):
    assert prime_factors(math.prod(primes)) == set(primes)


@pytest.mark.parametrize(
    "make",
    [
        lambda: MCG(0),
        lambda: MCG(2**31 - 1),
        lambda: MCG.randu(2**30),
        lambda: MCG(5, a=1),
        lambda: MCG(a=1),
        lambda: MCG(1, a=2, m=2**64),
        lambda: LCG(3, a=6, c=1),
        lambda: LCG(4, a=3, c=2, m=5),
    ],
)
def test_what_would_freeze_is_refused(make):
    with pytest.raises(ValueError, match="freeze"):
        make()


@pytest.mark.parametrize(
    ("bad", "error"),
    [
        ({"m": 1}, ValueError),
        ({"m": 2**64 + 1}, ValueError),
        ({"a": 0}, ValueError),
        ({"a": 2**64}, ValueError),
        ({"c": -1}, ValueError),
        ({"m": 1e9}, TypeError),
    ],
)
def test_bad_parameters(bad, error):
    with pytest.raises(error, match=f"^{next(iter(bad))} must"):
        LCG(1, **bad)


def test_an_mcg_cannot_be_given_an_increment():
    bits = MCG(1)
    with pytest.raises(ValueError, match="c = 0"):
        bits.state = bits.state | {"state": LCG(1).state["state"]}


def test_a_step_that_loses_information_cannot_be_undone():
    with pytest.raises(ValueError, match="undone"):
        LCG(1, a=2, c=1, m=22).advance(-1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: LCG(9, a=25173, c=13849, m=2**16),
        lambda: MCG(9, a=75, m=65537),
        lambda: MCG(4, a=65539, m=2**20),
        lambda: LCG(1, a=150, c=0, m=4 * 65537),
    ],
)
def test_a_family_divides_one_period_among_itself(make):
    root = make()
    family = [root, *root.spawn(3), *root.spawn(2, length=1000), *root.spawn(700)]
    family += family[4].spawn(5, length=7) + family[5].spawn(2)
    assert family[1].stream_length == root.period // 1021 | 1
    assert {(each.a, each.c, each.m) for each in family} == {(root.a, root.c, root.m)}
    outputs = np.concatenate([each.random_raw(each.stream_length) for each in family])
    assert sorted(outputs.tolist()) == sorted(set(make().random_raw(root.period).tolist()))


@pytest.mark.parametrize("make", [LCG, MCG])
def test_children_are_no_simple_function_of_their_parent(make):
    family = [parent := make(1), *parent.spawn(3)]
    first, *others = (np.random.Generator(each).random(5000) for each in family)
    for other, sign in itertools.product(others, (1, -1)):
        assert abs(np.exp(2j * np.pi * (first + sign * other)).mean()) < 0.07


def test_streams_that_do_not_fit_are_refused():
    bits = LCG(1, a=5, c=3, m=16)
    with pytest.raises(ValueError, match="do not fit"):
        bits.spawn(2, length=8)
    assert bits.stream_length == 16


def test_degenerate_generators_end_a_samplers_draw():
    """A short cycle either happens to pass a trial or is reported."""
    errors = []
    for m, size, weights in itertools.product([2, 3, 16, 2**64], [None, 3000], [[1], [1, 1e-3, 1]]):
        for z in 0, m - 1:
            try:
                draws = DynamicSampler(weights).generate(size, rng=LCG(z, a=m - 1, c=m - 1, m=m))
            except ValueError as error:
                errors.append(str(error))
            else:
                assert np.isin(draws, range(len(weights))).all()
    assert errors
    assert all("does not give random bits" in message for message in errors)
