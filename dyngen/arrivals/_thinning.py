"""A Poisson process whose rate varies, by thinning one whose rate is constant."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dyngen import variates
from dyngen._core.aliases import Floats, Rng
from dyngen.arrivals._limits import as_span, check_room
from dyngen.arrivals._poisson import WINDOW, constant_times, windows
from dyngen.variates._parameters import NON_NEGATIVE, first_false, real
from dyngen.variates._uniforms import as_generator
from dyngen.variates._user_functions import (
    ENVELOPE_SLACK,
    LEAST_ACCEPTANCE,
    TRIALS_TO_JUDGE,
    ArrayFunction,
)

# Up to this many candidates, thinning ends soon enough however few it keeps.
LONG_THINNING = 10**8


def thinning(
    rate: Callable[[Any], Any], bound: float, until: float, *, start: float = 0.0, rng: Rng = None
) -> Floats:
    """Return the sorted times in ``[start, until)`` of a Poisson process whose rate varies.

    Candidates arrive at rate `bound`, and one at time t is kept with ``rate(t) / bound``. So the
    cost is ``O(bound * (until - start))`` evaluations, however few are kept.

    Parameters
    ----------
    rate : callable
        The rate at a time, written for arrays or for one number.
    bound : float
        At least ``rate(t)`` throughout.
    until : float
    start : float, optional
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If at a candidate the rate is above `bound`, negative or NaN; or if there would be over
        1e8 candidates, and fewer than one in a million kept. The time is named.
    MemoryError
        At once, if the expected candidates would not fit in memory.

    Examples
    --------
    >>> import math
    >>> times = thinning(lambda t: math.sin(t / 10), 1.0, 10 * math.pi, rng=1)
    >>> 5 < len(times) < 40    # 20 on average
    True
    """
    function = ArrayFunction(rate, "rate")
    bound = real(bound, "bound", NON_NEGATIVE)
    start, until = as_span(start, until)
    if bound * (until - start) > LONG_THINNING:
        check_acceptance(function, bound, start, until)
    check_room(bound * (until - start), "candidate arrivals")
    generator = None if rng is None else as_generator(rng)

    blocks = []
    for low, high in windows(bound, start, until):
        times = constant_times(bound, low, high, generator)
        if low < high and not len(times):
            # A bound so low that nothing is proposed must not go unnoticed.
            checked_rates(function, bound, np.array([low + (high - low) / 2]))
        levels = variates.uniform(high=bound, size=len(times), rng=generator)
        blocks.append(times.compress(levels < checked_rates(function, bound, times)))
    return np.concatenate(blocks)


def checked_rates(rate: ArrayFunction, bound: float, times: Floats) -> Floats:
    rates = rate(times)
    if (bad := first_false(rates <= bound * ENVELOPE_SLACK)) is not None:
        raise ValueError(
            f"the envelope is too low: rate({times[bad]}) is {rates[bad]}, and bound is {bound}"
        )
    if (bad := first_false(rates >= 0)) is not None:
        raise ValueError(f"rate({times[bad]}) is negative: {rates[bad]}")
    return rates


def check_acceptance(rate: ArrayFunction, bound: float, start: float, until: float) -> None:
    """Try times from the whole span, since a rate may well be zero for a long first part."""
    probes = np.random.default_rng(0)
    expected, best = 0.0, (0.0, start)
    for _ in range(TRIALS_TO_JUDGE // WINDOW):
        times = variates.uniform(low=start, high=until, size=WINDOW, rng=probes)
        rates = checked_rates(rate, bound, times)
        with np.errstate(under="ignore"):
            expected += (rates / bound).sum()
        if expected >= LEAST_ACCEPTANCE * TRIALS_TO_JUDGE:
            return
        best = max(best, (rates.max(), times[rates.argmax()]))
    raise ValueError(
        f"acceptance is hopeless: bound is {bound}, but the greatest of {TRIALS_TO_JUDGE} rates "
        f"tried is rate({best[1]}) = {best[0]}, and their mean is "
        f"{expected / TRIALS_TO_JUDGE * bound:.3g}; lower the bound, or thin each part of the time "
        "under its own"
    )
