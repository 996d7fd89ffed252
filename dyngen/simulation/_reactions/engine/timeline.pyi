from enum import IntEnum
from typing import Any

import numpy as np
from typing_extensions import disjoint_base

from dyngen.simulation._reactions.engine.job import ReactionJob

INTERVAL: np.dtype[Any]
SLOT: np.dtype[Any]
SURELY_FITS: int

class Fault(IntEnum):
    NO_FAULT = 0
    COUNT_OVERFLOW = 1
    BAD_PROPENSITY = 2
    UNBOUNDED_LAW = 3
    BOUND_EXCEEDED = 4
    BAD_DELAY = 5
    BAD_ASSIGNMENT = 6
    ENDLESS_EVENTS = 7
    UNDECIDED_CONDITION = 8

@disjoint_base
class Timeline:
    def __init__(self, job: ReactionJob, counts: Any, values: Any) -> None: ...
