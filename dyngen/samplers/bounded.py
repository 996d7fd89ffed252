from dyngen.samplers._bucket import BoundedCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["BoundedSampler"]


@public_sampler
class BoundedSampler(BoundedCore):
    """Weights up to one bound: propose any outcome, and accept it with ``weight / bound``.

    An update is O(1). A draw takes ``n * bound / total`` trials on average, and O(n) time at worst.
    This is Generate1 of Rajasekaran and Ross.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    bound : float
        The greatest weight allowed. It can be reassigned.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight, now or in an update, is above the bound.

    Examples
    --------
    >>> BoundedSampler([1, 2], bound=4).acceptance
    0.375
    """

    __slots__ = ("__weakref__",)
