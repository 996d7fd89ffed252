"""Queueing networks: `model/` checks the arguments, `solve/` is exact, and `engine/` simulates."""

from dyngen.simulation._queueing.network import QueueingNetwork
from dyngen.simulation._queueing.results import QueueingResult
from dyngen.simulation._queueing.solution import QueueingSolution
from dyngen.simulation._queueing.state import QueueingState

__all__ = ["QueueingNetwork", "QueueingResult", "QueueingSolution", "QueueingState"]
