"""Exact stochastic simulation of reaction networks.

network   ReactionNetwork: builds a model, and hands it to the engine
result    ReactionResult
model/    what the user describes, checked and with species' names
engine/   what simulates it, from numbers alone
"""

from dyngen.simulation._reactions.network import ReactionNetwork
from dyngen.simulation._reactions.result import ReactionResult

__all__ = ["ReactionNetwork", "ReactionResult"]
