from typing import Any

from numpy.typing import NDArray
from typing_extensions import disjoint_base

from dyngen._core.aliases import Rng

def draw_key(rng: Rng) -> tuple[int, ...]: ...

@disjoint_base
class Runner:
    def assign(
        self,
        key: tuple[int, ...],
        first_run: int,
        max_events: int,
        outputs: dict[str, NDArray[Any]],
    ) -> None: ...
    def work(self) -> bool: ...
    def take_log(self) -> NDArray[Any] | None: ...
    @property
    def runs_finished(self) -> int: ...
    @property
    def runs_done(self) -> float: ...
