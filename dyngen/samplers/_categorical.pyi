from typing import Any, SupportsIndex, overload

from numpy.typing import ArrayLike

from dyngen._core.aliases import Integers, Rng, Size

@overload
def categorical(
    p: ArrayLike | None = None,
    size: None = None,
    *,
    log_p: ArrayLike | None = None,
    axis: SupportsIndex = -1,
    rng: Rng = None,
) -> Integers | Any: ...  # an int if the weights are 1-D
@overload
def categorical(
    p: ArrayLike | None = None,
    size: Size = ...,
    *,
    log_p: ArrayLike | None = None,
    axis: SupportsIndex = -1,
    rng: Rng = None,
) -> Integers: ...
