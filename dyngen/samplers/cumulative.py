from dyngen.samplers._cumulative import CumulativeCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["CumulativeTable"]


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
