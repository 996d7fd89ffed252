"""Poisson processes whose rate is constant or piecewise constant."""

import itertools
from collections.abc import Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dyngen import variates
from dyngen._core.aliases import Floats, Rng
from dyngen.arrivals._limits import as_span, check_room
from dyngen.arrivals._loops import poisson_times
from dyngen.variates._parameters import FINITE, NON_NEGATIVE, first_false, real, reals
from dyngen.variates._uniforms import as_generator

# The arrivals expected in one window. Working by windows stays in the cache and answers Ctrl-C.
WINDOW = 2**16


def windows(rate: float, start: float, until: float) -> Iterator[tuple[float, float]]:
    count = int(rate * (until - start) / WINDOW) + 1
    width = (until - start) / count
    return itertools.pairwise([*(min(start + i * width, until) for i in range(count)), until])


def constant_times(rate: float, start: float, until: float, rng: Rng) -> Floats:
    return poisson_times(np.array([start, until]), np.array([rate]), rate * (until - start), rng)


def piecewise_times(edges: Floats, rates: Floats, rng: Rng, earlier: int = 0) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        expected = float((rates * np.diff(edges)).sum())
    check_room(earlier + expected)
    return poisson_times(edges, rates, expected, rng)


def ordered_times(rate: float, start: float, until: float, rng: Rng) -> Floats:
    generator = None if rng is None else as_generator(rng)
    spans = list(windows(rate, start, until))
    counts = [variates.poisson(mean=rate * (high - low), rng=generator) for low, high in spans]
    times, filled = np.empty(sum(counts)), 0
    for (low, high), count in zip(spans, counts, strict=True):
        window = times[filled : filled + count]
        window[:] = variates.uniform(low=low, high=high, size=count, rng=generator)
        window.sort()
        filled += count
    return times


def poisson(
    rate: float,
    until: float,
    method: Literal["gaps", "order"] = "gaps",
    *,
    start: float = 0.0,
    rng: Rng = None,
) -> Floats:
    """Return the sorted times of a Poisson process in ``[start, until)``. O(1) each.

    Parameters
    ----------
    rate : float
        Arrivals per unit of time.
    until : float
    method : {"gaps", "order"}, optional
        Add up exponential gaps, or draw a Poisson count and sort that many uniform times. Both
        give the same process, and "gaps" is quicker.
    start : float, optional
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `rate` is negative, a number is not finite, or `until` is below `start`.
    MemoryError
        At once, if the expected arrivals would not fit in memory.

    Examples
    --------
    >>> poisson(2.0, 2.0, rng=1).round(2)
    array([0.36, 1.86, 1.94])
    """
    if method not in ("gaps", "order"):
        raise ValueError(f"method must be 'gaps' or 'order', not {method!r}")
    rate = real(rate, "rate", NON_NEGATIVE)
    start, until = as_span(start, until)
    check_room(rate * (until - start))
    return (constant_times if method == "gaps" else ordered_times)(rate, start, until, rng)


def piecewise(edges: ArrayLike, rates: ArrayLike, *, rng: Rng = None) -> Floats:
    """Return the sorted times of a Poisson process with a piecewise constant rate.

    They lie in ``[edges[0], edges[-1])``. It takes O(1) time for each arrival and each piece.

    Parameters
    ----------
    edges : array_like
        Times that never decrease; one more than the rates.
    rates : array_like
        ``rates[i]`` holds from ``edges[i]`` up to ``edges[i + 1]``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If a rate is negative, a number is not finite, edges decrease, or the lengths do not match.
    MemoryError
        At once, if the expected arrivals would not fit in memory.

    Examples
    --------
    >>> times = piecewise([0, 9, 17, 24], [0, 30, 0], rng=1)    # open from nine to five
    >>> bool(9 <= times[0] and times[-1] < 17)
    True
    """
    times, levels = reals(edges, "edges", FINITE), reals(rates, "rates", NON_NEGATIVE)
    if np.ndim(levels) != 1 or np.shape(times) != (len(levels) + 1,):
        raise ValueError(
            "edges and rates must be 1-D, with one more edge than rates, but their shapes are "
            f"{np.shape(times)} and {np.shape(levels)}"
        )
    if (bad := first_false(times[:-1] <= times[1:])) is not None:
        raise ValueError(
            f"edges must not decrease, but {times[bad + 1]} at index {bad + 1} follows {times[bad]}"
        )
    as_span(times[0], times[-1])
    return piecewise_times(times, levels, rng) if len(levels) else np.empty(0)
