from typing import Any, SupportsIndex, overload

from numpy.typing import ArrayLike, NDArray

from dyngen._core.aliases import Index, Integers, Rng, Size, Weights

@overload
def choice(
    a: Index,
    size: None = None,
    replace: bool = True,
    p: Weights | None = None,
    axis: SupportsIndex = 0,
    shuffle: bool = True,
    *,
    log_p: Weights | None = None,
    rng: Rng = None,
) -> int: ...
@overload
def choice(
    a: Index,
    size: Size,
    replace: bool = True,
    p: Weights | None = None,
    axis: SupportsIndex = 0,
    shuffle: bool = True,
    *,
    log_p: Weights | None = None,
    rng: Rng = None,
) -> Integers: ...
@overload
def choice(
    a: ArrayLike,
    size: None = None,
    replace: bool = True,
    p: Weights | None = None,
    axis: SupportsIndex = 0,
    shuffle: bool = True,
    *,
    log_p: Weights | None = None,
    rng: Rng = None,
) -> Any: ...
@overload
def choice(
    a: ArrayLike,
    size: Size,
    replace: bool = True,
    p: Weights | None = None,
    axis: SupportsIndex = 0,
    shuffle: bool = True,
    *,
    log_p: Weights | None = None,
    rng: Rng = None,
) -> NDArray[Any]: ...
