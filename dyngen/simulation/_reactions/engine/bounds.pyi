from typing_extensions import disjoint_base

from dyngen.simulation._reactions.engine.runner import ReactionRunner

@disjoint_base
class BoundingRunner(ReactionRunner): ...
