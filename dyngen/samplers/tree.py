from dyngen.samplers._shortcuts import public_sampler
from dyngen.samplers._tree import TreeCore

__all__ = ["TreeSampler"]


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
