"""One call's work, and how a block of its runs is simulated, here or in another process."""

import pickle
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from dyngen.simulation._memory import Kept, Layout, Log, Outputs, allocate_outputs
from dyngen.simulation._runner import Runner


class Job(Protocol):
    """A simulator's checked model and arguments, which threads only read.

    A job is pickled for other processes, which may be unable to import the user's classes. So a
    job, its outputs and its errors hold no object of the user's, not even a name.
    """

    @property
    def layout(self) -> Layout:
        """The shape and dtype of each array that one run writes."""

    def make_runner(self) -> Runner:
        """Called in each thread that takes part."""


@dataclass
class Work:
    """All that it takes to simulate any block of one call's runs, and how far they have come."""

    job: Job = field(repr=False)
    key: tuple[int, ...]  # with a run's number, the seed of its stream
    max_events: int
    call_id: str = field(default_factory=lambda: uuid.uuid4().hex)
    is_stopped: bool = False  # once set, every block in this process ends at its next pause
    runs_done_by_block: dict[range, float] = field(default_factory=dict, repr=False)
    log: Log = field(default_factory=Log, repr=False)
    kept: Kept = field(default_factory=Kept, repr=False)

    def simulate(
        self, runner: Runner, block: range, rows: Outputs, at_pause: Callable[[], None]
    ) -> None:
        runner.assign(self.key, block.start, self.max_events, rows)
        is_unfinished = True
        while is_unfinished and not self.is_stopped:
            earlier = runner.runs_finished
            is_unfinished = runner.work()
            self.kept.add(rows, range(earlier, runner.runs_finished))
            if (entries := runner.take_log()) is not None:
                self.log.add(block.start, entries)
            self.runs_done_by_block[block] = runner.runs_done
            at_pause()

    @cached_property
    def pickled_job(self) -> bytes:
        return pickle.dumps(self.job, pickle.HIGHEST_PROTOCOL)

    def __reduce__(self) -> tuple[Any, ...]:
        return PickledWork, (self.pickled_job, self.key, self.max_events, self.call_id)

    def __dask_tokenize__(self) -> str:
        # Spares Dask from hashing the model. It merges tasks whose tokens are equal, so each call
        # has its own, or one call could cancel another's.
        return self.call_id


# The job that this process received last, so that it is checked and prepared once for all blocks.
latest_job: tuple[str, Job] | None = None


@dataclass(frozen=True)
class PickledWork:
    """What a `Work` becomes in another process.

    The job stays pickled until a task needs it. So a scheduler only passes the bytes on, and a
    failure to load them is the task's error, where it would otherwise break the executor.
    """

    job: bytes = field(repr=False)
    key: tuple[int, ...]
    max_events: int
    call_id: str

    def __dask_tokenize__(self) -> str:
        return self.call_id

    def load(self) -> Work:
        global latest_job
        known = latest_job
        if known is None or known[0] != self.call_id:
            known = latest_job = self.call_id, pickle.loads(self.job)
        return Work(known[1], self.key, self.max_events, self.call_id)


def allocate_rows(job: Job, runs: int) -> Outputs:
    """The job's outputs, and the two that every runner writes."""
    return allocate_outputs({**job.layout, "events": ((), np.int64), "truncated": ((), bool)}, runs)


def simulate_block(work: Work | PickledWork, start: int, stop: int) -> Outputs:
    """The task that an executor is given."""
    own = work.load() if isinstance(work, PickledWork) else work
    rows = allocate_rows(own.job, stop - start)
    own.simulate(own.job.make_runner(), range(start, stop), rows, at_pause=lambda: None)
    # A thread of the caller's process has added to the caller's log itself.
    return rows if own is work else rows | own.log.as_outputs()
