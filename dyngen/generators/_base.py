"""What all bit generators share: seeds, the `state` property, raw output and pickling."""

import copyreg
import operator
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self, SupportsIndex, TypeAlias, overload

import numpy as np
from numpy.random.bit_generator import ISeedSequence
from numpy.typing import NDArray

from dyngen._core.aliases import Size
from dyngen._core.flags import as_flag
from dyngen._core.state import reading_state, restore_attributes
from dyngen.generators._engine import Engine

Seed: TypeAlias = SupportsIndex | Sequence[int] | NDArray[np.integer[Any]] | ISeedSequence | None

# The layout of pickled state, described in docs/architecture.md.
FORMAT = 1

# A SeedSequence mixes its pool in quadratic time, without answering Ctrl-C. NumPy's has 4 words.
LARGEST_POOL = 2**14


def as_integer(value: Any, name: str, low: int | None = None, high: int | None = None) -> int:
    """`value` as an int from `low` to `high`, both included."""
    try:
        if isinstance(value, (bool, np.bool_)):
            raise TypeError
        number = operator.index(value)
    except TypeError:
        raise TypeError(
            f"{name} must be an integer, not the {type(value).__name__} {reprlib.repr(value)}"
        ) from None
    if (low is not None and number < low) or (high is not None and number > high):
        limits = f"at least {low}" if high is None else f"from {low} to {high}"
        raise ValueError(f"{name} must be {limits}, not {number}")
    return number


def as_words(values: Any, name: str, bits: int, count: int | None = None) -> list[int]:
    words = [as_integer(word, f"each word of {name}", 0, 2**bits - 1) for word in values]
    if count is not None and len(words) != count:
        raise ValueError(f"{name} must have {count} words, not {len(words)}")
    return words


def read_seed(seed: Any) -> tuple[int | None, ISeedSequence]:
    """The seed if it is one integer, and in every case a seed sequence made from it."""
    if isinstance(seed, ISeedSequence):
        return None, seed
    if seed is None or isinstance(seed, (list, tuple, range)) or np.ndim(seed):
        try:
            return None, np.random.SeedSequence(seed)
        except (TypeError, ValueError) as error:
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"seed must hold non-negative integers, not {reprlib.repr(seed)}") from error
    number = as_integer(seed, "seed", 0)
    return number, np.random.SeedSequence(number)


class EngineGenerator(np.random.BitGenerator):
    """A BitGenerator that draws from a compiled engine."""

    # A numpy.random.Generator holds the engine's address, so the engine is never replaced.
    __slots__ = ("__weakref__", "_engine")
    # The slots that `state` already covers.
    _state_slots: ClassVar[frozenset[str]] = frozenset({"_engine"})
    _engine_type: ClassVar[type[Engine]]
    # The names that `state["bit_generator"]` may have. The first is the class's own.
    _state_names: ClassVar[tuple[str, ...]]

    def _load(self, engine: Any, fields: Mapping[str, Any]) -> None:
        """Check all of `state["state"]`, and only then store it."""
        raise NotImplementedError

    def _save(self) -> dict[str, Any]:
        raise NotImplementedError

    def _as_state_dict(self, value: object) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise TypeError(f"state must be a dict, not a {type(value).__name__}")
        return value

    def _require_blank(self) -> None:
        if self.capsule is not None:
            name = type(self).__name__
            raise TypeError(f"this {name} is already initialised; make a new one or set its state")

    def _start(self, fields: Mapping[str, Any], sequence: ISeedSequence) -> None:
        self._require_blank()
        engine = self._engine_type()
        self._load(engine, fields)
        self._require_blank()  # again, since loading can run the caller's code
        self._engine: Any = engine
        super().__init__(sequence)  # type: ignore[arg-type]
        engine.attach(self.capsule)

    def _copy(self, fields: Mapping[str, Any], entropy: int | list[int]) -> Self:
        """A relative in another state. Its own `seed_seq` keeps it from repeating our children."""
        relative = type(self).__new__(type(self))
        relative._start(fields, np.random.SeedSequence(entropy))
        restore_attributes(relative, self._subclass_attributes())
        return relative

    @property
    def state(self) -> dict[str, Any]:
        """The whole state, as a dict that can be assigned back. A bad one changes nothing."""
        with self.lock:
            return {"bit_generator": self._state_names[0], "state": self._save()}

    @state.setter
    def state(self, value: Mapping[str, Any] | tuple[Any, ...]) -> None:
        value = self._as_state_dict(value)
        if (name := value.get("bit_generator")) not in self._state_names:
            raise ValueError(f"state must be that of a {self._state_names[0]}, not of {name!r}")
        try:
            fields = dict(value["state"])
            with self.lock:
                self._load(self._engine, fields)
        except KeyError as error:
            raise ValueError(f"state lacks the key {error}") from None

    @overload  # type: ignore[override]
    def random_raw(self, size: None = None, output: Literal[True] = True) -> int: ...
    @overload
    def random_raw(self, size: Size, output: Literal[True] = True) -> NDArray[np.uint64]: ...
    @overload
    def random_raw(self, size: Size | None = None, *, output: Literal[False]) -> None: ...
    def random_raw(self, size: Size | None = None, output: bool = True) -> Any:
        """Return the generator's own outputs: one int, or a uint64 array of shape `size`.

        With ``output=False`` they are made and discarded. O(1) each.
        """
        return self._engine.raw(self.lock, size, as_flag(output, "output"))

    def __getstate__(self) -> dict[str, Any]:
        sequence = self.seed_seq
        return {
            "format": FORMAT,
            "state": self.state["state"],
            # As plain data, because NumPy's pickle of it depends on that class's private layout.
            "seed_seq": sequence.state if type(sequence) is np.random.SeedSequence else sequence,
            "attributes": self._subclass_attributes(),
        }

    def _subclass_attributes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        state: Any = object.__getstate__(self)
        ordinary, slots = state
        return ordinary, {name: slots[name] for name in slots.keys() - self._state_slots}

    def __setstate__(self, state: Any) -> None:
        self._require_blank()
        with reading_state(state, FORMAT, type(self)):
            sequence = state["seed_seq"]
            if not isinstance(sequence, ISeedSequence):
                as_integer(sequence["pool_size"], "pool_size", 4, LARGEST_POOL)
                sequence = np.random.SeedSequence(**sequence)
            self._start(state["state"], sequence)
            restore_attributes(self, state["attributes"])

    def __reduce__(self) -> Any:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]
