from typing import SupportsFloat

from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Weights
from dyngen.samplers._enveloped.rejection import RejectionSampler

@disjoint_base
class BoundedCore(RejectionSampler):
    bound: float
    def __init__(self, weights: Weights, bound: SupportsFloat, *, rng: Rng = None) -> None: ...
