"""The multiplicative congruential generator."""

from collections.abc import Mapping
from typing import Any, Self, SupportsIndex

from dyngen.generators._base import Seed
from dyngen.generators._congruential import Congruential, as_recurrence
from dyngen.generators._congruential_engine import CongruentialEngine

MINSTD_MODULUS = 2**31 - 1


class MCG(Congruential):
    """The multiplicative congruential generator ``Z = a * Z % m``, for teaching and old results.

    Its points lie on a lattice, and the presets repeat within seconds, so for new work use
    `Xoshiro256`. `random_raw` gives Z1, Z2 and so on, and a double is ``Z / m``. An output costs
    O(1), and `advance` O(log k).

    Parameters
    ----------
    seed : int, sequence of ints or SeedSequence, optional
        An integer, modulo `m`, is Z0. Anything else picks a Z0 with the longest period.
    a, m : int, optional
        Any modulus up to 2**64, with `a` below it. The defaults are those of `minstd_rand`.

    Raises
    ------
    ValueError
        If a parameter is out of range, or the sequence would become constant, as from 0 or `m`.

    Examples
    --------
    >>> MCG.minstd_rand0(1).advance(9999).random_raw()
    1043618065
    >>> MCG.randu(1).period == 2**29
    True
    """

    __slots__ = ()
    _state_names = ("MCG",)

    def __init__(
        self, seed: Seed = None, *, a: SupportsIndex = 48271, m: SupportsIndex = MINSTD_MODULUS
    ) -> None:
        self._seed(seed, as_recurrence(a, 0, m))

    def _load(self, engine: CongruentialEngine, fields: Mapping[str, Any]) -> None:
        if fields["c"] != 0:
            raise ValueError(f"an MCG has c = 0, not {fields['c']}; use an LCG")
        super()._load(engine, fields)

    @classmethod
    def minstd_rand0(cls, seed: Seed = None) -> Self:
        """Return C++'s ``minstd_rand0``: a = 16807, m = 2**31 - 1."""
        return cls(seed, a=16807, m=MINSTD_MODULUS)

    @classmethod
    def minstd_rand(cls, seed: Seed = None) -> Self:
        """Return C++'s ``minstd_rand``: a = 48271, m = 2**31 - 1."""
        return cls(seed, a=48271, m=MINSTD_MODULUS)

    @classmethod
    def randu(cls, seed: Seed = None) -> Self:
        """Return IBM's RANDU: a = 65539, m = 2**31. Its successive triples lie in 15 planes."""
        return cls(seed, a=65539, m=2**31)

    @property
    def full_period(self) -> bool:
        """Whether the period is ``m - 1``: `m` is prime, and `a` is a primitive root."""
        return self.period == self.m - 1
