from typing import final

from dyngen.simulation._queueing.engine.general.job import GeneralJob
from dyngen.simulation._runner import Runner

@final
class GeneralRunner(Runner):
    def __init__(self, job: GeneralJob) -> None: ...
