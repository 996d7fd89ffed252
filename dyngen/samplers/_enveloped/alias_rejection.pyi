from typing import SupportsFloat

from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Weights
from dyngen.samplers._enveloped.rejection import BoundsSampler

@disjoint_base
class AliasRejectionCore(BoundsSampler):
    def __init__(
        self, weights: Weights, bounds: SupportsFloat | Weights, *, rng: Rng = None
    ) -> None: ...
