"""The general sampler. Its parts are described in _dynamic/__init__.py."""

import sys
from importlib import import_module
from typing import TypeVar

from dyngen.samplers._dynamic.core import DynamicCore
from dyngen.samplers._shortcuts import public_sampler

__all__ = ["DynamicSampler"]

_Kind = TypeVar("_Kind", bound=type)


def numba_type(sampler: object) -> object:
    """For `numba.typeof` and typed lists, which can ask before Numba loads its extensions."""
    if "numba" not in sys.modules:
        raise AttributeError("_numba_type_")
    import_module("dyngen.interop._numba_sampler")  # which registers every type
    return sys.modules["numba"].typeof(sampler)


def known_to_numba(kind: _Kind) -> _Kind:
    kind._numba_type_ = property(numba_type)  # type: ignore[attr-defined]
    return kind


@known_to_numba
@public_sampler
class DynamicSampler(DynamicCore):
    """Draws outcomes in proportion to weights that keep changing, exactly and in O(1).

    Outcome ``i`` is drawn with probability ``weights[i] / sum(weights)``, as rational numbers,
    after any history of updates. Draws take expected O(1) time, updates amortised O(1), and
    memory is O(n). One sampler may be shared among threads.

    Parameters
    ----------
    weights : iterable of real numbers, optional
        Any finite non-negative values, up to 2**31 - 1 of them. They are copied as float64 and
        need not sum to 1.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds the sampler's own stream.

    Raises
    ------
    ValueError
        If a weight is negative, not finite or masked, or `weights` is not 1-D.
    TypeError
        If a weight is not a real number, or `weights` is text, a mapping or a set.

    References
    ----------
    T. Hagerup, K. Mehlhorn and I. Munro, "Optimal Algorithms for Generating Discrete Random
    Variables with Changing Distributions".

    Examples
    --------
    >>> sampler = DynamicSampler([1.0, 3.0, 0.0], rng=42)
    >>> sampler.update(2, 4.0)
    >>> sampler.probability(2)
    0.5
    >>> sampler[:2] = 0
    >>> sampler.generate(3)
    array([2, 2, 2])
    """

    __slots__ = ("__weakref__",)
