import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers

def search(
    starts: Integers, targets: NDArray[np.int32], roots: NDArray[np.bool]
) -> tuple[NDArray[np.bool], int]: ...
def spread(
    starts: Integers, targets: NDArray[np.int32], chances: Floats, outflows: Floats
) -> Floats: ...
