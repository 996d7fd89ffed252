from typing_extensions import disjoint_base

from dyngen.samplers._mutable import MutableSampler

@disjoint_base
class Structure(MutableSampler): ...
