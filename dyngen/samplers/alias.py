from dyngen.samplers._alias import AliasCore
from dyngen.samplers._shortcuts import public_sampler
from dyngen.samplers.dynamic import known_to_numba

__all__ = ["AliasTable"]


@known_to_numba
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
