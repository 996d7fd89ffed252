import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers

MOST_MOVED_CELLS: int

def build_routes(
    starts: Integers, targets: NDArray[np.int32], weights: Floats
) -> NDArray[np.uint8]: ...
def build_moves(
    sources: NDArray[np.int32], targets: NDArray[np.int32], rates: Floats, empty: int
) -> tuple[NDArray[np.uint8], NDArray[np.uint64]]: ...
