"""MRG32k3a against its definition, and the numbers published with RngStreams."""

import itertools

import numpy as np
import pytest

from dyngen.generators import MRG32k3a

M1, M2 = 4294967087, 4294944443
REFERENCE_SEED = [12345] * 6
SEEDS = [
    REFERENCE_SEED,
    [0, 0, 1, 1, 0, 0],
    [M1 - 1] * 3 + [M2 - 1] * 3,
    [0, M1 - 1, 0, 0, 0, M2 - 1],
]

# For each distance, the matrices of the two recurrences.
JUMP_MATRICES = {
    -1: (
        [[184888585, 0, 1945170933], [1, 0, 0], [0, 1, 0]],
        [[0, 360363334, 4225571728], [1, 0, 0], [0, 1, 0]],
    ),
    2**76: (
        [
            [82758667, 1871391091, 4127413238],
            [3672831523, 69195019, 1871391091],
            [3672091415, 3528743235, 69195019],
        ],
        [
            [1511326704, 3759209742, 1610795712],
            [4292754251, 1511326704, 3889917532],
            [3859662829, 4292754251, 3708466080],
        ],
    ),
    2**127: (
        [
            [2427906178, 3580155704, 949770784],
            [226153695, 1230515664, 3580155704],
            [1988835001, 986791581, 1230515664],
        ],
        [
            [1464411153, 277697599, 1610723613],
            [32183930, 1464411153, 1022607788],
            [2824425944, 32183930, 2093834863],
        ],
    ),
}


def outputs_from(seed):
    x, y = list(seed[:3]), list(seed[3:])
    while True:
        x.append((1403580 * x[-2] - 810728 * x[-3]) % M1)
        y.append((527612 * y[-1] - 1370589 * y[-3]) % M2)
        yield (x[-1] - y[-1]) % M1 or M1


def words(bits):
    return bits.state["state"]["words"].tolist()


def about_to_give(output):
    """A seed whose next y is 527612, and whose next x is `output` above that."""
    return [0, (output + 527612) * pow(1403580, -1, M1) % M1, 1, 0, 0, 1]


@pytest.mark.parametrize("seed", SEEDS)
def test_outputs_follow_the_recurrence(seed):
    expected = list(itertools.islice(outputs_from(seed), 5000))
    assert MRG32k3a(seed).random_raw(5000).tolist() == expected
    doubles = np.random.Generator(MRG32k3a(seed)).random(5000)
    assert doubles.tolist() == [z * (1 / (M1 + 1)) for z in expected]


def test_published_doubles_and_streams():
    bits = MRG32k3a(REFERENCE_SEED)
    second = [3692455944, 1366884236, 2968912127, 335948734, 4161675175, 475798818]
    third = [1015873554, 1310354410, 2249465273, 994084013, 2912484720, 3876682925]
    assert [words(bits.jumped(i)) for i in range(3)] == [REFERENCE_SEED, second, third]
    doubles = [0.12701112204657714, 0.3185275653967945, 0.3091860155832701, 0.8258468629271136]
    assert np.random.Generator(bits).random(4).tolist() == doubles


@pytest.mark.parametrize(
    ("distance", "move"),
    [(-1, lambda g: g.advance(-1)), (2**76, lambda g: g.substream(1)), (2**127, MRG32k3a.jumped)],
)
def test_published_jump_matrices(distance, move):
    columns = [words(move(MRG32k3a(np.tile(unit, 2)))) for unit in np.eye(3, dtype=int)]
    np.testing.assert_array_equal(np.transpose(columns), np.vstack(JUMP_MATRICES[distance]))


def test_substreams_divide_a_stream():
    bits = MRG32k3a(1)
    assert words(bits.substream(2**51 - 1).substream(1)) == words(bits.jumped())
    assert words(bits.substream(0)) == words(bits) == words(MRG32k3a(1))
    for index in -1, 2**51:
        with pytest.raises(ValueError, match="index must be from 0"):
            bits.substream(index)


def test_a_copy_ahead_has_children_of_its_own():
    bits = MRG32k3a(REFERENCE_SEED)
    parents = [bits, *bits.spawn(2), bits.jumped(0), bits.jumped(1), bits.substream(1)]
    assert len({tuple(words(child)) for each in parents for child in each.spawn(3)}) == 18


@pytest.mark.parametrize("output", [1, M1])
def test_doubles_are_strictly_between_0_and_1(output):
    assert MRG32k3a(about_to_give(output)).random_raw() == output
    assert 0 < np.random.Generator(MRG32k3a(about_to_give(output))).random() < 1


@pytest.mark.parametrize("widths", [(16, 16), (22, 21, 21)])
def test_words_join_equal_ranges_and_skip_the_outputs_above_them(widths):
    def expected_words(seed):
        outputs = outputs_from(seed)
        while True:
            word = 0
            for width in widths:
                ranges = ((z - 1) // (M1 // 2**width) for z in outputs)
                word = word << width | next(each for each in ranges if each < 2**width)
            yield word

    size, last_kept = sum(widths), M1 - M1 % 2 ** widths[0]
    for output in 1, last_kept, last_kept + 1, M1:
        seed = about_to_give(output)
        found = np.random.Generator(MRG32k3a(seed)).integers(
            2**size, size=2000, dtype=f"uint{size}"
        )
        assert found.tolist() == list(itertools.islice(expected_words(seed), 2000))


@pytest.mark.parametrize("seed", [(1, 2, 3, 4, 5, 6), range(1, 7), np.arange(1, 7, dtype=np.int8)])
def test_six_integers_are_the_state(seed):
    assert words(MRG32k3a(seed)) == [1, 2, 3, 4, 5, 6]


def test_other_seeds_never_change():
    expected = [281481108, 1002692803, 113297645, 3625450694, 1664713987, 4239318377]
    assert words(MRG32k3a(1)) == words(MRG32k3a(np.array(1))) == expected


@pytest.mark.parametrize(
    ("seed", "message"),
    [
        ([0, 0, 0, 1, 1, 1], "first three .* all zero"),
        ([1, 1, 1, 0, 0, 0], "last three .* all zero"),
        ([1, M1, 1, 1, 1, 1], f"first three .* below {M1}"),
        ([1, 1, 1, 1, 1, M2], f"last three .* below {M2}"),
    ],
)
def test_bad_states(seed, message):
    with pytest.raises(ValueError, match=message):
        MRG32k3a(seed)
    bits = MRG32k3a(REFERENCE_SEED)
    with pytest.raises(ValueError, match=message):
        bits.state = bits.state | {"state": {"words": seed}}
    assert words(bits) == REFERENCE_SEED
