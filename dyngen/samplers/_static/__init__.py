"""Samplers of fixed weights."""

from dyngen.samplers._shortcuts import public_sampler
from dyngen.samplers._static.alias import AliasCore
from dyngen.samplers._static.cumulative import CumulativeCore
from dyngen.samplers._static.huffman import HuffmanCore


@public_sampler
class AliasTable(AliasCore):
    """Fixed weights by Walker's alias method: O(n) to build, then O(1) a draw.

    A draw takes one random word and one look-up. A zero weight is never drawn.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is negative or not finite.

    Examples
    --------
    >>> AliasTable([0, 2.5, 0], rng=1).generate(3)
    array([1, 1, 1])
    """

    __slots__ = ("__weakref__",)


@public_sampler
class CumulativeTable(CumulativeCore):
    """Fixed weights by inversion: each draw is a non-decreasing function of one uniform.

    That is what common random numbers and stratified draws need; see `quantile`. Building is O(n).

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    search : {"guide", "binary", "linear"}, optional
        A draw takes expected O(1), O(log n) or O(n) time. All three give the same draws.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is negative or not finite, or `search` is none of the three.

    Examples
    --------
    >>> CumulativeTable([1, 0, 3]).quantile([0.1, 0.25, 0.3])
    array([0, 0, 2])
    """

    __slots__ = ("__weakref__",)


@public_sampler
class HuffmanTree(HuffmanCore):
    """Fixed weights by the search with the fewest expected comparisons.

    Building is O(n log n), and a draw makes fewer than the entropy in bits plus 1 on average.

    Parameters
    ----------
    weights : iterable of real numbers
        Finite and non-negative.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is negative or not finite.

    Examples
    --------
    >>> HuffmanTree([4, 2, 1, 1]).expected_comparisons
    1.75
    """

    __slots__ = ("__weakref__",)
