from typing import SupportsFloat

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng, Selection, Weights
from dyngen.samplers._rejection import TwoStageSampler

@disjoint_base
class PartitionedCore(TwoStageSampler):
    def __init__(
        self,
        weights: Weights,
        bounds: SupportsFloat | Weights,
        heavy: Selection,
        *,
        rng: Rng = None,
    ) -> None: ...
    @property
    def acceptance(self) -> float: ...
    @property
    def heavy(self) -> NDArray[np.bool_]: ...
