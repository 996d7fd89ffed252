"""Calls users' functions and distributions on whole arrays, however they were written."""

import inspect
import reprlib
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dyngen.variates._parameters import INT64_MAX, as_floats, first_false, is_real

# int64 or float64, with one dimension.
Values: TypeAlias = NDArray[Any]
Draw: TypeAlias = Callable[[int, np.random.Generator], Any]

# An envelope that touches its function may be crossed by rounding.
ENVELOPE_SLACK = 1 + 1e-12

# Acceptance is hopeless if, over at least this many trials, its mean probability is below that.
PATIENCE, HOPELESS = 2**21, 1e-6


def as_values(results: Any, count: int, describe: Callable[[int], str]) -> Values:
    """`count` real numbers, none NaN. `describe(i)` names result i in an error."""
    if isinstance(results, np.ndarray) and hasattr(results, "mask"):
        results = np.where(results.mask, np.nan, results) if results.mask.any() else results
    try:
        values = np.asarray(results)
    except ValueError:
        values = np.fromiter(results, object)
    if values.shape != (count,):
        raise ValueError(
            f"{describe(0)} must be one number, but {count} of them have shape {values.shape}"
        )
    kind, items = values.dtype.kind, results if isinstance(results, list) else values
    if kind not in "biuf":
        for index, item in enumerate(items):
            if not is_real(item):
                raise TypeError(f"{describe(index)} is {reprlib.repr(item)}, not a real number")
    # NumPy turns Python ints that no integer dtype holds into floats or objects.
    if kind in "fO" and all(isinstance(item, int) for item in items):
        values, kind = np.array(items, object), "u"
    if kind == "u" and (bad := first_false(abs(values) <= INT64_MAX)) is not None:
        raise ValueError(f"{describe(bad)} is {values[bad]}, which is too large for int64")
    if kind in "biu":
        return values.astype(np.int64)
    values = as_floats(values)
    if (bad := first_false(values == values)) is not None:
        raise ValueError(f"{describe(bad)} is NaN")
    return values


class ArrayFunction:
    """A user's function of one number, called on whole arrays for as long as that works."""

    def __init__(self, function: Any, name: str) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {reprlib.repr(function)}")
        self.function, self.name, self.takes_arrays = function, name, True
        self.array_error: str | None = None

    def __call__(self, points: Values) -> Values:
        if not points.size:
            return np.empty(0)
        # A NaN that matters is reported with its point; one that `where` discards is harmless.
        with np.errstate(all="ignore"):
            results = self.on_array(points) if self.takes_arrays else None
            self.takes_arrays = results is not None
            if results is None:
                results = self.on_each(points)
        return as_values(results, len(points), lambda i: f"{self.name}({points[i]})")

    def on_array(self, points: Values) -> Any:
        # A copy, since the function may change it; and never one item, which passes for a scalar.
        argument = np.tile(points, 2 if len(points) == 1 else 1)
        try:
            results = np.asanyarray(self.function(argument))
        except MemoryError:
            raise
        except Exception as error:  # a real fault is met again, and raised, at its point
            self.array_error = repr(error)
            return None
        return results[: len(points)] if results.shape == argument.shape else None

    def on_each(self, points: Values) -> list[Any]:
        function = self.function
        results: list[Any] = []
        try:
            for point in points.tolist():
                results.append(function(point))
        except Exception as error:
            error.add_note(f"raised by {self.name}({points[len(results)]})")
            if self.array_error and not results:
                error.add_note(f"on an array it raised {self.array_error}")
            raise
        return results


def draw_by_calling(function: Callable[..., Any], name: str) -> Draw:
    """Pass `size` and `rng` if the function has them. One without `size` is called per value."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return lambda count, rng: function(size=count, rng=rng)
    parameters = signature.parameters.values()
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
    names = {each for each in ("size", "rng") if takes_any or each in signature.parameters}
    names |= {"random_state"} & signature.parameters.keys()  # SciPy's name for `rng`
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise TypeError(f"{name} can be given only the keywords size and rng: {error}") from None

    def draw(count: int, rng: np.random.Generator) -> Any:
        keywords = dict.fromkeys(names - {"size"}, rng)
        if "size" in names:
            return function(size=count, **keywords)
        return [function(**keywords) for _ in range(count)]

    return draw


def find_draw(source: Any, name: str) -> Draw:
    if hasattr(source, "rvs"):
        return lambda count, rng: source.rvs(size=count, random_state=rng)
    if hasattr(source, "sample") and hasattr(source, "icdf"):
        return lambda count, rng: source.sample(count, rng=rng)
    if hasattr(source, "generate"):
        return lambda count, rng: source.generate(count, rng=rng)
    if is_real(source):
        return lambda count, rng: np.full(count, source)
    if callable(source):
        return draw_by_calling(source, name)
    raise TypeError(
        f"{name} must be a SciPy distribution, a sampler, a number or a function of size and rng, "
        f"not {reprlib.repr(source)}"
    )


class Distribution:
    """Anything that a user can give as a source of random values."""

    def __init__(self, source: Any, name: str) -> None:
        self.name, self.draw_unchecked = name, find_draw(source, name)

    def draw(self, count: int, rng: np.random.Generator, earlier: int = 0) -> Values:
        """A new array. `earlier` values have been drawn before, which an error counts in."""
        results = self.draw_unchecked(count, rng)
        return as_values(results, count, lambda i: f"value {earlier + i} drawn from {self.name}")
