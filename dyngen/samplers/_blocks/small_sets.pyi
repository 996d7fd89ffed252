from typing_extensions import disjoint_base

from dyngen.samplers._blocks.method import Method

@disjoint_base
class SmallSet(Method): ...

@disjoint_base
class RoundedSmallSet(Method): ...

@disjoint_base
class RefinedSmallSet(Method): ...
