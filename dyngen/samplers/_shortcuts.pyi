from typing import TypeVar

from dyngen.samplers._base import Sampler

_Kind = TypeVar("_Kind", bound=type[Sampler])

def public_sampler(kind: _Kind) -> _Kind: ...
