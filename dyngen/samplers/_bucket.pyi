from typing import SupportsFloat

from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Weights
from dyngen.samplers._rejection import BoundsSampler, RejectionSampler

@disjoint_base
class BucketCore(BoundsSampler):
    def __init__(
        self,
        weights: Weights,
        bounds: SupportsFloat | Weights,
        width: SupportsFloat | None = None,
        *,
        rng: Rng = None,
    ) -> None: ...
    @property
    def width(self) -> float: ...

@disjoint_base
class BoundedCore(RejectionSampler):
    bound: float
    def __init__(self, weights: Weights, bound: SupportsFloat, *, rng: Rng = None) -> None: ...
