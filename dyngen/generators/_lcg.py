"""The linear congruential generator."""

from typing import Self, SupportsIndex

from dyngen.generators._base import Seed, read_seed
from dyngen.generators._congruential import Congruential, as_recurrence


class LCG(Congruential):
    """The linear congruential generator ``Z = (a * Z + c) % m``, for teaching and old results.

    Its points lie on a lattice, so for new work use `Xoshiro256`. `random_raw` gives Z1, Z2 and
    so on, and a double is ``Z / m``. An output costs O(1), and `advance` O(log k).

    Parameters
    ----------
    seed : int, sequence of ints or SeedSequence, optional
        An integer, modulo `m`, is Z0. Anything else picks a Z0 with the longest period.
    a, c, m : int, optional
        Any modulus from 2 to 2**64, with `a` and `c` below it. The defaults are Knuth's for MMIX.

    Raises
    ------
    ValueError
        If a parameter is out of range, or the sequence would become constant.

    Examples
    --------
    >>> toy = LCG(7, a=5, c=3, m=16)
    >>> toy.random_raw(5).tolist(), toy.full_period
    ([6, 1, 8, 11, 10], True)
    >>> import numpy as np
    >>> np.random.Generator(LCG.drand48(1)).random()
    0.041630344771878214
    """

    __slots__ = ()
    _state_names = ("LCG", "MCG")

    def __init__(
        self,
        seed: Seed = None,
        *,
        a: SupportsIndex = 6364136223846793005,
        c: SupportsIndex = 1442695040888963407,
        m: SupportsIndex = 2**64,
    ) -> None:
        self._seed(seed, as_recurrence(a, c, m))

    @classmethod
    def drand48(cls, seed: Seed = None) -> Self:
        """Return POSIX's ``drand48`` after ``srand48(seed)``, which reads the low 32 bits."""
        number, sequence = read_seed(seed)
        start = sequence if number is None else number << 16 | 0x330E
        return cls(start, a=0x5DEECE66D, c=0xB, m=2**48)

    @property
    def full_period(self) -> bool:
        """Whether every seed has period `m`, by the Hull-Dobell theorem."""
        return self._read()[1].meets_hull_dobell()
