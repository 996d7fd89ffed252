from typing import final

from typing_extensions import disjoint_base

from dyngen.simulation._queueing.engine.start import Start
from dyngen.simulation._queueing.engine.tables import Tables
from dyngen.simulation._queueing.model.model import Model

@disjoint_base
class Stations:
    def __init__(self, model: Model, tables: Tables, start: Start) -> None: ...

@final
class MultiClassStations(Stations): ...
