from typing import SupportsFloat

from typing_extensions import disjoint_base

from dyngen._core.aliases import Floats, Weights
from dyngen.simulation._reactions.network import PathJob
from dyngen.simulation._runner import Runner

def non_negative_real(value: SupportsFloat, name: str) -> float: ...
def non_negative_reals(values: Weights, name: str) -> Floats: ...

@disjoint_base
class PathRunner(Runner):
    def __init__(self, job: PathJob) -> None: ...
