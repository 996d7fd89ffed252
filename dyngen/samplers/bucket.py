from dyngen.samplers._bucket import BucketCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["BucketSampler"]


@public_sampler
class BucketSampler(BucketCore):
    """Weights up to their own bounds, by rejection from buckets of equal width.

    An outcome owns ``ceil(bound / width)`` buckets. An update is O(1). A draw takes
    ``buckets * width / total`` trials on average, and O(n) time at worst. This is Generate2
    of Rajasekaran and Ross.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    bounds : float or array_like
        The greatest weight that each outcome may ever have.
    width : float, optional
        The weight that a bucket holds. The default, the mean bound, gives at most 2n buckets.
        A smaller one wastes fewer trials, at 4 bytes a bucket.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight, now or in an update, is above its bound, or the buckets number 2**32.

    Examples
    --------
    >>> BucketSampler([1, 2], bounds=[1, 3], width=1).acceptance
    0.75
    """

    __slots__ = ("__weakref__",)
