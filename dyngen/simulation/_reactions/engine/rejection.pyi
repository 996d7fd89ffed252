from typing import final

from dyngen.simulation._reactions.engine.bounds import BoundingRunner

@final
class RejectionRunner(BoundingRunner): ...
