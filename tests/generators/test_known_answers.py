"""Published outputs, and those of other implementations."""

import ctypes
import itertools
import random
import sys

import numpy as np
import pytest

from dyngen.generators import LCG, MCG, MersenneTwister, Xoshiro256
from tests.support.xoshiro import xoshiro_words


@pytest.mark.parametrize(
    ("make", "seed", "answer"),
    [
        (MCG.minstd_rand0, 1, 1043618065),
        (MCG.minstd_rand, 1, 399268537),
        (MCG.randu, 1, 1623524161),
        (MersenneTwister, 5489, 4123659995),
    ],
)
def test_the_ten_thousandth_output(make, seed, answer):
    assert make(seed).random_raw(10_000)[-1] == make(seed).advance(9999).random_raw() == answer


def test_drand48():
    assert np.random.Generator(LCG.drand48(1)).random() == 0.041630344771878214


@pytest.mark.skipif(sys.platform == "win32", reason="its C library has no drand48")
@pytest.mark.parametrize("seed", [0, 12345, 2**32 - 1, 2**40 + 9])
def test_drand48_against_the_c_library(seed):
    libc = ctypes.CDLL(None)
    libc.drand48.restype = ctypes.c_double
    libc.srand48(ctypes.c_long(seed))
    rng = np.random.Generator(LCG.drand48(seed))
    assert rng.random(100).tolist() == [libc.drand48() for _ in range(100)]
    words = rng.integers(2**32, size=100, dtype=np.uint32).view(np.int32)
    assert words.tolist() == [libc.mrand48() for _ in range(100)]


@pytest.mark.parametrize("seed", [0, 5489, 2**32 - 1, [1, 2, 3], list(range(700))], ids=type)
def test_mersenne_twister_against_random_state(seed):
    def draws(rng):
        return [
            *rng.random_sample(1000),
            *rng.randint(0, 10, 999),
            *rng.randint(0, 2**62, 500, np.int64),
            *rng.normal(size=99),
        ]

    assert draws(np.random.RandomState(MersenneTwister(seed))) == draws(np.random.RandomState(seed))


def test_mersenne_twister_against_python():
    theirs = random.Random(2**32 * 5 + 3)
    ours = np.random.Generator(MersenneTwister([3, 5]))
    assert ours.random(700).tolist() == [theirs.random() for _ in range(700)]


@pytest.mark.parametrize("position", [0, 1, 300, 624])
def test_mersenne_twister_continues_numpys_state(position):
    ours, theirs = MersenneTwister(), np.random.MT19937(9)
    state = theirs.state
    state["state"]["pos"] = position
    ours.state = theirs.state = state
    assert (
        ours.advance(624 * 40).random_raw(700) == theirs.random_raw(624 * 40 + 700)[-700:]
    ).all()


def test_mersenne_twister_jumps_as_far_as_numpy():
    """NumPy leaves the 624 words that it lands on rotated, so only the words are compared."""
    ours, theirs = MersenneTwister(1), np.random.MT19937()
    theirs.state = ours.state | {"bit_generator": "MT19937"}
    far = ours.jumped().advance(-2 * 624)
    nearby = [far.advance(624).state["state"]["key"] for _ in range(3)]
    # The low bits of the oldest word are no part of the state.
    assert np.isin(theirs.jumped().state["state"]["key"], nearby).sum() >= 623


def test_mersenne_twister_refuses_what_it_cannot_use():
    for seed in 2**32, [2**32], []:
        with pytest.raises(ValueError, match="seed"):
            MersenneTwister(seed)
    bits = MersenneTwister(1)
    with pytest.raises(ValueError, match="freeze"):
        bits.state = bits.state | {"state": {"key": [2**31 - 1] + [0] * 623, "pos": 0}}


def xoshiro_at(words):
    bits = Xoshiro256()
    bits.state = {"bit_generator": "Xoshiro256", "state": {"words": words}}
    return bits


def test_xoshiro_outputs():
    assert xoshiro_at([1, 2, 3, 4]).random_raw(3).tolist() == [41943041, 58720359, 3588806011781223]
    words = np.random.SeedSequence(6).generate_state(4, np.uint64).tolist()
    expected = list(itertools.islice(xoshiro_words(words), 500))
    assert Xoshiro256(6).random_raw(500).tolist() == expected
    assert np.random.Generator(Xoshiro256(6)).random() == (expected[0] >> 11) / 2**53


def test_xoshiro_jumps_by_its_authors_polynomial():
    published = 0x39ABDC4529B1661C_A9582618E03FC9AA_D5A61266F0C9392C_180EC6D33CFD0ABA
    stepper, total = Xoshiro256(1), np.zeros(4, np.uint64)
    for power in range(256):
        if published >> power & 1:
            total ^= stepper.state["state"]["words"]
        stepper.random_raw()
    assert (Xoshiro256(1).jumped().state["state"]["words"] == total).all()


def test_xoshiro_refuses_the_zero_state():
    with pytest.raises(ValueError, match="freeze"):
        xoshiro_at([0, 0, 0, 0])
