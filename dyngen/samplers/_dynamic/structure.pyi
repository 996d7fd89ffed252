from typing_extensions import disjoint_base

from dyngen.samplers._base import MutableSampler

@disjoint_base
class Structure(MutableSampler): ...
