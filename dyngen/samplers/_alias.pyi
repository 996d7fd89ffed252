from typing import SupportsFloat

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Weights
from dyngen.samplers._array import StaticSampler
from dyngen.samplers._rejection import BoundsSampler

@disjoint_base
class AliasCore(StaticSampler):
    def _cells(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]: ...

@disjoint_base
class AliasRejectionCore(BoundsSampler):
    def __init__(
        self, weights: Weights, bounds: SupportsFloat | Weights, *, rng: Rng = None
    ) -> None: ...
