"""A Poisson process whose rate varies, as the image of one of rate 1.

A *mass* is a value of the cumulative rate. Only its inverse is known, so the masses at `start` and
`until` are found by search.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats, Rng
from dyngen.arrivals._limits import as_span, check_room
from dyngen.arrivals._poisson import constant_times, windows
from dyngen.variates._parameters import first_false
from dyngen.variates._uniforms import as_generator
from dyngen.variates._user_functions import ArrayFunction

# As parts of the span. Where the rate falls to zero, an inverse keeps only half of its digits or
# fewer, and one that is found numerically wavers in the last few.
END_TOLERANCE, ORDER_TOLERANCE = 1e-4, 1e-9

# Beyond this mass, floats are too coarse to hold gaps whose mean is 1.
GREATEST_MASS = 2.0**44

# Doubling from a small step, a probe lands just beyond a pole rather than on a later branch.
FIRST_STEP = 2.0**-6


def time_at(inverse: ArrayFunction, mass: float) -> float:
    """NaN where the inverse is not defined, as it need not be beyond `until`."""
    takes_arrays = inverse.takes_arrays
    try:
        return float(inverse(np.array([mass]))[0])
    except MemoryError:
        raise
    except Exception:
        inverse.takes_arrays = takes_arrays
        return math.nan


def bracket(
    inverse: ArrayFunction, time: float, least: float, span: float
) -> tuple[float, float, bool]:
    """Masses around the one at `time`, and whether the inverse is defined at the upper.

    They are at most 1 apart if it is, and otherwise adjacent.
    """
    floor = -math.inf

    def probe(mass: float) -> float:
        """NaN also below a time that a smaller mass gave: the probe has jumped a pole."""
        nonlocal floor
        value = time_at(inverse, mass)
        if value < floor:
            return math.nan
        if value < time:
            # The second limit is for a span so long that its tolerance would hide any fall.
            wavering = min(ORDER_TOLERANCE * span, END_TOLERANCE * max(abs(value), 1))
            floor = max(floor, value - wavering)
        return value

    low = high = least
    step = FIRST_STEP
    while (reached := probe(high)) < time:
        if high > GREATEST_MASS:
            raise MemoryError(
                f"over {GREATEST_MASS:.3g} arrivals are due before {time}, since "
                f"{inverse.name}({high}) is only {reached}; if the process ends, return inf"
            )
        low, high, step = high, high + step, 2 * step
    while (high - low > 1 or math.isnan(reached)) and low < (middle := (low + high) / 2) < high:
        if (value := probe(middle)) < time:
            low = middle
        else:
            high, reached = middle, value
    return low, high, not math.isnan(reached)


def diverges(inverse: ArrayFunction, edge: float) -> bool:
    """Whether the inverse tends to inf at `edge`, the last mass at which it is defined.

    Even a logarithm gains as much each time the distance left shrinks by a given factor, while
    the gains of a function with a finite limit die away.
    """
    far, near, last = (time_at(inverse, edge - n * math.ulp(edge)) for n in (2**32, 2**16, 0))
    return 0 < near - far < 2 * (last - near)


def decrease(inverse: ArrayFunction, mass: float, time: float, previous: float) -> ValueError:
    return ValueError(
        f"{inverse.name} must not decrease, but at {mass} it falls to {time} from {previous}"
    )


def mass_range(inverse: ArrayFunction, start: float, until: float) -> tuple[float, float]:
    """A range of masses that covers the span, and on which the inverse is defined."""
    span = until - start
    # At exactly 0 an inverse may divide by zero or take its logarithm.
    first, _, _ = bracket(inverse, start, 2.0**-60, span)
    below, last, is_defined = bracket(inverse, until, first, span)
    if is_defined:
        return first, last
    latest = time_at(inverse, below)
    if latest >= until - END_TOLERANCE * span or diverges(inverse, below):
        return first, below
    try:
        fallen = inverse(np.array([last]))[0]
    except Exception as error:
        error.add_note(f"That is before until = {until}. If the process ends, return inf.")
        raise
    raise decrease(inverse, last, fallen, latest)


def inversion(
    inverse_cumulative_rate: Callable[[Any], Any],
    until: float,
    *,
    start: float = 0.0,
    rng: Rng = None,
) -> Floats:
    """Return the sorted times in ``[start, until)`` of a Poisson process whose rate varies.

    They are the images of a process of rate 1, so nothing is rejected: n arrivals take
    ``n + O(log n)`` evaluations.

    Parameters
    ----------
    inverse_cumulative_rate : callable
        Gives the time by which y arrivals are expected, for y from 0; written for arrays or for
        one number. It does not depend on `start`. It may be undefined beyond `until`, and is inf
        for a y that is never reached, or undefined there if it tends to inf on the way.
    until : float
    start : float, optional
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If the function decreases, or gives NaN before `until`. The point is named.
    MemoryError
        At once, if the expected arrivals would not fit in memory.

    Examples
    --------
    The rate ``sin(t / 10)`` has the cumulative rate ``10 * (1 - cos(t / 10))``.

    >>> import math
    >>> times = inversion(lambda y: 10 * math.acos(1 - y / 10), 10 * math.pi, rng=1)
    >>> times[:3].round(2)
    array([3.81, 8.92, 9.12])
    """
    inverse = ArrayFunction(inverse_cumulative_rate, "inverse_cumulative_rate")
    start, until = as_span(start, until)
    generator = None if rng is None else as_generator(rng)
    if start == until:
        return np.empty(0)
    first, last = mass_range(inverse, start, until)
    check_room(last - first)

    blocks, latest = [np.empty(0)], -math.inf
    for low, high in windows(1.0, first, last):
        masses = constant_times(1.0, low, high, generator)
        times = inverse(masses).astype(np.float64, copy=False)
        previous = np.concatenate([[latest], times])
        if not (times >= previous[:-1]).all():
            floor = previous[:-1] - ORDER_TOLERANCE * (until - start)
            if (bad := first_false(times >= floor)) is not None:
                raise decrease(inverse, masses[bad], times[bad], previous[bad])
            previous = np.maximum.accumulate(previous)
        times, latest = previous[1:], previous[-1]
        blocks.append(times[times.searchsorted(start) : times.searchsorted(until)])
    return np.concatenate(blocks)
