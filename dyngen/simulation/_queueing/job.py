"""One call of `simulate`, as the replication module needs it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dyngen.simulation._memory import Layout
from dyngen.simulation._queueing.prepared import Prepared
from dyngen.simulation._queueing.runner import QueueingRunner
from dyngen.simulation._queueing.state import Start

BATCHES = 20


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
            # the first two's.
            layout["scatter"] = (*cells, 4), np.float64
        if model.is_ordered.any():
            layout["lines"] = (), object
        return layout

    def make_runner(self) -> QueueingRunner:
        return QueueingRunner(self)
