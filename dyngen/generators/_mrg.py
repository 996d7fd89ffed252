"""MRG32k3a, with its streams and substreams."""

from collections.abc import Mapping, Sized
from functools import cached_property
from typing import Any, Self, SupportsIndex

import numpy as np
from numpy.typing import NDArray

from dyngen.generators._base import EngineGenerator, Seed, as_integer, as_words, read_seed
from dyngen.generators._mrg_engine import MRGEngine

STREAM, SUBSTREAM = 2**127, 2**76


class Component:
    """A recurrence of order three. Its multipliers and its values are listed oldest first."""

    def __init__(self, multipliers: list[int], modulus: int) -> None:
        self.multipliers, self.modulus, self.period = multipliers, modulus, modulus**3 - 1

    @cached_property
    def jump_matrices(self) -> list[NDArray[np.object_]]:
        """Matrix i makes 2**i steps. The entries are Python integers, which cannot overflow."""
        matrices = [np.array([[0, 1, 0], [0, 0, 1], self.multipliers], object)]
        while len(matrices) < self.period.bit_length():
            matrices.append(matrices[-1] @ matrices[-1] % self.modulus)
        return matrices

    def after(self, values: list[int], steps: int) -> list[int]:
        vector, steps = np.array(values, object), steps % self.period
        for bit in range(steps.bit_length()):
            if steps >> bit & 1:
                vector = self.jump_matrices[bit] @ vector % self.modulus
        return list(vector)

    def checked(self, values: list[int], name: str) -> list[int]:
        if max(values) >= self.modulus:
            raise ValueError(f"{name} must be below {self.modulus}, not {values}")
        if not any(values):
            raise ValueError(f"{name} are all zero, which would freeze their recurrence")
        return values


FIRST = Component([-810728, 1403580, 0], 2**32 - 209)
SECOND = Component([-1370589, 0, 527612], 2**32 - 22853)


def as_halves(values: Any, name: str) -> tuple[list[int], list[int]]:
    words = as_words(values, name, 32, 6)
    return (
        FIRST.checked(words[:3], f"the first three words of {name}"),
        SECOND.checked(words[3:], f"the last three words of {name}"),
    )


class MRG32k3a(EngineGenerator):
    """L'Ecuyer's combined multiple recursive generator, as in R and RngStreams.

    Its outputs are from 1 to 2**32 - 209, and its period is about 2**191. A double is made from
    one output, so it has 32 bits. An output costs O(1), and `advance` O(log k).

    Parameters
    ----------
    seed : int, sequence of ints or SeedSequence, optional
        A sequence of six integers is the state itself, in the order of R and RngStreams. Any other
        seed goes through ``SeedSequence``.

    Raises
    ------
    ValueError
        If the seed is negative. Of six integers, the first three must be below 2**32 - 209 and
        the last three below 2**32 - 22853, and neither three may be all zero.

    Examples
    --------
    >>> import numpy as np
    >>> bits = MRG32k3a([12345] * 6)
    >>> streams = [np.random.Generator(bits.jumped(i)) for i in range(4)]
    >>> streams[0].random()
    0.12701112204657714
    """

    __slots__ = ()
    _engine_type = MRGEngine
    _state_names = ("MRG32k3a",)

    def __init__(self, seed: Seed = None) -> None:
        _, sequence = read_seed(seed)
        if isinstance(seed, Sized) and getattr(seed, "ndim", 1) == 1 and len(seed) == 6:
            x, y = as_halves(seed, "seed")
        else:
            entropy = sequence.generate_state(6, np.uint64).tolist()
            x = [1 + word % (FIRST.modulus - 1) for word in entropy[:3]]
            y = [1 + word % (SECOND.modulus - 1) for word in entropy[3:]]
        self._start({"words": x + y}, sequence)

    def _load(self, engine: MRGEngine, fields: Mapping[str, Any]) -> None:
        engine.load(*as_halves(fields["words"], "the state"))

    def _save(self) -> dict[str, Any]:
        x, y = self._engine.save()
        return {"words": np.array(x + y, np.uint32)}

    def advance(self, k: SupportsIndex) -> Self:
        """Skip `k` raw outputs in O(log k), or go back if it is negative. Return this generator."""
        steps = as_integer(k, "k")
        with self.lock:
            x, y = self._engine.save()
            self._engine.load(FIRST.after(x, steps), SECOND.after(y, steps))
        return self

    def _copy_ahead(self, steps: int) -> Self:
        fields = self.state["state"]
        # The distance comes first: after the words it would read as a child's spawn key.
        entropy = [steps % (FIRST.period * SECOND.period), *fields["words"].tolist()]
        return self._copy(fields, entropy).advance(steps)

    def jumped(self, jumps: SupportsIndex = 1) -> Self:
        """Return a copy that is ``jumps * 2**127`` outputs ahead. This one does not move.

        ``[g.jumped(i) for i in range(n)]`` are the streams of R and RngStreams.

        Raises
        ------
        ValueError
            If `jumps` is negative.
        """
        return self._copy_ahead(as_integer(jumps, "jumps", 0) * STREAM)

    def substream(self, index: SupportsIndex) -> Self:
        """Return a copy that is ``index * 2**76`` outputs ahead. This one does not move.

        For a generator at the start of a stream, that is the start of substream `index`.

        Raises
        ------
        ValueError
            If `index` is not from 0 to 2**51 - 1, the substreams that a stream holds.
        """
        return self._copy_ahead(as_integer(index, "index", 0, STREAM // SUBSTREAM - 1) * SUBSTREAM)
