"""MT19937, with the seeding of its authors' reference code."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from dyngen.generators._base import Seed, as_integer, as_words, read_seed
from dyngen.generators._linear import LinearGenerator, jump_polynomial
from dyngen.generators._mersenne_engine import MersenneEngine

WORDS = 624
TOP_BIT = 2**31
WORD_MASK = 2**32 - 1

# The powers of x in the step's characteristic polynomial, as Berlekamp-Massey finds them.
CHARACTERISTIC = (
    19937, 19314, 19087, 18860, 18691, 18633, 18406, 18237, 18179, 18068, 17952, 17841, 17783,
    17725, 17498, 17445, 17329, 17271, 17160, 17044, 16933, 16875, 16822, 16817, 16595, 16590,
    16537, 16421, 16368, 16363, 16252, 16141, 16136, 16025, 15967, 15909, 15682, 15629, 15576,
    15513, 15455, 15349, 15344, 15228, 15117, 15059, 15006, 15001, 14953, 14779, 14774, 14721,
    14605, 14552, 14547, 14436, 14325, 14320, 14209, 14151, 14093, 13866, 13813, 13760, 13697,
    13639, 13533, 13528, 13412, 13301, 13243, 13190, 13185, 13137, 12963, 12958, 12905, 12789,
    12736, 12731, 12673, 12620, 12509, 12504, 12393, 12335, 12277, 11997, 11944, 11881, 11838,
    11717, 11712, 11611, 11485, 11384, 11374, 11321, 11215, 11157, 11147, 11089, 10920, 10761,
    10693, 10128, 9969, 9901, 9505, 8206, 7979, 7752, 7583, 7525, 7477, 7129, 6569, 6337, 5661,
    4753, 4362, 4135, 3908, 3681, 3454, 3227, 3000, 2773, 2493, 1870, 1643, 1585, 1416, 1189, 0,
)  # fmt: skip


def spread(word: int, multiplier: int) -> int:
    return (word ^ word >> 30) * multiplier


def key_from_integer(seed: int) -> list[int]:
    """What `init_genrand` gives."""
    key = [seed]
    for place in range(1, WORDS):
        key.append((spread(key[-1], 1812433253) + place) & WORD_MASK)
    return key


def key_from_words(seed: list[int]) -> list[int]:
    """What `init_by_array` gives: one pass mixes in the seed, and a second one spreads it."""
    if not seed:
        raise ValueError("seed must not be empty")
    key = key_from_integer(19650218)
    first_pass, previous = max(WORDS, len(seed)), key[0]
    for step in range(first_pass + WORDS - 1):
        place = 1 + step % (WORDS - 1)
        if step < first_pass:
            multiplier, addend = 1664525, seed[step % len(seed)] + step % len(seed)
        else:
            multiplier, addend = 1566083941, -place
        key[place] = previous = ((key[place] ^ spread(previous, multiplier)) + addend) & WORD_MASK
    return [TOP_BIT, *key[1:]]


class MersenneTwister(LinearGenerator):
    """Matsumoto and Nishimura's MT19937, seeded as in their reference code.

    It has 32-bit outputs and period 2**19937 - 1. It is sound for ordinary simulation, though its
    bits are linear over GF(2); for new work prefer `Xoshiro256`. An output costs amortised O(1),
    and `advance` O(log k).

    Parameters
    ----------
    seed : int, sequence of ints or SeedSequence, optional
        An integer below 2**32 goes through ``init_genrand``, as in C++'s ``std::mt19937`` and
        NumPy's ``RandomState``. A sequence of such goes through ``init_by_array``, as in Python's
        `random`. A SeedSequence, or None for fresh entropy, fills the whole state.

    Raises
    ------
    ValueError
        If an integer of the seed is not from 0 to 2**32 - 1, or an assigned state is all zero.

    Examples
    --------
    >>> MersenneTwister(5489).advance(9999).random_raw()
    4123659995
    >>> import random
    >>> import numpy as np
    >>> np.random.Generator(MersenneTwister([7])).random() == random.Random(7).random()
    True
    """

    __slots__ = ()
    _engine_type = MersenneEngine
    _state_names = ("MersenneTwister", "MT19937")
    _words_key = "key"

    def __init__(self, seed: Seed = None) -> None:
        number, sequence = read_seed(seed)
        if number is not None:
            if number > WORD_MASK:
                raise ValueError(
                    f"seed must be below 2**32, not {number}; wrap a larger one in a SeedSequence"
                )
            key = key_from_integer(number)
        elif seed is None or isinstance(seed, ISeedSequence):
            key = [TOP_BIT, *sequence.generate_state(WORDS, np.uint32).tolist()[1:]]
        else:
            key = key_from_words(as_words(seed, "seed", 32))
        self._start({"key": key, "pos": WORDS}, sequence)

    def _as_state_dict(self, value: object) -> Mapping[str, Any]:
        if not isinstance(value, tuple):
            return super()._as_state_dict(value)
        # The last two of five items are a normal that RandomState keeps, not its bit generator.
        if len(value) not in (3, 5) or not isinstance(value[0], str):
            raise ValueError("a tuple as state must be one from RandomState.get_state()")
        return {"bit_generator": value[0], "state": {"key": value[1], "pos": value[2]}}

    def _load(self, engine: MersenneEngine, fields: Mapping[str, Any]) -> None:
        key = as_words(fields["key"], "the key", 32, WORDS)
        # Only the top bit of the first word takes part in the recurrence.
        if key[0] < TOP_BIT and not any(key[1:]):
            raise ValueError("a key whose 19937 bits are all zero would freeze the generator")
        engine.load(key, as_integer(fields["pos"], "pos", 0, WORDS))

    def _save(self) -> dict[str, Any]:
        key, position = self._engine.save()
        return {"key": np.array(key, np.uint32), "pos": position}

    def _advance(self, steps: int) -> None:
        blocks, rest = divmod(steps, WORDS)
        polynomial = jump_polynomial((blocks - 1) * WORDS, CHARACTERISTIC) if blocks else None
        with self.lock:
            if polynomial:
                self._engine.jump(polynomial)
            self._engine.skip(rest)
