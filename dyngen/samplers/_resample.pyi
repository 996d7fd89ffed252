from collections.abc import Iterable
from typing import Literal, SupportsFloat, SupportsIndex

from dyngen._core.aliases import Integers, Rng, Weights

def resample(
    p: Weights | None = None,
    size: SupportsIndex | None = None,
    *,
    log_p: Iterable[SupportsFloat] | None = None,
    method: Literal["systematic", "stratified"] = "systematic",
    rng: Rng = None,
) -> Integers: ...
