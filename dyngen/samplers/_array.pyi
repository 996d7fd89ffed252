from typing_extensions import disjoint_base

from dyngen.samplers._base import Sampler
from dyngen.samplers._mutable import MutableSampler

@disjoint_base
class StaticSampler(Sampler): ...

@disjoint_base
class ArraySampler(MutableSampler): ...
