from typing import Any

from numpy.typing import NDArray

def real_array(values: object, name: str, any_shape: bool = False) -> NDArray[Any]: ...
