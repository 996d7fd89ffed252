"""What every bit generator does."""

import copy
import gc
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from dyngen import DynamicSampler, samplers
from dyngen.generators import LCG, MCG, MersenneTwister, MRG32k3a, Xoshiro256
from tests.support.interrupts import ctrl_c_soon
from tests.support.statistics import assert_draws_follow, assert_sample_follows

KINDS = {
    "LCG": LCG,
    "drand48": LCG.drand48,
    "LCG, 32 bits": partial(LCG, a=1664525, c=1013904223, m=2**32),
    "MCG": MCG,
    "minstd_rand0": MCG.minstd_rand0,
    "MCG, widest prime": partial(MCG, a=13891176665706064842, m=2**64 - 59),
    "MersenneTwister": MersenneTwister,
    "MRG32k3a": MRG32k3a,
    "Xoshiro256": Xoshiro256,
}
STORED = Path(__file__).parent.parent / "stored"


@pytest.fixture(params=KINDS)
def make(request):
    return KINDS[request.param]


def raw(bits, count=8):
    return bits.random_raw(count).tolist()


def test_it_drives_numpy(make):
    assert isinstance(make(1), np.random.BitGenerator)
    rng = np.random.Generator(make(1))
    gc.collect()
    assert_sample_follows(rng.random(20_000), stats.uniform.cdf)
    assert_sample_follows(rng.standard_normal(20_000), stats.norm.cdf)
    assert_draws_follow(rng.integers(0, 7, 20_000), [1] * 7)


@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
def test_every_byte_of_a_word_is_uniform_and_unlike_the_last(make, dtype):
    words = np.random.Generator(make(1)).integers(0, np.iinfo(dtype).max, 30_000, dtype, True)
    for column in words.view(np.uint8).reshape(len(words), -1).T:
        assert_draws_follow(column, [1] * 256)
        assert_draws_follow((column[::2] & 3) * 4 + (column[1::2] & 3), [1] * 16)


def test_it_drives_a_sampler(make):
    weights = [1, 0, 3, 0.25, 17]
    sampler, bits = DynamicSampler(weights), make(1)
    assert_draws_follow(sampler.generate(100_000, rng=bits), weights)
    assert_draws_follow([sampler.generate(rng=bits) for _ in range(3000)], weights)
    assert (sampler.generate(50, rng=make(2)) == sampler.generate(50, rng=make(2))).all()
    assert_draws_follow(DynamicSampler(weights, rng=bits).generate(10_000), weights)


@pytest.mark.parametrize(
    "name", ["AliasTable", "CumulativeTable", "TreeSampler", "FrequencySampler"]
)
def test_it_drives_the_other_samplers(make, name):
    weights = [4, 0, 12, 1, 68]
    assert_draws_follow(getattr(samplers, name)(weights).generate(20_000, rng=make(1)), weights)


def test_bulk_scalar_and_numpy_raw_outputs_agree(make):
    expected = np.random.BitGenerator.random_raw(make(3), 2000).tolist()
    bits = make(3)
    assert [bits.random_raw(), *raw(bits, 700), *raw(bits, 0), *raw(bits, 299)] == expected[:1000]
    assert bits.random_raw(output=False) is None
    assert bits.random_raw((3, 333), output=False) is None
    assert raw(bits) == raw(make(3).advance(2000))
    assert (bits.random_raw((2, 3)).shape, bits.random_raw(1).dtype) == ((2, 3), np.uint64)


def test_output_is_a_flag(make):
    bits = make(1)
    with pytest.raises(TypeError, match="output must be True or False"):
        bits.random_raw(3, "False")
    assert raw(bits) == raw(make(1))


@pytest.mark.parametrize("before", [0, 5, 624])
@pytest.mark.parametrize("k", [0, 1, 623, 624, 625, 1248, 100_003])
def test_advance_equals_stepping(make, before, k):
    stepped, advanced = make(4), make(4)
    stepped.random_raw(before + k)
    advanced.random_raw(before)
    assert advanced.advance(k) is advanced
    np.testing.assert_equal(advanced.state, stepped.state)
    assert raw(advanced.advance(-k), 700) == raw(make(4), before + 700)[before:]


def test_long_advances_add_up(make):
    assert raw(make(5).advance(3**25).advance(2**40)) == raw(make(5).advance(3**25 + 2**40))


@pytest.mark.parametrize("seed", [7, np.uint8(7), [1, 2], np.arange(3), np.random.SeedSequence(5)])
def test_a_seed_repeats(make, seed):
    assert raw(make(seed)) == raw(make(seed)) != raw(make(8))


def test_no_seed_is_fresh_and_can_be_recovered(make):
    bits = make()
    assert raw(make(bits.seed_seq)) == raw(bits) != raw(make())


@pytest.mark.parametrize(
    ("seed", "error"),
    [
        (-1, ValueError),
        ([1, -1], ValueError),
        (1.0, TypeError),
        ("1", TypeError),
        (True, TypeError),
    ],
)
def test_bad_seeds(make, seed, error):
    with pytest.raises(error, match="seed"):
        make(seed)


def test_state_can_be_assigned_under_a_live_generator(make):
    bits = make(1)
    rng, state = np.random.Generator(bits), bits.state
    first = rng.random(3).tolist()
    bits.state = state
    assert rng.random(3).tolist() == first


def test_a_bad_state_changes_nothing(make):
    bits = make(1)
    state = bits.state
    fields = state["state"]
    bad = [None, {}, np.random.PCG64(1).state, state | {"state": {}}]
    bad += [state | {"state": fields | {key: value}} for key in fields for value in (-1, [1], 0.5)]
    for each in bad:
        with pytest.raises((TypeError, ValueError)):
            bits.state = each
    assert raw(bits) == raw(make(1))


def test_it_is_initialised_once(make):
    bits = make(1)
    with pytest.raises(TypeError, match="already"):
        bits.__init__(2)
    with pytest.raises(TypeError, match="already"):
        bits.__setstate__(bits.__getstate__())
    assert raw(bits) == raw(make(1))


def test_initialising_from_within_initialisation_keeps_the_first_engine():
    bits, users = MersenneTwister.__new__(MersenneTwister), []

    class Position:
        def __index__(self):
            bits.__init__(1)
            users.append(np.random.Generator(bits))
            return 0

    state = MersenneTwister(2).__getstate__()
    state["state"]["pos"] = Position()
    with pytest.raises(ValueError, match="already initialised"):
        bits.__setstate__(state)
    assert users[0].random() == np.random.Generator(MersenneTwister(1)).random()


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_copies_keep_stream_parameters_and_children(make, duplicate):
    bits = make(1).advance(11)
    bits.spawn(1)
    twin = duplicate(bits)
    assert type(twin) is type(bits)
    assert raw(twin) == raw(bits)
    assert raw(twin.spawn(1)[0]) == raw(bits.spawn(1)[0])


@pytest.mark.parametrize("wrapper", [np.random.Generator, np.random.RandomState])
def test_numpy_wrappers_pickle(make, wrapper):
    rng = wrapper(make(1))
    rng.normal()
    assert pickle.loads(pickle.dumps(rng)).normal(size=3).tolist() == rng.normal(size=3).tolist()


def test_children_differ_and_repeat(make):
    def family():
        parent = np.random.Generator(make(7))
        children = parent.spawn(2) + parent.spawn(1)
        return [each.random() for each in (parent, *children, *children[0].spawn(2))]

    assert family() == family()
    assert len(set(family())) == 6


@pytest.mark.parametrize(
    ("kind", "distance"), [(MersenneTwister, 2**128), (MRG32k3a, 2**127), (Xoshiro256, 2**128)]
)
def test_jumped_is_a_copy_far_ahead(kind, distance):
    bits = kind(1).advance(3)
    far = bits.jumped()
    assert raw(far.spawn(1)[0]) == raw(bits.jumped().spawn(1)[0]) != raw(bits.spawn(1)[0])
    assert raw(far.jumped()) == raw(bits.jumped(2))
    assert raw(far) == raw(kind(1).advance(3).advance(distance))
    assert raw(bits.jumped(0)) == raw(bits) == raw(kind(1).advance(3))


def test_many_jumps_at_once():
    assert raw(Xoshiro256(1).jumped(3**30)) == raw(Xoshiro256(1).advance(3**30 * 2**128))


class Labelled(MCG):
    def __init__(self, label):
        super().__init__(1, a=16807)
        self.label = label


def test_a_subclass_keeps_its_attributes():
    for twin in pickle.loads(pickle.dumps(Labelled("x"))), Labelled("x").spawn(1)[0]:
        assert (type(twin), twin.label, twin.a) == (Labelled, "x", 16807)


def test_only_a_subclass_carries_parameters_in_its_type():
    class Randu(MCG):
        def __init__(self, seed=None):
            super().__init__(seed, a=65539, m=2**31)

    assert raw(type(Randu(1))(3)) == raw(MCG.randu(3))
    assert type(MCG.randu(1)) is MCG
    assert MCG.randu(1).spawn(1)[0].a == 65539


@pytest.mark.parametrize("length", [3, 5])
def test_the_twister_takes_the_tuple_of_a_random_state(length):
    legacy, bits = np.random.RandomState(3), MersenneTwister(1)
    legacy.normal()
    state = legacy.get_state()
    bits.state = state[:length]
    for bad in (), state[:4], ("PCG64", *state[1:]), (state[1], 0, 0), ("MT19937", [1], 0):
        with pytest.raises(ValueError, match=r"state|key"):
            bits.state = bad
    assert np.random.Generator(bits).random(700).tolist() == legacy.random(700).tolist()


def test_from_a_seed_sequence_the_twister_is_one_output_ahead_of_numpy():
    seed = np.random.SeedSequence(5)
    assert raw(MersenneTwister(seed), 700) == raw(np.random.MT19937(seed), 701)[1:]


def test_stored_pickles_open_and_streams_never_change():
    stored = [
        each for path in STORED.glob("generators-*") for each in pickle.loads(path.read_bytes())
    ]
    assert {type(bits) for bits, _ in stored} == {LCG, MCG, MersenneTwister, MRG32k3a, Xoshiro256}
    for bits, outputs in stored:
        rng = np.random.Generator(bits)
        words = [int(rng.integers(2**size, dtype=f"uint{size}")) for size in (32, 64)]
        assert [bits.random_raw(), *words, rng.random(), bits.spawn(1)[0].random_raw()] == outputs


def test_pickles_name_only_public_modules(make):
    data = pickle.dumps(make(1), protocol=0)
    assert b"dyngen.generators\n" in data
    assert b"dyngen.generators." not in data


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ({"format": None}, "damaged"),
        ({"state": {}}, "damaged"),
        ({"seed_seq": 3}, "damaged"),
        ({"seed_seq": {"entropy": 1, "pool_size": 2**31}}, "pool_size must be"),
        ({"format": 99}, "upgrade"),
    ],
)
def test_damaged_pickles_are_refused(make, damage, message):
    kind = type(make(1))
    with pytest.raises(ValueError, match=message):
        kind.__new__(kind).__setstate__(make(1).__getstate__() | damage)


def test_threads_share_out_one_sequence(make):
    bits = make(1)
    with ThreadPoolExecutor(4) as pool:
        outputs = np.concatenate(list(pool.map(bits.random_raw, [20_000] * 8)))
    assert (np.sort(outputs) == np.sort(make(1).random_raw(160_000))).all()


@pytest.mark.parametrize(
    "call",
    [
        partial(Xoshiro256.random_raw, Xoshiro256(1), 10**15, output=False),
        partial(MersenneTwister(1).advance, 3**12000),
    ],
)
def test_long_calls_answer_ctrl_c(call):
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        call()
