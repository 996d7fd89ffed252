"""Types of the arguments that recur throughout the interface."""

from collections.abc import Iterable, Sequence
from types import EllipsisType
from typing import Any, SupportsFloat, SupportsIndex, TypeAlias

import numpy as np
from numpy.typing import NDArray

Rng: TypeAlias = (
    int
    | np.integer[Any]
    | Sequence[int]
    | NDArray[np.integer[Any]]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)
Size: TypeAlias = SupportsIndex | Sequence[SupportsIndex]
Index: TypeAlias = int | np.integer[Any]
Selection: TypeAlias = Iterable[Any] | slice | EllipsisType
Weights: TypeAlias = Iterable[SupportsFloat]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
