"""Jumping ahead, for generators whose step is linear over GF(2)."""

from collections.abc import Callable
from functools import lru_cache
from typing import ClassVar, Self, SupportsIndex

import numpy as np

from dyngen.generators._base import EngineGenerator, as_integer
from dyngen.generators._engine import power_of_x

JUMP = 2**128
SHARED_BITS = 20


def find_jump_polynomial(steps: int, characteristic: tuple[int, ...]) -> bytes:
    period = 2 ** characteristic[0] - 1
    shortest = (steps + period // 2) % period - period // 2
    return power_of_x(shortest, np.array(characteristic, np.intc))


jump_polynomial: Callable[[int, tuple[int, ...]], bytes] = lru_cache(64)(find_jump_polynomial)


class LinearGenerator(EngineGenerator):
    __slots__ = ()
    # The key of `state["state"]` that holds the words.
    _words_key: ClassVar[str]

    def _advance(self, steps: int) -> None:
        raise NotImplementedError

    def advance(self, k: SupportsIndex) -> Self:
        """Skip `k` raw outputs in O(log k), or go back if it is negative. Return this generator."""
        self._advance(as_integer(k, "k"))
        return self

    def jumped(self, jumps: SupportsIndex = 1) -> Self:
        """Return a copy that is ``jumps * 2**128`` outputs ahead. This one does not move.

        ``[g.jumped(i) for i in range(n)]`` are streams of 2**128 outputs that cannot overlap.
        It costs O(log jumps).

        Raises
        ------
        ValueError
            If `jumps` is negative.
        """
        count = as_integer(jumps, "jumps", 0)
        fields = self.state["state"]
        twin = self._copy(fields, [*fields[self._words_key].tolist(), count])
        # By powers of two, so that numbering many streams needs only a few polynomials.
        for bit in range(SHARED_BITS):
            if count >> bit & 1:
                twin.advance(JUMP << bit)
        return twin.advance((count >> SHARED_BITS) * (JUMP << SHARED_BITS))
