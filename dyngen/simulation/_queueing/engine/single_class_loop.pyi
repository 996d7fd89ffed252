from typing import final

from dyngen.simulation._queueing.engine.runner import EventLoop
from dyngen.simulation._queueing.engine.stations import Stations
from dyngen.simulation._queueing.engine.tables import Uniformised

@final
class SingleClassLoop(EventLoop):
    def __init__(self, stations: Stations, table: Uniformised) -> None: ...
