"""xoshiro256++."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dyngen.generators._base import Seed, as_words, read_seed
from dyngen.generators._linear import LinearGenerator, jump_polynomial
from dyngen.generators._xoshiro_engine import XoshiroEngine

# The powers of x in the step's characteristic polynomial, as Berlekamp-Massey finds them.
COEFFICIENTS = 0x1_0003C03C3F3ECB19_04B4EDCF26259F85_0280002BCEFD1A5E_9D116F2BB0F0F001
CHARACTERISTIC = tuple(power for power in range(256, -1, -1) if COEFFICIENTS >> power & 1)


class Xoshiro256(LinearGenerator):
    """Blackman and Vigna's xoshiro256++: small, fast and fit for real work, but not cryptography.

    It has 64-bit outputs and period 2**256 - 1. An output costs O(1), and `advance` O(log k).

    Parameters
    ----------
    seed : int, sequence of ints or SeedSequence, optional
        The four words of state come from ``SeedSequence(seed)``, as in NumPy's own generators.
        To start from given words, assign `state`.

    Raises
    ------
    ValueError
        If the seed is negative, or an assigned state is all zero.

    Examples
    --------
    >>> import numpy as np
    >>> bits = Xoshiro256(42)
    >>> streams = [np.random.Generator(bits.jumped(i)) for i in range(4)]
    >>> streams[1].random() == np.random.Generator(bits.advance(2**128)).random()
    True
    """

    __slots__ = ()
    _engine_type = XoshiroEngine
    _state_names = ("Xoshiro256",)
    _words_key = "words"

    def __init__(self, seed: Seed = None) -> None:
        _, sequence = read_seed(seed)
        self._start({"words": sequence.generate_state(4, np.uint64)}, sequence)

    def _load(self, engine: XoshiroEngine, fields: Mapping[str, Any]) -> None:
        words = as_words(fields["words"], "the state", 64, 4)
        if not any(words):
            raise ValueError("a state of four zero words would freeze the generator")
        engine.load(words)

    def _save(self) -> dict[str, Any]:
        return {"words": np.array(self._engine.save(), np.uint64)}

    def _advance(self, steps: int) -> None:
        polynomial = jump_polynomial(steps, CHARACTERISTIC)
        with self.lock:
            self._engine.jump(polynomial)
