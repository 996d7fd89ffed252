"""Turns parameters into checked numbers, or into checked arrays that no one else can change."""

import math
import reprlib
import sys
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

INT64_MAX = 2**63 - 1


class Domain(NamedTuple):
    """The values from `low` to `high`, both included."""

    low: float
    high: float
    words: str


FINITE = Domain(-sys.float_info.max, sys.float_info.max, "finite")
NON_NEGATIVE = Domain(0.0, sys.float_info.max, "finite and non-negative")
POSITIVE = Domain(math.ulp(0), sys.float_info.max, "finite and positive")
PROBABILITY = Domain(0.0, 1.0, "from 0 to 1")
POSITIVE_PROBABILITY = Domain(math.ulp(0), 1.0, "above 0 and at most 1")
# The margin is 13 standard deviations.
POISSON_MEAN = Domain(0.0, 2.0**63 - 4e10, "from 0 to 9.2e18, so that results fit in int64")


def first_false(passed: NDArray[np.bool_]) -> int | None:
    return None if passed.all() else int(passed.argmin())


def subject(name: str, shape: tuple[int, ...], flat_index: int) -> str:
    index = tuple(map(int, np.unravel_index(flat_index, shape)))
    return f"{name} at index {index[0] if len(index) == 1 else index}" if index else name


def is_real(value: object) -> bool:
    return isinstance(value, (Number, np.bool_)) and not isinstance(
        value, (complex, np.complexfloating, np.timedelta64)
    )


def as_float(value: Any) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
    except ValueError:  # Decimal's signalling NaN
        return math.nan


def as_numbers(value: Any, name: str) -> NDArray[Any]:
    """An array of real numbers, which may be Python objects."""
    if isinstance(value, np.ndarray) and np.any(mask := getattr(value, "mask", False)):
        raise ValueError(f"{subject(name, value.shape, int(np.argmax(mask)))} is masked; fill it")
    try:
        numbers = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or a rectangular array of them") from error
    if numbers.dtype.kind not in "biuf":
        for index, item in enumerate(numbers.flat):
            if not is_real(item):
                raise TypeError(
                    f"{subject(name, numbers.shape, index)} must be a real number, not the "
                    f"{type(item).__name__} {reprlib.repr(item)}"
                )
    return numbers


def as_floats(numbers: NDArray[Any]) -> NDArray[np.float64]:
    if numbers.dtype == object:
        return np.array([as_float(item) for item in numbers.flat]).reshape(numbers.shape)
    with np.errstate(over="ignore", under="ignore"):
        return numbers.astype(np.float64, order="C")


def reals(value: Any, name: str, domain: Domain) -> Any:
    """A float, or a new C-contiguous float64 array of one or more dimensions."""
    low, high, words = domain
    if isinstance(value, (float, int)) and low <= value <= high:
        return float(value)
    values = as_floats(as_numbers(value, name))
    if (bad := first_false((low <= values) & (values <= high))) is not None:
        where = subject(name, values.shape, bad)
        raise ValueError(f"{where} must be {words}, not {values.flat[bad]}")
    return values if values.ndim else float(values)


def real(value: Any, name: str, domain: Domain) -> float:
    number = reals(value, name, domain)
    if not isinstance(number, float):
        raise ValueError(f"{name} must be one number, not an array of shape {number.shape}")
    return number


def integers(value: Any, name: str, least: int) -> Any:
    """An int, or a new C-contiguous int64 array. Whole floats are integers too."""
    numbers = as_numbers(value, name).copy()
    if numbers.dtype.kind in "iub":
        valid = (numbers >= least) & (numbers <= np.uint64(INT64_MAX))
    elif numbers.dtype.kind == "f":
        valid = (numbers >= least) & (numbers < np.float64(2**63)) & (numbers == np.floor(numbers))
    else:
        valid = np.array(
            [
                math.isfinite(as_float(item)) and least <= item <= INT64_MAX and item == int(item)
                for item in numbers.flat
            ],
            bool,
        )
    if (bad := first_false(valid)) is not None:
        raise ValueError(
            f"{subject(name, numbers.shape, bad)} must be a whole number from {least} to "
            f"2**63 - 1, not {numbers.flat[bad]}"
        )
    return numbers.astype(np.int64) if numbers.ndim else int(numbers.item())


def common_shape(**parameters: Any) -> tuple[int, ...]:
    shapes = {name: np.shape(value) for name, value in parameters.items()}
    try:
        return np.broadcast_shapes(*shapes.values())
    except ValueError:
        listed = " and ".join(f"{name} has shape {shape}" for name, shape in shapes.items())
        raise ValueError(f"{listed}, which do not broadcast together") from None


def check_order(low: Any, high: Any) -> None:
    shape = common_shape(low=low, high=high)
    low, high = np.broadcast_arrays(low, high)
    if (bad := first_false(low <= high)) is not None:
        raise ValueError(
            f"{subject('high', shape, bad)} must be at least low, but {high.flat[bad]} is below "
            f"{low.flat[bad]}"
        )
