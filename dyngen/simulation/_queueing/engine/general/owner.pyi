from typing import final

from dyngen.simulation._queueing.engine.general.tables import GeneralTables

def check_room(jobs: int) -> None: ...

@final
class SystemOwner:
    def __init__(self, tables: GeneralTables) -> None: ...
