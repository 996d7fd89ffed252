from dyngen.samplers._adaptive_bucket import AdaptiveCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["AdaptiveBucketSampler"]


@public_sampler
class AdaptiveBucketSampler(AdaptiveCore):
    """A `BucketSampler` whose bounds are only guesses, which it replaces when they prove poor.

    An update is O(1), or O(log k) while k weights are over their bounds. A draw replaces the bounds
    in O(n) time, once failed trials have cost as much. Draws are slow if weights keep jumping far
    above the mean, as when most weights are 0; `DynamicSampler` has no such case. These are
    Methods II and III of Rajasekaran and Ross.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    bounds : float or array_like, optional
        Guesses of how great each weight will usually get. The default is the weights.
    adapt : bool, optional
        False gives Method II alone: the bounds are never replaced, so draws stay slow for as long
        as the guesses are poor, and take O(n) time at worst.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight or a bound is negative or not finite.

    Examples
    --------
    >>> sampler = AdaptiveBucketSampler([1, 1], rng=1)
    >>> sampler[0] = 4
    >>> sampler.acceptance
    0.625
    """

    __slots__ = ("__weakref__",)
