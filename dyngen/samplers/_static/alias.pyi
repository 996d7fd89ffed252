import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

from dyngen.samplers._array import StaticSampler

@disjoint_base
class AliasCore(StaticSampler):
    def _cells(self) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]: ...
