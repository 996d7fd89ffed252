"""One call of `simulate` on the general loop, as the replication module needs it."""

import pickle
from dataclasses import dataclass, fields
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._memory import Layout
from dyngen.simulation._queueing.engine.general.owner import check_room
from dyngen.simulation._queueing.engine.general.records import RecordCount
from dyngen.simulation._queueing.engine.general.runner import GeneralRunner
from dyngen.simulation._queueing.engine.general.snapshots import Snapshot, new_snapshot
from dyngen.simulation._queueing.engine.job import BATCHES, Prepared
from dyngen.simulation._queueing.engine.start import Start

# Over a batch: the integrals of numbers of jobs or servers, and the counts of visits that ended.
SUMS = ("present", "served", "busy", "waiting", "lost", "abandoned", "on_duty")


@dataclass(frozen=True)
class GeneralJob:
    prepared: Prepared
    start: Start
    warmup: float
    until: float
    is_batched: bool  # a lone run has no others to be compared with
    times: Floats | None  # of the path: sorted, from 0 to `until`
    has_records: bool

    @cached_property
    @np.errstate(under="ignore")
    def batch_ends(self) -> Floats:
        ends = np.linspace(self.warmup, self.until, 1 + (BATCHES if self.is_batched else 1))
        return np.minimum(ends[1:], self.until)

    @cached_property
    def record_count(self) -> RecordCount:
        return RecordCount()

    @property
    def layout(self) -> Layout:
        model, batches = self.prepared.model, len(self.batch_ends)
        layout: dict[str, Any] = {
            "sums": ((batches, model.stations, model.kinds, len(SUMS)), np.float64),
            "lengths": ((batches,), np.float64),
            "counts": ((model.stations, model.kinds), np.int64),
            "lines": ((), object),  # a snapshot
            "duration": ((), np.float64),
            "trials": ((), np.int64),
        }
        if self.times is not None:
            layout["path"] = (len(self.times), model.kinds, model.stations), np.int64
        if self.has_records:
            layout["records"] = (), object  # for `join_records`
        return layout

    def make_runner(self) -> GeneralRunner:
        return GeneralRunner(self)

    def __reduce__(self) -> tuple[Any, ...]:
        """Only cloudpickle, which comes with Dask, can send a lambda or a notebook's function."""
        values = tuple(getattr(self, field.name) for field in fields(self))
        if not (self.prepared.general_tables.draws and find_spec("cloudpickle")):
            return GeneralJob, values
        return load_job, (import_module("cloudpickle").dumps(values),)

    def first_snapshot(self, run: int, seed: list[int]) -> Snapshot:
        row = run if len(self.start.counts) > 1 else 0
        if self.start.snapshots is not None:
            return self.start.snapshots[row]
        return self._shared_snapshot or self._snapshot_of_counts(row, seed)

    @cached_property
    def _shared_snapshot(self) -> Snapshot | None:
        """If all runs start alike, with no station whose kinds must be shuffled."""
        counts = self.start.counts.reshape(len(self.start.counts), -1, self.prepared.model.kinds)
        is_shared = len(counts) == 1 and np.count_nonzero(counts, axis=2).max() <= 1
        return self._snapshot_of_counts(0, None) if is_shared else None

    def _snapshot_of_counts(self, row: int, seed: list[int] | None) -> Snapshot:
        """The kinds at a station are in their saved line if there is one, or in a random order."""
        start, model = self.start, self.prepared.model
        counts = start.counts[row]
        check_room(int(counts.sum()))
        stations, kinds = np.divmod(np.repeat(np.arange(len(counts)), counts), model.kinds)
        if seed is not None and model.kinds > 1:
            shuffled = np.random.default_rng(seed).permutation(len(kinds))
            kinds = kinds[shuffled[np.argsort(stations[shuffled], kind="stable")]]
            is_lined = start.is_lined[stations]
            kinds[is_lined] = start.lines[start.line_starts[row] :][: is_lined.sum()]
        return new_snapshot(kinds, stations, len(counts))


def load_job(pickled: bytes) -> GeneralJob:
    return GeneralJob(*pickle.loads(pickled))
