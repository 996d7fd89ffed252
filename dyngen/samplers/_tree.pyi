from typing import overload

from typing_extensions import disjoint_base

from dyngen._core.aliases import Integers, Weights
from dyngen.samplers._array import ArraySampler

@disjoint_base
class TreeCore(ArraySampler):
    @property
    def max_weight(self) -> float: ...
    @property
    def min_weight(self) -> float: ...
    @overload
    def quantile(self, u: float) -> int: ...
    @overload
    def quantile(self, u: Weights) -> Integers: ...
