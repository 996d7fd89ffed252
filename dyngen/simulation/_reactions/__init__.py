"""Exact stochastic simulation of reaction networks."""

from dyngen.simulation._reactions.network import ReactionNetwork
from dyngen.simulation._reactions.result import ReactionResult

__all__ = ["ReactionNetwork", "ReactionResult"]
