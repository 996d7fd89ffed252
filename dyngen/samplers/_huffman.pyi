from typing_extensions import disjoint_base

from dyngen.samplers._array import StaticSampler

@disjoint_base
class HuffmanCore(StaticSampler):
    @property
    def expected_comparisons(self) -> float: ...
