"""The methods of S. Rajasekaran and K. W. Ross.

"Fast Algorithms for Generating Discrete Random Variates with Changing Distributions", 1991.
"""

from dyngen.samplers._enveloped.adaptive import AdaptiveCore
from dyngen.samplers._enveloped.alias_rejection import AliasRejectionCore
from dyngen.samplers._enveloped.bounded import BoundedCore
from dyngen.samplers._enveloped.bucket import BucketCore
from dyngen.samplers._enveloped.partitioned import PartitionedCore
from dyngen.samplers._enveloped.tree import TreeCore
from dyngen.samplers._shortcuts import public_sampler


@public_sampler
class TreeSampler(TreeCore):
    """Any changing weights in a binary sum tree that does not drift: O(log n) to draw or update.

    Draws are by inversion, so `quantile` gives stratified draws.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight, now or in an update, is negative or not finite.

    Examples
    --------
    >>> tree = TreeSampler([1, 3, 0])
    >>> tree[2] = 4
    >>> tree.quantile([0.125, 0.375, 0.625, 0.875])
    array([0, 1, 2, 2])
    """

    __slots__ = ("__weakref__",)


@public_sampler
class BoundedSampler(BoundedCore):
    """Generate1: propose an outcome uniformly, and accept it with ``weight / bound``.

    An update is O(1). A draw takes ``n * bound / total`` trials on average, and O(n) time at worst.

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


@public_sampler
class BucketSampler(BucketCore):
    """Generate2: propose from equal buckets, of which an outcome owns ``ceil(bound / width)``.

    An update is O(1). A draw takes ``buckets * width / total`` trials on average, and O(n) time
    at worst.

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


@public_sampler
class AliasRejectionSampler(AliasRejectionCore):
    """Generate3: propose from an alias table on the bounds, and accept with ``weight / bound``.

    An update is O(1). A draw takes ``sum(bounds) / total`` trials on average, and O(n) time at
    worst.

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


@public_sampler
class PartitionedSampler(PartitionedCore):
    """Method I: Generate2 for the heavy outcomes, and a sum tree for the light ones.

    A heavy outcome costs as in `BucketSampler`, and a light one O(log n).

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


@public_sampler
class AdaptiveBucketSampler(AdaptiveCore):
    """Methods II and III: Generate2 with bounds that are only guesses, and are renewed when poor.

    An update is O(1), or O(log k) while k weights are over their bounds. A draw renews the bounds
    in O(n) time once failed trials have cost as much. Weights that keep jumping far above the
    mean defeat that, as when most weights are 0; `DynamicSampler` has no such case.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    bounds : float or array_like, optional
        Guesses of how great each weight will usually get. The default is the weights.
    adapt : bool, optional
        False gives Method II alone: the bounds are never renewed, so draws stay slow for as long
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
