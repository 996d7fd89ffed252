"""Markovian queueing networks: their simulation, and their exact solution where there is one."""

from dyngen.simulation._queueing.network import QueueingNetwork
from dyngen.simulation._queueing.results import QueueingResult, QueueingSolution
from dyngen.simulation._queueing.state import QueueingState

__all__ = ["QueueingNetwork", "QueueingResult", "QueueingSolution", "QueueingState"]
