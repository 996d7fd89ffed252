"""What LCG and MCG share: their state, periods, jumps and children."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, SupportsIndex

import numpy as np
from numpy.random.bit_generator import ISeedSequence

from dyngen.generators._base import EngineGenerator, Seed, as_integer, read_seed
from dyngen.generators._congruential_engine import CongruentialEngine
from dyngen.generators._modular import Recurrence

# Streams that lie a simple fraction of the period apart are simple functions of each other: half a
# period gives z + m / 2, or m - z. A large prime number of parts avoids such distances.
PARTS = 1021


class Stretch(NamedTuple):
    """The outputs that are a generator's own: the first `length` after `origin`."""

    origin: int
    length: int | None  # None stands for the period, which takes a factorisation to find


def as_recurrence(a: Any, c: Any, m: Any) -> Recurrence:
    m = as_integer(m, "m", 2, 2**64)
    return Recurrence(as_integer(a, "a", 1, m - 1), as_integer(c, "c", 0, m - 1), m)


def as_moving_value(z: Any, name: str, recurrence: Recurrence) -> int:
    value = as_integer(z, name, 0, recurrence.m - 1)
    if recurrence.freezes(value):
        a, c, m = recurrence
        raise ValueError(
            f"with a = {a}, c = {c} and m = {m}, starting from {value} would freeze the generator "
            f"at {recurrence.after(value, m)}; choose another seed or other parameters"
        )
    return value


def choose_start(sequence: ISeedSequence, recurrence: Recurrence) -> int:
    """A random start whose period is the longest that the parameters allow."""
    a, c, m = recurrence
    z = sum(int(word) << 64 * i for i, word in enumerate(sequence.generate_state(2, np.uint64)))
    # The period depends only on the factor that the first step shares with m. It is least here.
    while math.gcd((a - 1) * z + c, m) != math.gcd(a - 1, c, m):
        z += 1
    return z % m


class Congruential(EngineGenerator):
    __slots__ = ("_stretch",)
    _state_slots = EngineGenerator._state_slots | {"_stretch"}
    _engine_type = CongruentialEngine

    def _seed(self, seed: Seed, recurrence: Recurrence) -> None:
        number, sequence = read_seed(seed)
        z = choose_start(sequence, recurrence) if number is None else number % recurrence.m
        self._start({"z": z, **recurrence._asdict()}, sequence)

    def _load(self, engine: CongruentialEngine, fields: Mapping[str, Any]) -> None:
        recurrence = as_recurrence(fields["a"], fields["c"], fields["m"])
        z = as_moving_value(fields["z"], "z", recurrence)
        origin = as_moving_value(fields.get("origin", z), "origin", recurrence)
        if (length := fields.get("length")) is not None:
            length = as_integer(length, "length", 1, recurrence.m)
        engine.load(z, *recurrence)
        self._stretch = Stretch(origin, length)

    def _save(self) -> dict[str, Any]:
        z, recurrence = self._read()
        return {"z": z, **recurrence._asdict(), **self._stretch._asdict()}

    def _read(self) -> tuple[int, Recurrence]:
        z, *parameters = self._engine.save()
        return z, Recurrence(*parameters)

    @property
    def a(self) -> int:
        """The multiplier."""
        return self._read()[1].a

    @property
    def c(self) -> int:
        """The increment."""
        return self._read()[1].c

    @property
    def m(self) -> int:
        """The modulus."""
        return self._read()[1].m

    @property
    def period(self) -> int:
        """The number of outputs after which this sequence repeats. It is found by factoring."""
        z, recurrence = self._read()
        return recurrence.period(z)

    @property
    def stream_length(self) -> int:
        """How many raw outputs, counted from its start, this generator shares with no relative.

        It is the period, less what `spawn` has given away; for a child, the length it was given.
        """
        origin, length = self._stretch
        return length or self._read()[1].period(origin)

    def advance(self, k: SupportsIndex) -> Self:
        """Skip `k` raw outputs in O(log k), or go back if it is negative. Return this generator.

        Raises
        ------
        ValueError
            If `k` is negative and `a` shares a factor with `m`.
        """
        steps = as_integer(k, "k")
        with self.lock:
            z, recurrence = self._read()
            self._engine.load(recurrence.after(z, steps), *recurrence)
        return self

    def spawn(
        self, n_children: SupportsIndex, *, length: SupportsIndex | None = None
    ) -> list[Self]:
        """Return generators for disjoint stretches of this one's sequence. O(log m) each.

        The stretches are cut from the far end of this generator's own, so its next outputs do not
        change and its `stream_length` shrinks. Later calls and grandchildren stay disjoint too.

        Parameters
        ----------
        n_children : int
        length : int, optional
            The raw outputs in each stretch. By default it is a 1021st of `stream_length`, or less
            if the children would take over half, rounded to an odd number.

        Raises
        ------
        ValueError
            If the stretches do not fit.

        Examples
        --------
        >>> [child.stream_length for child in MCG(1).spawn(2, length=1001)]
        [1001, 1001]
        """
        count = as_integer(n_children, "n_children", 0)
        wanted = None if length is None else as_integer(length, "length", 1)
        with self.lock:
            available, origin = self.stream_length, self._stretch.origin
            each = wanted or available // max(PARTS, 2 * count + 1) | 1
            if count * each >= available:
                raise ValueError(
                    f"{count} streams of length {each} do not fit beside this generator's own in "
                    f"its stream_length of {available}"
                )
            self._stretch = Stretch(origin, available - count * each)
            recurrence = self._read()[1]
        starts = (recurrence.after(origin, available - (i + 1) * each) for i in range(count))
        return [
            self._copy({"z": z, **recurrence._asdict(), "length": each}, entropy=z) for z in starts
        ]

    def __repr__(self) -> str:
        z, (a, c, m) = self._read()
        return f"<{type(self).__name__} with a={a}, c={c}, m={m}, at {z}>"
