from typing import SupportsFloat

from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Weights
from dyngen.samplers._bucket import BucketCore

@disjoint_base
class AdaptiveCore(BucketCore):
    def __init__(
        self,
        weights: Weights,
        bounds: SupportsFloat | Weights | None = None,
        *,
        adapt: bool = True,
        rng: Rng = None,
    ) -> None: ...
