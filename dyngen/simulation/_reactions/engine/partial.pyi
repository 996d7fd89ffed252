from typing import final

from dyngen.simulation._reactions.engine.runner import ReactionRunner

GREATEST_RATE: float

@final
class PartialRunner(ReactionRunner): ...
