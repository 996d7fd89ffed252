from typing import final

import numpy as np

from dyngen.simulation._queueing.engine.general.tables import GeneralTables

SAVED_JOB: np.dtype[np.void]
SURELY_FITS: int

def check_room(jobs: int) -> None: ...

@final
class SystemOwner:
    def __init__(self, tables: GeneralTables) -> None: ...
