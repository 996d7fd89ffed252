from dyngen.samplers._integer import RefinedSmallSetCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["RefinedSmallSetSampler"]


@public_sampler
class RefinedSmallSetSampler(RefinedSmallSetCore):
    """A few integers of any size, drawn exactly. Updates are O(1), and draws expected O(1).

    This is Lemma 5 of Hagerup, Mehlhorn and Munro.

    Parameters
    ----------
    weights : iterable of whole numbers
        Up to 16 of them, non-negative, with a sum below 2**63.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If there are more than 16 weights, one is not whole, or the sum would reach 2**63.

    Examples
    --------
    >>> RefinedSmallSetSampler([2**60, 1]).total
    1152921504606846977
    """

    __slots__ = ("__weakref__",)
