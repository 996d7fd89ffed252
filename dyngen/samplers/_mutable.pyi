from typing import SupportsFloat

from dyngen._core.aliases import Index, Selection, Weights
from dyngen.samplers._base import Sampler

class MutableSampler(Sampler):
    def update(self, indices: Index | Selection, weights: SupportsFloat | Weights) -> None: ...
    def __setitem__(self, key: Index | Selection, weights: SupportsFloat | Weights, /) -> None: ...
