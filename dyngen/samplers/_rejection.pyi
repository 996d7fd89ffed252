from typing_extensions import disjoint_base

from dyngen._core.aliases import Floats
from dyngen.samplers._array import ArraySampler

class TwoStageSampler(ArraySampler): ...

class RejectionSampler(TwoStageSampler):
    @property
    def acceptance(self) -> float: ...

@disjoint_base
class BoundsSampler(RejectionSampler):
    @property
    def bounds(self) -> Floats: ...
