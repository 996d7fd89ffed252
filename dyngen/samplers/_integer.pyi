from collections.abc import Iterator
from typing import overload

from typing_extensions import disjoint_base

from dyngen._core.aliases import Index, Integers, Selection
from dyngen.samplers._array import ArraySampler
from dyngen.samplers._mutable import MutableSampler

@disjoint_base
class IntegerSampler(MutableSampler):
    @property
    def weights(self) -> Integers: ...  # type: ignore[override]
    @property
    def total(self) -> int: ...
    @overload  # type: ignore[override]
    def __getitem__(self, key: Index, /) -> int: ...
    @overload
    def __getitem__(self, key: Selection, /) -> Integers: ...
    def __iter__(self) -> Iterator[int]: ...

class SmallSetCore(IntegerSampler): ...
class RefinedSmallSetCore(IntegerSampler): ...

class FrequencyCore(IntegerSampler):
    @property
    def _step_count(self) -> int: ...

@disjoint_base
class DistributionCore(ArraySampler): ...
