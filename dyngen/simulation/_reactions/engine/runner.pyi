from typing_extensions import disjoint_base

from dyngen.simulation._reactions.engine.job import ReactionJob
from dyngen.simulation._runner import Runner

class RunOverflowError(Exception): ...

@disjoint_base
class ReactionRunner(Runner):
    def __init__(self, job: ReactionJob) -> None: ...
