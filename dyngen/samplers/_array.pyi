from typing_extensions import disjoint_base

from dyngen.samplers._base import MutableSampler, Sampler

@disjoint_base
class StaticSampler(Sampler): ...

@disjoint_base
class ArraySampler(MutableSampler): ...
