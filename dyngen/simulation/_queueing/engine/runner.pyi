from typing import final

from dyngen.simulation._queueing.engine.job import QueueingJob
from dyngen.simulation._runner import Runner

@final
class QueueingRunner(Runner):
    def __init__(self, job: QueueingJob) -> None: ...
