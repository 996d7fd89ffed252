from typing import final

from dyngen.simulation._reactions.engine.runner import ReactionRunner

@final
class DirectRunner(ReactionRunner): ...
