from dyngen.samplers._huffman import HuffmanCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["HuffmanTree"]


@public_sampler
class HuffmanTree(HuffmanCore):
    """Fixed weights by the search with the fewest expected comparisons.

    Building is O(n log n). A draw averages fewer comparisons than the entropy in bits, plus 1.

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
