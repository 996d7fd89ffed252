"""The results of the simulators, `dyngen.QueueingNetwork` and `dyngen.ReactionNetwork`."""

from typing import TYPE_CHECKING as _TYPE_CHECKING

from dyngen._core.lazy import lazy_attributes as _lazy_attributes

if _TYPE_CHECKING:
    from dyngen.simulation._queueing import QueueingResult, QueueingSolution, QueueingState
    from dyngen.simulation._reactions import ReactionResult

__all__ = ["QueueingResult", "QueueingSolution", "QueueingState", "ReactionResult"]

__getattr__, __dir__ = _lazy_attributes(
    __name__,
    {
        "QueueingResult": "dyngen.simulation._queueing",
        "QueueingSolution": "dyngen.simulation._queueing",
        "QueueingState": "dyngen.simulation._queueing",
        "ReactionResult": "dyngen.simulation._reactions",
    },
)
