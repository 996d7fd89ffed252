"""Exact stochastic simulation of reaction networks.

network        ReactionNetwork: builds a model, and hands it to the engine
result         ReactionResult
errors         a run's failure, told with the model's names
model/         what the user describes, checked and with names
expressions/   laws and conditions, from text to bytecode
readers/       SBML and BioNetGen files
engine/        what simulates a model, from numbers alone
"""

from dyngen.simulation._reactions.network import ReactionNetwork
from dyngen.simulation._reactions.result import ReactionResult

__all__ = ["ReactionNetwork", "ReactionResult"]
