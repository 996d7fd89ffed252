from typing import final

from dyngen.simulation._queueing.engine.runner import EventLoop
from dyngen.simulation._queueing.engine.stations import Stations
from dyngen.simulation._queueing.engine.tables import Tables
from dyngen.simulation._queueing.model.model import Model

@final
class DirectLoop(EventLoop):
    def __init__(self, stations: Stations, model: Model, tables: Tables, method: str) -> None: ...
