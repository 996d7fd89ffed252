"""Arrivals whose gaps are independent draws from one distribution."""

from typing import Any

import numpy as np

from dyngen._core.aliases import Floats, Rng
from dyngen.arrivals._limits import as_span, check_room
from dyngen.arrivals._loops import accumulate
from dyngen.variates._parameters import first_false
from dyngen.variates._uniforms import as_generator
from dyngen.variates._user_functions import Distribution

LEAST_BATCH, LONGEST_BATCH = 32, 2**16

# The number of gaps whose mean is trusted to forecast the arrivals, since it may have a heavy tail.
ENOUGH_TO_FORECAST = 2**20

UNDERFLOW_REMEDY = (
    "; if it is a positive gap that underflowed, draw gaps with a floor, as in "
    "lambda size, rng: np.maximum(law.rvs(size=size, random_state=rng), 5e-324)"
)


def renewal(gaps: Any, until: float, *, start: float = 0.0, rng: Rng = None) -> Floats:
    """Return the sorted times of a renewal process in ``[start, until)``. O(1) each.

    The first arrival is one whole gap after `start`.

    Parameters
    ----------
    gaps : distribution
        A SciPy distribution, a number, or a function of the keywords ``size`` and ``rng``. Gaps
        are drawn in batches, so some go unused. An infinite one ends the process.
    until : float
    start : float, optional
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If a gap is not positive, or is NaN. The gap is named.
    MemoryError
        If the first million gaps forecast more arrivals than fit in memory.

    Examples
    --------
    >>> renewal(0.25, 1.0)
    array([0.25, 0.5 , 0.75])
    >>> from scipy import stats
    >>> 90 < len(renewal(stats.uniform(0.9, 0.2), 100.0, rng=1)) < 110
    True
    """
    source = Distribution(gaps, "gaps")
    start, until = as_span(start, until)
    generator = as_generator(rng)
    blocks: list[Floats] = []
    drawn, batch, elapsed, error = 0, LEAST_BATCH, 0.0, 0.0
    while True:
        times = source.draw(batch, generator, drawn).astype(np.float64, copy=False)
        if (bad := first_false(times > 0)) is not None:
            time = start + elapsed + sum(times[:bad].tolist())
            raise ValueError(
                f"gaps must be positive, but gap {drawn + bad}, at time {time}, is {times[bad]}"
                + (UNDERFLOW_REMEDY if times[bad] == 0 else "")
            )
        elapsed, error = accumulate(times, elapsed, error)
        with np.errstate(over="ignore"):
            times += start
        if times[-1] >= until:
            return np.concatenate([*blocks, times[: times.searchsorted(until)]])
        blocks.append(times)
        drawn += batch
        forecast = drawn * ((until - start) / elapsed)
        if drawn >= ENOUGH_TO_FORECAST:
            check_room(forecast)
        batch = int(min(1.05 * max(forecast - drawn, 0) + LEAST_BATCH, 16 * drawn, LONGEST_BATCH))
