"""Turns a network's array arguments into checked copies, with errors that name the entry."""

import reprlib
from collections.abc import Iterator, Mapping, Set
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._core.labels import Labels

# Sums, products with counts and squares of such rates are all finite.
GREATEST_RATE = 1e100
# Counts up to here are exact as floats, and far from overflow as integers.
MOST_JOBS = 2**53 - 1

NOT_REAL = (str, bytes, complex, np.complexfloating, np.datetime64, np.timedelta64)

Array = TypeVar("Array", bound=np.ndarray[Any, Any])


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def describe_station(names: Labels | None, station: Any) -> str:
    return f"station {station if names is None else repr(names.item(station))}"


class ByStation(str):
    """The name of an argument whose last axis is the stations, so that errors can name them."""

    names: Labels | None

    def __new__(cls, name: str, names: Labels | None) -> Self:
        self = super().__new__(cls, name)
        self.names = names
        return self


def station_note(name: str, station: Any) -> str:
    """For a message, after an index. It is empty unless the station has a name."""
    names = name.names if isinstance(name, ByStation) else None
    return (
        "" if names is None or station >= len(names) else f" ({describe_station(names, station)})"
    )


def entry(name: str, index: Any) -> str:
    if not len(index):
        return str(name)
    return f"{name}[{', '.join(map(str, index))}]{station_note(name, index[-1])}"


def require(name: str, values: NDArray[Any], is_valid: Any, rule: str) -> None:
    """Raise ValueError for the first value that is not valid."""
    if not np.all(is_valid):
        index = np.unravel_index(np.argmin(is_valid), values.shape)
        raise ValueError(f"{entry(name, index)} must be {rule}, not {values.item(index)!r}")


def as_array(name: str, value: Any, dtype: Any = None) -> NDArray[Any]:
    if isinstance(value, Mapping | Set):
        raise TypeError(f"{name} must be an array or a list, not a {type(value).__name__}")
    if isinstance(value, np.ndarray) and np.any(mask := getattr(value, "mask", False)):
        raise ValueError(
            f"{entry(name, np.argwhere(mask)[0])} is masked; fill it, as with .filled(0)"
        )
    value = list(value) if isinstance(value, Iterator) else value
    try:
        array = np.asarray(value, dtype)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of one length") from error
    # NumPy turns every entry of a list into text or a complex number if one is.
    return array if array.dtype.kind in "biufOmM" else np.asarray(value, object)


def as_real(name: str, value: Any) -> NDArray[Any]:
    """An array of some real dtype, which may be the caller's."""
    array = as_array(name, value)
    if array.dtype.kind in "biuf":
        return array
    numbers = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, NOT_REAL):
                raise TypeError
            numbers[index] = float(item)
        except TypeError:
            raise TypeError(
                f"{entry(name, index)} must be a real number, not {reprlib.repr(item)}"
            ) from None
        except (OverflowError, ValueError):
            raise ValueError(f"{entry(name, index)} does not fit in a float64") from None
    return numbers


def to_floats(array: NDArray[Any]) -> Floats:
    """A C-contiguous copy, with no negative zero."""
    with np.errstate(over="ignore", under="ignore"):
        floats = np.array(array, np.float64, order="C")
    floats[floats == 0] = 0
    return floats


def as_floats(name: str, value: Any) -> Floats:
    return to_floats(as_real(name, value))


def as_rates(name: str, value: Any) -> Floats:
    rates = as_floats(name, value)
    require(name, rates, np.isfinite(rates) & (rates >= 0), "finite and non-negative")
    require(name, rates, rates <= GREATEST_RATE, f"at most {GREATEST_RATE:g}")
    return rates


def as_counts(name: str, value: Any) -> Integers:
    given = as_real(name, value)
    counts = to_floats(given)
    require(name, given, (counts >= 0) & (counts == np.floor(counts)), "a whole number from 0 up")
    require(name, given, counts <= MOST_JOBS, "below 2**53")
    return counts.astype(np.int64)


def as_number(name: str, value: Any) -> float:
    number = as_floats(name, value)
    if number.ndim:
        raise TypeError(f"{name} must be one number, not an array of shape {number.shape}")
    return float(number)


def as_times(value: Any, until: float) -> Floats:
    times = as_floats("times", value)
    if times.ndim != 1:
        raise ValueError(f"times must have one dimension, not the shape {times.shape}")
    require("times", times, (times >= 0) & (times <= until), f"from 0 to until, {until}")
    require("times", times, np.diff(times, prepend=0) >= 0, "at least the time before it")
    return times
