from typing import Any, SupportsIndex, final, overload

from numpy.typing import ArrayLike, NDArray

from dyngen._core.aliases import Index, Integers, Rng, Size, Weights
from dyngen.samplers._base import Sampler

@final
class ScanSampler(Sampler): ...

@overload
def choice(
    a: Index,
    size: None = None,
    replace: bool = True,
    p: Weights | None = None,
    axis: SupportsIndex = 0,
    shuffle: bool = True,
    *,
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
    rng: Rng = None,
) -> NDArray[Any]: ...
