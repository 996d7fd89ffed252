from typing import Literal, overload

from typing_extensions import disjoint_base

from dyngen._core.aliases import Integers, Rng, Weights
from dyngen.samplers._array import StaticSampler

@disjoint_base
class CumulativeCore(StaticSampler):
    def __init__(
        self,
        weights: Weights,
        search: Literal["linear", "binary", "guide"] = "guide",
        *,
        rng: Rng = None,
    ) -> None: ...
    @property
    def search(self) -> str: ...
    @overload
    def quantile(self, u: float) -> int: ...
    @overload
    def quantile(self, u: Weights) -> Integers: ...
