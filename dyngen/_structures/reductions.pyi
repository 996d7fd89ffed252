from typing_extensions import disjoint_base

from dyngen._structures.small_sets import Method

@disjoint_base
class Reduction(Method): ...

@disjoint_base
class FixedReduction(Reduction): ...

@disjoint_base
class RefinedReduction(Reduction): ...
