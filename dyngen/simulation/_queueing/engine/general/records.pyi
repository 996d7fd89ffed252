from typing import Any

import numpy as np
from numpy.typing import NDArray

OUTCOMES: NDArray[np.str_]
ROW: np.dtype[np.void]
RECORDS_BETWEEN_CHECKS: int

def check_room(count: int) -> None: ...

class RecordCount:
    count: int
    def __init__(self) -> None: ...
    def add(self, count: int) -> None: ...

def join_records(blocks_by_run: NDArray[Any]) -> NDArray[np.void]: ...
