"""Independent runs of a simulation, on the calling thread, on several, or on an executor.

A simulator supplies two classes.

A *runner* subclasses the compiled `Runner`, and supplies the five methods marked in `_runner.pxd`.
It holds one thread's working state, in arrays from `_memory.scratch`, and is reused for run after
run. So `_start` must leave no trace of earlier runs, not even in the order of a sampler's groups.

A *job* is a picklable object that holds the checked model and arguments, and that threads only
read. Its `layout` gives the shape and dtype of each array that one run writes, and its
`make_runner()` is called in each thread or process that takes part. A job, its outputs and its
errors hold no object of the user's, such as a name, since a worker may be unable to import its
class. A simulator uses them so::

    def simulate(self, until, *, runs=None, workers=1, executor=None, max_events=None, ...):
        plan = make_plan(runs, workers, executor, max_events, progress)
        job = MyJob(...)  # layout = {"area": ((stations,), np.float64)}
        outputs = replicate(job, plan, rng)
        return MyResult(plan, outputs)  # outputs["area"] is (plan.count, stations)

Beside the job's own, the outputs have `events` and `truncated`, with one value for each run.

A run's stream depends on `rng` and the run's number alone, and the run writes only its own row.
So the outputs are the same however the runs are divided into *blocks*, and whoever does them.
"""

import math
import operator
import os
import pickle
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from numbers import Real
from queue import Empty, SimpleQueue
from typing import Any, Protocol, SupportsIndex, TypeVar

import numpy as np

from dyngen._core.aliases import Rng
from dyngen._core.flags import as_flag
from dyngen.simulation._memory import Layout, Outputs, allocate_outputs
from dyngen.simulation._progress import Monitor, progress_bar
from dyngen.simulation._runner import Runner, draw_key

NO_LIMIT = 2**63 - 1
MOST_THREADS = 1024
# Enough for threads to end together when runs differ in length.
BLOCKS_PER_THREAD = 32
# An executor does not tell its size, and each of its blocks carries a copy of the model.
LEAST_EXECUTOR_BLOCKS = 64
BLOCKS_PER_EXECUTOR_WORKER = 4
SECONDS_BETWEEN_REFRESHES = 0.1

T = TypeVar("T")


class Job(Protocol):
    @property
    def layout(self) -> Layout: ...

    def make_runner(self) -> Runner: ...


@dataclass(frozen=True)
class Plan:
    """The checked arguments that every `simulate` has."""

    runs: int | None
    workers: int
    executor: Executor | None
    max_events: int
    progress: bool

    @property
    def count(self) -> int:
        return self.runs or 1


def make_plan(
    runs: SupportsIndex | None,
    workers: SupportsIndex,
    executor: Executor | None,
    max_events: SupportsIndex | float | None,
    progress: bool,
) -> Plan:
    if executor is not None and not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}{hint}")
    workers = whole_number("workers", workers, least=-1)
    if workers == 0:
        raise ValueError("workers must be at least 1, or -1 for one on each core, not 0")
    if max_events is None or (isinstance(max_events, float) and max_events == np.inf):
        max_events = NO_LIMIT
    return Plan(
        None if runs is None else whole_number("runs", runs, least=1),
        usable_cores() if workers == -1 else workers,
        executor,
        min(whole_number("max_events", max_events, least=0), NO_LIMIT),
        as_flag(progress, "progress"),
    )


def whole_number(name: str, value: Any, least: int) -> int:
    """An integer, or another number such as 1e6 that is one."""
    if isinstance(value, Real | Decimal) and not isinstance(value, int | np.integer):
        if not (math.isfinite(value) and value == math.floor(value)):
            raise ValueError(f"{name} must be a whole number, not {value}")
        value = math.floor(value)
    if isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value}")
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@dataclass(frozen=True)
class Work:
    """All that it takes to simulate any block of one call's runs."""

    job: Job = field(repr=False)
    key: tuple[int, ...]
    max_events: int
    monitor: Monitor
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def pickled_job(self) -> bytes:
        return pickle.dumps(self.job, pickle.HIGHEST_PROTOCOL)

    def __reduce__(self) -> tuple[Any, ...]:
        return PickledWork, (self.pickled_job, self.key, self.max_events, self.identity)

    def __dask_tokenize__(self) -> str:
        # Spares Dask from hashing the model. It merges tasks whose tokens are equal, so each call
        # has its own, or one call could cancel another's.
        return self.identity

    def simulate(
        self,
        runner: Runner,
        block: range,
        rows: Outputs,
        at_pause: Callable[[], None] = lambda: None,
    ) -> None:
        runner.assign(self.key, block.start, self.max_events, rows)
        is_unfinished = True
        while is_unfinished and not self.monitor.is_stopped:
            is_unfinished = runner.work()
            self.monitor.report(block, runner.runs_done)
            at_pause()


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
    identity: str

    def __dask_tokenize__(self) -> str:
        return self.identity

    def load(self) -> Work:
        """The copy has a monitor of its own, so its block is counted only when it is back."""
        global latest_job
        known = latest_job
        if known is None or known[0] != self.identity:
            known = latest_job = self.identity, pickle.loads(self.job)
        return Work(known[1], self.key, self.max_events, Monitor(), self.identity)


def replicate(job: Job, plan: Plan, rng: Rng) -> Outputs:
    """Simulate the plan's runs, and return the outputs, each with a row for each run."""
    outputs = allocate_outputs(full_layout(job), plan.count)
    monitor = Monitor()
    with progress_bar(monitor, plan.count, plan.progress) as refresh:
        work = Work(job, draw_key(rng), plan.max_events, monitor)
        threads = min(plan.workers, plan.count, MOST_THREADS)
        if plan.executor is not None:
            blocks = max(LEAST_EXECUTOR_BLOCKS, BLOCKS_PER_EXECUTOR_WORKER * plan.workers)
            run_on_executor(work, plan.executor, split(plan.count, blocks), outputs, refresh)
        elif threads > 1:
            blocks = BLOCKS_PER_THREAD * threads
            run_on_threads(work, threads, split(plan.count, blocks), outputs, refresh)
        else:
            work.simulate(job.make_runner(), range(plan.count), outputs, refresh)
    return outputs


def full_layout(job: Job) -> Layout:
    return {**job.layout, "events": ((), np.int64), "truncated": ((), np.bool)}


def split(runs: int, most_blocks: int) -> list[range]:
    blocks = min(runs, most_blocks)
    return [range(*ends) for ends in pairwise(runs * i // blocks for i in range(blocks + 1))]


def rows_of(outputs: Outputs, block: range) -> Outputs:
    return {name: array[block.start : block.stop] for name, array in outputs.items()}


def run_on_threads(
    work: Work, threads: int, blocks: list[range], outputs: Outputs, refresh: Callable[[], None]
) -> None:
    waiting: SimpleQueue[range] = SimpleQueue()
    for block in blocks:
        waiting.put(block)

    def take_blocks(at_pause: Callable[[], None] = lambda: None) -> None:
        if work.monitor.is_stopped:  # a thread whose start met Ctrl-C is not waited for
            return
        runner = work.job.make_runner()
        while not work.monitor.is_stopped:
            try:
                block = waiting.get_nowait()
            except Empty:
                return
            work.simulate(runner, block, rows_of(outputs, block), at_pause)

    started: dict[Future[None], threading.Thread] = {}
    try:
        # The system may have no more threads to give, and Python 3.12 gives none as it exits.
        with suppress(RuntimeError):
            for _ in range(threads):
                future, thread = start_thread(take_blocks)
                started[future] = thread
        if not started:
            take_blocks(refresh)
        for future in as_finished(started, refresh):
            future.result()
    finally:
        work.monitor.is_stopped = True
        for thread in started.values():
            thread.join()


def start_thread(task: Callable[[], None]) -> tuple[Future[None], threading.Thread]:
    """A ThreadPoolExecutor would refuse the task once the main script has ended."""
    future: Future[None] = Future()

    def run() -> None:
        try:
            task()
        except BaseException as error:
            future.set_exception(error)
        else:
            future.set_result(None)

    thread = threading.Thread(target=run, name="dyngen")
    thread.start()
    return future, thread


def run_on_executor(
    work: Work,
    executor: Executor,
    blocks: list[range],
    outputs: Outputs,
    refresh: Callable[[], None],
) -> None:
    pending: dict[Future[Outputs], range] = {}
    try:
        for block in blocks:
            pending[executor.submit(simulate_block, work, block.start, block.stop)] = block
        for future in as_finished(pending, refresh):
            block = pending.pop(future)
            for name, rows in future.result().items():
                outputs[name][block.start : block.stop] = rows
            work.monitor.report(block, len(block))
    finally:
        work.monitor.is_stopped = True
        for future in pending:
            future.cancel()


def simulate_block(work: Work | PickledWork, start: int, stop: int) -> Outputs:
    """The task that an executor is given."""
    if isinstance(work, PickledWork):
        work = work.load()
    rows = allocate_outputs(full_layout(work.job), stop - start)
    work.simulate(work.job.make_runner(), range(start, stop), rows)
    return rows


def as_finished(futures: Iterable[Future[T]], refresh: Callable[[], None]) -> Iterator[Future[T]]:
    """Like `as_completed`, but wakes to move the bar, and sees a future cancelled from outside."""
    unfinished = set(futures)
    while unfinished:
        wait(unfinished, SECONDS_BETWEEN_REFRESHES, FIRST_COMPLETED)
        for future in [future for future in unfinished if future.done()]:
            unfinished.remove(future)
            yield future
        refresh()
