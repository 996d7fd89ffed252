"""One call of `simulate` on an exponential network, as the replication module needs it.

Each thread gets three objects. `Stations` holds the jobs and their time averages, an `EventLoop`
moves the jobs, and a `QueueingRunner` takes both through each run. Other networks, paths and
records take the loop in `general/`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from dyngen.simulation._memory import Layout
from dyngen.simulation._queueing.engine.direct_loop import DirectLoop
from dyngen.simulation._queueing.engine.general.tables import GeneralTables, make_general_tables
from dyngen.simulation._queueing.engine.runner import EventLoop, QueueingRunner
from dyngen.simulation._queueing.engine.single_class_loop import SingleClassLoop
from dyngen.simulation._queueing.engine.start import Start, make_start
from dyngen.simulation._queueing.engine.stations import MultiClassStations, Stations
from dyngen.simulation._queueing.engine.tables import Tables, make_tables
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.solve.stability import known_instability

BATCHES = 20


class Prepared:
    """What simulation derives from a model: made on first use, and kept for later calls."""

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

    @cached_property
    def general_tables(self) -> GeneralTables:
        return make_general_tables(self.model)


@dataclass(frozen=True)
class QueueingJob:
    prepared: Prepared
    start: Start
    warmup: float
    duration: float
    method: str
    is_batched: bool  # a lone run has no others to be compared with

    @property
    def batches(self) -> int:
        return BATCHES if self.is_batched and self.duration / BATCHES > 0 else 1

    @property
    def layout(self) -> Layout:
        model = self.prepared.model
        cells = model.stations, model.kinds
        layout: dict[str, Any] = {
            "averages": ((*cells, 3), np.float64),  # the number, the throughput and the load
            "counts": (cells, np.int64),
            "duration": ((), np.float64),
            "batches": ((), np.int64),
            "trials": ((), np.int64),
        }
        if self.is_batched:
            # Over batches, by duration: each average's squared deviations, then the products of
            # each pair's.
            layout["scatter"] = (*cells, 6), np.float64
        if model.is_ordered.any():
            layout["lines"] = (), object
        return layout

    def make_loop(self) -> EventLoop:
        model, tables = self.prepared.model, self.prepared.tables
        stations = (Stations if model.kinds == 1 else MultiClassStations)(model, tables, self.start)
        if self.method == "auto" and tables.uniformised is not None:
            return SingleClassLoop(stations, tables.uniformised)
        return DirectLoop(stations, model, tables, self.method)

    def make_runner(self) -> QueueingRunner:
        return QueueingRunner(self)
