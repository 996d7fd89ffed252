"""Calls users' functions and distributions on whole arrays, however they were written."""

import copy
import inspect
import math
import reprlib
import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dyngen.variates._parameters import INT64_MAX, as_float, as_floats, first_false, is_real

# int64 or float64, with one dimension.
Values: TypeAlias = NDArray[Any]
Draw: TypeAlias = Callable[[int, np.random.Generator], Any]

# An envelope that touches its function may be crossed by rounding.
ENVELOPE_SLACK = 1 + 1e-12

# Rejection gives up if, after this many trials, the mean probability of acceptance is below that.
TRIALS_TO_JUDGE, LEAST_ACCEPTANCE = 2**21, 1e-6

# How far a result on an array may be from that on one number: as a part of itself, and, since
# rounding is all that is left where terms cancel, as a part of the greatest result compared.
RELATIVE_AGREEMENT, ABSOLUTE_AGREEMENT = 1e-9, 1e-14

# NumPy's name for a source of randomness, and SciPy's.
RNG_NAMES = ("rng", "random_state")

# SciPy's UNU.RAN samplers hold the generator that `rvs` is given until it returns, so two threads
# would draw from each other's.
UNURAN_LOCK = threading.RLock()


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


def as_number(result: Any) -> float | None:
    """None for anything but one real number."""
    if type(result) is np.ndarray and not result.ndim:
        result = result.item()
    return as_float(result) if is_real(result) else None


def places_to_check(points: Values, results: Values) -> set[int]:
    """A few places in a batch: the extremes, where integers wrap first, and three inside."""
    count = len(points)
    if count <= 3:
        return set(range(count))
    places = [points.argmin(), points.argmax(), count // 4, count // 2, 3 * count // 4]
    if results.dtype.kind in "iuf":
        places += [results.argmin(), results.argmax()]
    return set(np.array(places).tolist())


class ArrayFunction:
    """A user's function of one number, called on whole arrays for as long as that works."""

    def __init__(self, function: Any, name: str) -> None:
        if not callable(function):
            raise TypeError(f"{name} must be a function, not {reprlib.repr(function)}")
        self.function, self.name, self.takes_arrays = function, name, True
        self.array_error: str | None = None
        # These treat a number as an array, and one call of SciPy's costs as much as a small batch.
        module = str(getattr(function, "__module__", ""))
        self.is_trusted = isinstance(function, np.ufunc) or module.startswith("scipy.stats.")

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
        if results.shape != argument.shape:
            return None
        results = results[: len(points)]
        return results if self.is_trusted or self.agrees_on_numbers(points, results) else None

    def agrees_on_numbers(self, points: Values, results: Values) -> bool:
        """Code for one number may run on an array and mean something else.

        There bools add as `or`, integers wrap, and a norm or a sum takes in every point.
        """
        pairs = []
        for place in places_to_check(points, results):
            try:
                single = self.function(points[place].item())
            except MemoryError:
                raise
            except Exception:  # it needs an array, or NumPy's inf and NaN
                continue
            if results.dtype.kind == "b" and type(single) is int:
                return False  # a sum of conditions, even if no two of them hold at this point
            expected, found = as_number(single), as_number(results[place])
            if expected is not None and found is not None:
                pairs.append((expected, found))
        scale = max((abs(each) for each, _ in pairs if math.isfinite(each)), default=0.0)
        if points.dtype.kind == "i":
            scale = 0.0  # one over a wrapped integer is tiny, yet wrong
        return all(
            math.isclose(a, b, rel_tol=RELATIVE_AGREEMENT, abs_tol=ABSOLUTE_AGREEMENT * scale)
            or (math.isnan(a) and math.isnan(b))
            for a, b in pairs
        )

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


def unwrap(function: Callable[..., Any]) -> tuple[Callable[..., Any], dict[str, Any]]:
    """The function inside any partials, and the arguments that it gets unless given others."""
    positional: tuple[Any, ...] = ()
    keywords: dict[str, Any] = {}
    while isinstance(function, partial):
        positional, keywords = function.args + positional, function.keywords | keywords
        function = function.func
    try:
        bound = inspect.signature(function).bind_partial(*positional)
    except (TypeError, ValueError):
        return function, keywords
    bound.apply_defaults()
    return function, bound.arguments | keywords


def streams_for_seeds(arguments: dict[str, Any]) -> dict[str, Any]:
    """A stream for each bound seed, which would otherwise repeat its values in every batch."""
    makers: dict[str, Any] = {"rng": np.random.default_rng, "random_state": np.random.RandomState}
    return {
        name: make(arguments[name])
        for name, make in makers.items()
        if isinstance(arguments.get(name), (int, np.integer, list, tuple, np.random.SeedSequence))
    }


class DrawEach:
    """Draws from a function that has no `size`. `bind(rng)` gives a function for one value."""

    def __init__(self, bind: Callable[[np.random.Generator], Callable[[], Any]]) -> None:
        self.bind = bind

    def __call__(self, count: int, rng: np.random.Generator) -> list[Any]:
        draw_one = self.bind(rng)
        return [draw_one() for _ in range(count)]


def draw_by_calling(function: Callable[..., Any], name: str) -> Draw:
    """Pass `size` if the function has it, and `rng` unless it has one bound.

    One without `size` is called per value.
    """
    inner, arguments = unwrap(function)
    try:
        signature = inspect.signature(function)
    except ValueError as error:
        if isinstance(error.__cause__, TypeError):  # a partial whose arguments do not fit
            raise TypeError(f"{name} has the wrong arguments: {error.__cause__}") from None
        signature = inspect.signature(lambda **keywords: None)
    parameters = signature.parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    takes_size = takes_any or "size" in parameters
    rng_names = [each for each in RNG_NAMES if each in parameters]
    if takes_any and not rng_names:
        rng_names = ["random_state" if getattr(inner, "__name__", "") == "rvs" else "rng"]
    own = streams_for_seeds({each: arguments.get(each) for each in rng_names})
    if any(arguments.get(each) is not None for each in RNG_NAMES):
        rng_names = []
    try:
        signature.bind(**dict.fromkeys(rng_names + ["size"] * takes_size))
    except TypeError as error:
        raise TypeError(f"{name} can be given only the keywords size and rng: {error}") from None

    def bind(rng: np.random.Generator) -> Callable[..., Any]:
        return partial(function, **own | dict.fromkeys(rng_names, rng))

    return (lambda count, rng: bind(rng)(size=count)) if takes_size else DrawEach(bind)


def with_stream(law: Any, rng: np.random.Generator) -> Any:
    """A shallow copy of a law that holds its own generator, with `rng` in that one's place."""
    twin = copy.copy(law)
    for name, value in vars(law).items():
        if isinstance(value, (np.random.Generator, np.random.RandomState)):
            setattr(twin, name, rng)
    return twin


def draw_by_rvs(rvs: Any, name: str) -> Draw:
    try:
        inspect.signature(rvs).bind_partial(random_state=None)
    except ValueError:  # compiled, with no signature
        pass
    except TypeError:
        # SciPy's FastGeneratorInversion and RatioUniforms take a generator only when they are made.
        law = getattr(rvs, "__self__", None)
        if any(kind.__module__.startswith("scipy.stats.") for kind in type(law).__mro__):
            return lambda count, rng: rvs.__func__(with_stream(law, rng), size=count)
        return draw_by_calling(rvs, f"{name}.rvs")
    is_unuran = str(getattr(rvs, "__module__", "")).startswith("scipy.stats._unuran")

    def draw(count: int, rng: np.random.Generator) -> Any:
        with UNURAN_LOCK if is_unuran else nullcontext():
            return rvs(size=count, random_state=rng)

    return draw


def find_draw(source: Any, name: str) -> Draw:
    if callable(getattr(source, "rvs", None)):
        return draw_by_rvs(source.rvs, name)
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

    def __init__(self, source: Any, name: str, draw: Draw | None = None) -> None:
        self.name, self.draw_unchecked = name, draw or find_draw(source, name)

    def draw(self, count: int, rng: np.random.Generator, earlier: int = 0) -> Values:
        """A new array. `earlier` values have been drawn before, which an error counts in."""
        return self.check(self.draw_unchecked(count, rng), count, earlier)

    def check(self, results: Any, count: int, earlier: int) -> Values:
        return as_values(results, count, lambda i: f"value {earlier + i} drawn from {self.name}")
