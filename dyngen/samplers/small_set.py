from dyngen.samplers._integer import SmallSetCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["SmallSetSampler"]


@public_sampler
class SmallSetSampler(SmallSetCore):
    """A few small integers, drawn exactly by one table look-up. Draws and updates are O(1).

    The table for k weights, 4 MB for six, is built on first use and shared. This is Lemma 3
    of Hagerup, Mehlhorn and Munro.

    Parameters
    ----------
    weights : iterable of whole numbers
        k of them, each from 0 to k, with k up to 6.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If there are more than 6 weights, or one is outside that range.

    Examples
    --------
    >>> SmallSetSampler([0, 3, 1]).total
    4
    """

    __slots__ = ("__weakref__",)
