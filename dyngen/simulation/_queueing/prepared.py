"""What simulation derives from a model: made on first use, and kept for later calls."""

from functools import cached_property
from typing import Any

from dyngen.simulation._queueing.model import Model
from dyngen.simulation._queueing.stability import known_instability
from dyngen.simulation._queueing.state import Start, make_start
from dyngen.simulation._queueing.tables import Tables, make_tables


class Prepared:
    def __init__(self, model: Model) -> None:
        self.model = model

    def __reduce__(self) -> tuple[Any, ...]:
        return Prepared, (self.model,)

    @cached_property
    def instability(self) -> str | None:
        return known_instability(self.model)

    @cached_property
    def default_start(self) -> Start:
        return make_start(self.model, None)

    @cached_property
    def tables(self) -> Tables:
        return make_tables(self.model)
