from dyngen.samplers._integer import FrequencyCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["FrequencySampler"]


@public_sampler
class FrequencySampler(FrequencyCore):
    """Integer weights, held and drawn exactly, with worst-case O(1) updates.

    No update allocates, copies or rebuilds anything. Draws take expected O(1) time.
    This is Theorem 2 of Hagerup, Mehlhorn and Munro.

    Parameters
    ----------
    weights : iterable of whole numbers
        Non-negative, with a sum below 2**63. Whole-valued floats are accepted.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is not whole, or the sum would reach 2**63.

    Examples
    --------
    >>> sampler = FrequencySampler([2**53, 0])
    >>> sampler[0] += 1
    >>> sampler[0]
    9007199254740993
    """

    __slots__ = ("__weakref__",)
