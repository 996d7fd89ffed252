from dyngen.samplers._alias import AliasRejectionCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["AliasRejectionSampler"]


@public_sampler
class AliasRejectionSampler(AliasRejectionCore):
    """Weights up to their own bounds, by rejection from an alias table on the bounds.

    A trial accepts with ``weight / bound``. An update is O(1). A draw takes ``sum(bounds) / total``
    trials on average, and O(n) time at worst. This is Generate3 of Rajasekaran and Ross.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    bounds : float or array_like
        The greatest weight that each outcome may ever have.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight, now or in an update, is above its bound.

    Examples
    --------
    >>> AliasRejectionSampler([1, 2], bounds=[1, 5]).acceptance
    0.5
    """

    __slots__ = ("__weakref__",)
