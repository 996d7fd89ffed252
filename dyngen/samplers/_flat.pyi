from typing import SupportsFloat

from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Weights
from dyngen.samplers._rejection import RejectionSampler

@disjoint_base
class FlatCore(RejectionSampler):
    def __init__(self, weights: Weights, low: SupportsFloat, *, rng: Rng = None) -> None: ...
    @property
    def low(self) -> float: ...
