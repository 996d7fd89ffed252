from dyngen.samplers._flat import FlatCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["FlatSampler"]


@public_sampler
class FlatSampler(FlatCore):
    """Weights that are 0 or within a factor of two, with worst-case O(1) updates.

    A draw takes at most two trials on average, however many weights are 0. This is Lemma 2
    of Hagerup, Mehlhorn and Munro.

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
