"""The methods of T. Hagerup, K. Mehlhorn and I. Munro.

"Optimal Algorithms for Generating Discrete Random Variables with Changing Distributions".
"""

from dyngen.samplers._reduced.distribution import DistributionCore
from dyngen.samplers._reduced.flat import FlatCore
from dyngen.samplers._reduced.integer import FrequencyCore, RefinedSmallSetCore, SmallSetCore
from dyngen.samplers._shortcuts import public_sampler


@public_sampler
class FlatSampler(FlatCore):
    """Lemma 2: weights that are 0 or within a factor of two, in worst-case O(1) an update.

    A draw takes at most two trials on average, however many weights are 0.

    Parameters
    ----------
    weights : iterable of real numbers
        Each is 0, or from `low` to ``2 * low``.
    low : float
        The least positive weight allowed.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight, now or in an update, is outside that range.

    Examples
    --------
    >>> FlatSampler([1, 0, 2], low=1).acceptance
    0.75
    """

    __slots__ = ("__weakref__",)


@public_sampler
class SmallSetSampler(SmallSetCore):
    """Lemma 3: a few small integers, drawn by one table look-up. Exact, and O(1) throughout.

    The table for k weights, 4 MB for six, is built on first use and shared.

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


@public_sampler
class RefinedSmallSetSampler(RefinedSmallSetCore):
    """Lemma 5: a few integers of any size. Exact; updates are O(1), and draws expected O(1).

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


@public_sampler
class DistributionSampler(DistributionCore):
    """Theorem 1: weights with a constant sum. Updates are O(1), and draws expected O(1).

    An update is a batch that moves weight among outcomes. The sum need not be 1. Compute the
    new weights in float64: float32 round-off is too coarse to keep the sum.

    With more than 32,768 outcomes, it builds a 4 MB table that all samplers share and that
    `nbytes` leaves out.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If an update would take the sum more than a relative 1e-9 from the first one.

    Examples
    --------
    >>> sampler = DistributionSampler([0.5, 0.5, 0.0])
    >>> sampler.update([0, 2], [0.125, 0.375])
    >>> sampler.total
    1.0
    """

    __slots__ = ("__weakref__",)


@public_sampler
class FrequencySampler(FrequencyCore):
    """Theorem 2: integer weights, held and drawn exactly, with worst-case O(1) updates.

    No update allocates, copies or rebuilds anything. Draws take expected O(1) time.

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
