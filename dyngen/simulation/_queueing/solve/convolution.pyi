from typing import final

from dyngen._core.aliases import Floats, Integers

@final
class Series:
    def __init__(self, size: int) -> None: ...

@final
class Convolution: ...

def convolve(
    population: Integers, delay_demands: Floats, demands: Floats, servers: Integers
) -> tuple[Floats, Floats]: ...
