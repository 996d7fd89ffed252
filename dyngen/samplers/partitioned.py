from dyngen.samplers._partitioned import PartitionedCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["PartitionedSampler"]


@public_sampler
class PartitionedSampler(PartitionedCore):
    """Heavy outcomes in buckets, as in `BucketSampler`, and the light ones in a sum tree.

    A heavy outcome costs as in `BucketSampler`, and a light one O(log n). This is Method I
    of Rajasekaran and Ross.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    bounds : float or array_like
        One for each outcome. Those of light outcomes are not used, and may be inf.
    heavy : boolean mask or indices
        The outcomes whose weights usually stay near their bounds.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a heavy outcome's weight, now or in an update, is above its bound.

    Examples
    --------
    >>> sampler = PartitionedSampler([3, 4, 0.1], bounds=4, heavy=[0, 1])
    >>> sampler[2] = 1000
    >>> sampler.acceptance
    0.875
    """

    __slots__ = ("__weakref__",)
