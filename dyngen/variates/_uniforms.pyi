from typing import final

import numpy as np

from dyngen._core.aliases import Rng

@final
class LaneStates: ...

@final
class Uniforms: ...

def as_generator(rng: Rng) -> np.random.Generator: ...
