import sys
from importlib import import_module

from dyngen.samplers._alias import AliasCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["AliasTable"]


@public_sampler
class AliasTable(AliasCore):
    """Fixed weights by Walker's alias method: O(n) to build, then O(1) a draw.

    A draw takes one random word and one look-up. A zero weight is never drawn.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is negative or not finite.

    Examples
    --------
    >>> AliasTable([0, 2.5, 0], rng=1).generate(3)
    array([1, 1, 1])
    """

    __slots__ = ("__weakref__",)

    @property
    def _numba_type_(self) -> object:
        """For `numba.typeof` and typed lists, which can ask before Numba loads its extensions."""
        if "numba" not in sys.modules:
            raise AttributeError("_numba_type_")
        import_module("dyngen.interop._numba_sampler")  # which registers everything
        return import_module("dyngen.interop._numba_alias").TABLE
