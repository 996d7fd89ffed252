"""The sampler whose outcomes are any hashable keys."""

from collections.abc import MutableMapping
from typing import TypeVar

from dyngen.samplers._keyed import KeyedCore, with_shortcuts

__all__ = ["KeyedSampler"]

_Key = TypeVar("_Key")


@with_shortcuts
class KeyedSampler(KeyedCore[_Key], MutableMapping[_Key, float]):
    """A mapping from any hashable keys to weights, which draws keys in proportion to them.

    Draws are exact and take expected O(1) time. Setting, adding and deleting a key take amortised
    O(1), and memory follows the present number of keys. As in a dict, keys keep the order in which
    they were added. A key of weight 0 is present but never drawn. One sampler may be shared among
    threads.

    Parameters
    ----------
    items : mapping, or iterable of (key, weight) pairs, optional
        Weights are finite and non-negative, are held as float64, and need not sum to 1.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is negative or not finite.
    TypeError
        If a key is not hashable or a weight is not a real number.

    Examples
    --------
    >>> rates = dyngen.KeyedSampler({"a": 1.0, ("u", "v"): 3.0}, rng=1)
    >>> rates["c"] = 1.0
    >>> del rates["a"]
    >>> rates.probability("c")
    0.25
    >>> rates.update("c", 0.0)
    >>> rates.generate(2)
    [('u', 'v'), ('u', 'v')]
    """

    __module__ = "dyngen"
    __slots__ = ("__weakref__",)
