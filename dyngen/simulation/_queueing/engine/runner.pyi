from typing import final

from typing_extensions import disjoint_base

from dyngen.simulation._queueing.engine.job import QueueingJob
from dyngen.simulation._queueing.engine.stations import Stations
from dyngen.simulation._runner import Runner

@disjoint_base
class EventLoop:
    def __init__(self, stations: Stations) -> None: ...

@final
class QueueingRunner(Runner):
    def __init__(self, job: QueueingJob) -> None: ...
