"""Queueing networks: `model/` checks the arguments, `solve/` is exact, and `engine/` simulates."""

from dyngen.simulation._queueing.measures import Measures as Measures  # for `_core/moved.py`
from dyngen.simulation._queueing.network import QueueingNetwork
from dyngen.simulation._queueing.result import QueueingResult
from dyngen.simulation._queueing.solution import QueueingSolution
from dyngen.simulation._queueing.state import QueueingState

__all__ = ["QueueingNetwork", "QueueingResult", "QueueingSolution", "QueueingState"]
