"""A value that changes in steps at set times, for both simulators."""

import math
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from dyngen._core.aliases import Floats
from dyngen._core.state import reading_state, restore_attributes
from dyngen._core.weights import real_array, real_number

FORMAT = 1


class Schedule:
    """A value that changes in steps, such as a rate or a number of servers through the day.

    Both simulators take one in place of a number, and make its changes at their exact times.
    A schedule cannot be changed. Calling it gives the value at a time, in O(log n).

    Parameters
    ----------
    times : sequence of real numbers
        When each value starts to hold. They start at 0 and rise.
    values : sequence of real numbers
        One finite value for each time.
    period : float, optional
        The time after which the schedule repeats. By default, the last value holds for ever.

    Raises
    ------
    ValueError
        If the times do not rise from 0, the values do not match them, something is not finite,
        or the period is not beyond the last time.
    TypeError
        If an entry is not a real number.

    Examples
    --------
    >>> shifts = dyngen.Schedule([0, 8, 17], [1, 5, 2], period=24)
    >>> shifts(9.5)
    5.0
    >>> shifts([0, 17, 24, 32])
    array([1., 2., 1., 5.])
    """

    __module__ = "dyngen"
    __slots__ = ("__weakref__", "_hash", "_period", "_times", "_values")

    def __init__(self, times: ArrayLike, values: ArrayLike, period: float | None = None) -> None:
        if hasattr(self, "_times"):
            raise TypeError(f"this {type(self).__name__} is already initialised; make a new one")
        starts, levels = finite_array(times, "times"), finite_array(values, "values")
        if len(starts) == 0 or starts[0] != 0:
            raise ValueError("times must start at 0, so that there is a value from the beginning")
        if len(falls := np.flatnonzero(starts[1:] <= starts[:-1])):
            i = falls[0] + 1
            raise ValueError(
                f"times must rise, but at index {i} {starts[i]} follows {starts[i - 1]}"
            )
        if len(levels) != len(starts):
            raise ValueError(f"there are {len(starts)} times, but {len(levels)} values")
        if period is not None:
            period = real_number(period, "period")
            if not starts[-1] < period < math.inf:
                raise ValueError(
                    f"period must be finite and beyond the last time, {starts[-1]}, not {period}"
                )
        self._period: float | None = period
        self._values: Floats = levels
        self._times: Floats = starts
        self._hash = hash(self._key())  # a model looks it up for each reaction that it drives

    @property
    def times(self) -> Floats:
        """When each value starts to hold, as a read-only array."""
        return self._times.view()

    @property
    def values(self) -> Floats:
        """The values, as a read-only array."""
        return self._values.view()

    @property
    def period(self) -> float | None:
        """The time after which the schedule repeats, or None."""
        return self._period

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: ArrayLike) -> Floats: ...
    def __call__(self, t: Any) -> Any:
        """Return the value at a time, or at each of an array of times, from 0 on."""
        is_single = not np.iterable(t) or isinstance(t, str)
        at = finite_array([t] if is_single else t, "t", any_shape=True)
        if (at < 0).any():
            raise ValueError(f"t must not be negative, but it is {at.min()}")
        values = self._values[self._steps_at(at)]
        return float(values[0]) if is_single else values

    def _steps_at(self, at: Floats) -> Any:
        times, period = self._times, self._period
        if period is None:
            return times.searchsorted(at, "right") - 1
        # The simulators make change k of cycle c at c * period + times[k], as float64 rounds it.
        with np.errstate(over="ignore", under="ignore"):
            cycle = np.floor(at / period)
            cycle += ((cycle + 1) * period <= at).astype(int) - (cycle * period > at)
            start = cycle * period
            step, span = np.zeros(at.shape, np.intp), len(times)
            while half := span // 2:  # bisection
                step += half * (start + times[step + half] <= at)
                span -= half
        return step

    def _key(self) -> tuple[bytes, bytes, float | None]:
        return self._times.tobytes(), self._values.tobytes(), self._period

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Schedule) else NotImplemented

    def __hash__(self) -> int:
        return self._hash

    def __repr__(self) -> str:
        if not hasattr(self, "_times"):
            return f"<{type(self).__name__}, not initialised>"
        times, values = (
            np.array2string(array, separator=", ", threshold=24, formatter={"all": shortest})
            for array in (self._times, self._values)
        )
        period = "" if self._period is None else f", period={shortest(self._period)}"
        return f"{type(self).__name__}({times}, {values}{period})"

    def __getstate__(self) -> dict[str, Any]:
        state: Any = super().__getstate__()
        ordinary, slots = state
        del slots["_hash"]
        own = {name.lstrip("_"): slots.pop(name) for name in ("_times", "_values", "_period")}
        return {"format": FORMAT, **own, "attributes": (ordinary, slots or None)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if hasattr(self, "_times"):
            raise TypeError(f"this {type(self).__name__} is already initialised; make a new one")
        with reading_state(state, FORMAT, type(self)):
            restore_attributes(self, state["attributes"])
            Schedule.__init__(self, state["times"], state["values"], state["period"])


def shortest(number: Any) -> str:
    return repr(float(number)).removesuffix(".0")


def finite_array(values: object, name: str, any_shape: bool = False) -> Floats:
    """A read-only copy, without -0.0."""
    array: Floats = real_array(values, name, any_shape).astype(np.float64)
    if len(bad := np.flatnonzero(~np.isfinite(array))):
        raise ValueError(f"{name} at index {bad[0]} must be finite, not {array.flat[bad[0]]}")
    array += 0.0
    array.flags.writeable = False
    return array
