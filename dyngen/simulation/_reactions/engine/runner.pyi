from enum import IntEnum
from typing import Any

import numpy as np
from typing_extensions import disjoint_base

from dyngen.simulation._reactions.engine.job import ReactionJob
from dyngen.simulation._runner import Runner

CACHED_LAW: np.dtype[Any]
LOG_ENTRY: np.dtype[Any]

class LawKind(IntEnum):
    CONSTANT_RATE = 0
    STEADY_RATE = 1
    VARYING_RATE = 2
    WHOLE_PROPENSITY = 3

class RunError(Exception): ...

@disjoint_base
class ReactionRunner(Runner):
    def __init__(self, job: ReactionJob) -> None: ...
