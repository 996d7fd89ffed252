from typing import Any

import numpy as np
from numpy.typing import NDArray
from typing_extensions import disjoint_base

@disjoint_base
class Engine:
    def attach(self, capsule: object) -> None: ...
    def raw(self, lock: object, size: object, output: bool) -> Any: ...

def power_of_x(exponent: int, modulus: NDArray[np.intc]) -> bytes: ...
