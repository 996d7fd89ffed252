from typing_extensions import disjoint_base

from dyngen.samplers._array import ArraySampler

@disjoint_base
class DistributionCore(ArraySampler): ...
