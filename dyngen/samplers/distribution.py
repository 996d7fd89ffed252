from dyngen.samplers._integer import DistributionCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["DistributionSampler"]


@public_sampler
class DistributionSampler(DistributionCore):
    """Weights with a constant sum. Updates are O(1), and draws expected O(1).

    An update is a batch that moves weight among outcomes. The sum need not be 1. Compute the
    new weights in float64: float32 round-off is too coarse to keep the sum.

    With more than 32,768 outcomes, it builds a 4 MB table that all samplers share and that
    `nbytes` leaves out.
    This is Theorem 1 of Hagerup, Mehlhorn and Munro.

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
