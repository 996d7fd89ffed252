import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers

def build_alias_rows(
    starts: Integers, weights: Floats
) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]: ...
