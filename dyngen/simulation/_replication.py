"""Independent runs of a simulation, on the calling thread, on several, or on an executor.

A simulator supplies a `Job` (see `_work.py`) and a subclass of the compiled `Runner` (see
`_runner.pxd`), and uses them so::

    def simulate(self, until, *, runs=None, workers=1, executor=None, max_events=None, ...):
        plan = make_plan(runs, workers, executor, max_events, progress)
        job = MyJob(...)  # layout = {"area": ((stations,), np.float64)}
        outputs = replicate(job, plan, rng)
        return MyResult(plan, outputs)  # outputs["area"] is (plan.count, stations)

Beside the job's own, the outputs have `events` and `truncated`, with one value for each run.
If the runner's `take_log` returns arrays, the outputs also have `log`: those, joined in order.

Runs are handed out in *blocks* of consecutive numbers. A run's stream depends only on `rng` and
the run's number, and the run writes only its own row. So the outputs are the same however the runs
are divided, and wherever they are simulated.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from itertools import pairwise
from queue import Empty, SimpleQueue

from dyngen._core.aliases import Rng
from dyngen._core.lazy import import_extra
from dyngen._core.threads import as_finished, join, start_thread
from dyngen.simulation._memory import Outputs
from dyngen.simulation._plan import Plan, make_plan
from dyngen.simulation._runner import draw_key
from dyngen.simulation._work import Job, Work, allocate_rows, simulate_block

__all__ = ["make_plan", "replicate"]

MOST_THREADS = 1024
# Enough for threads to end together when runs differ in length.
BLOCKS_PER_THREAD = 32
# An executor does not tell its size, and each of its blocks carries a copy of the model.
LEAST_EXECUTOR_BLOCKS = 64
BLOCKS_PER_EXECUTOR_WORKER = 4
BAR_FORMAT = "{l_bar}{bar}| {n:.2f}/{total} runs [{elapsed}<{remaining}]"


def replicate(job: Job, plan: Plan, rng: Rng) -> Outputs:
    """Simulate the plan's runs, and return the outputs, each with a row for each run."""
    outputs = allocate_rows(job, plan.count)
    runs_done: dict[range, float] = {}
    with progress_bar(plan, runs_done) as refresh:
        work = Work(job, draw_key(rng), plan.max_events, runs_done_by_block=runs_done)
        threads = min(plan.workers, plan.count, MOST_THREADS)
        if plan.executor is not None:
            blocks = max(LEAST_EXECUTOR_BLOCKS, BLOCKS_PER_EXECUTOR_WORKER * plan.workers)
            run_on_executor(work, plan.executor, split(plan.count, blocks), outputs, refresh)
        elif threads > 1:
            blocks = BLOCKS_PER_THREAD * threads
            run_on_threads(work, threads, split(plan.count, blocks), outputs, refresh)
        else:
            work.simulate(job.make_runner(), range(plan.count), outputs, refresh)
    return outputs | work.log.as_outputs()


def split(runs: int, most_blocks: int) -> list[range]:
    blocks = min(runs, most_blocks)
    return [range(*ends) for ends in pairwise(runs * i // blocks for i in range(blocks + 1))]


def run_on_threads(
    work: Work, threads: int, blocks: list[range], outputs: Outputs, refresh: Callable[[], None]
) -> None:
    waiting: SimpleQueue[range] = SimpleQueue()
    for block in blocks:
        waiting.put(block)

    def take_blocks(at_pause: Callable[[], None] = lambda: None) -> None:
        if work.is_stopped:  # if Ctrl-C interrupted this thread's start, nobody waits for it
            return
        runner = work.job.make_runner()
        while not work.is_stopped:
            try:
                block = waiting.get_nowait()
            except Empty:
                return
            rows = {name: array[block.start : block.stop] for name, array in outputs.items()}
            work.simulate(runner, block, rows, at_pause)

    started: dict[Future[None], threading.Thread] = {}
    try:
        with suppress(RuntimeError):  # the threads that did start share the runs
            for _ in range(threads):
                future, thread = start_thread(take_blocks)
                started[future] = thread
        if not started:
            take_blocks(refresh)
        for future in as_finished(started, refresh):
            future.result()
    finally:
        work.is_stopped = True
        for thread in started.values():
            join(thread)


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
                if name == "log":
                    work.log.add(block.start, rows)
                else:
                    outputs[name][block.start : block.stop] = rows
            if block not in work.runs_done_by_block:  # it was done in another process
                work.kept.add(outputs, block)
            work.runs_done_by_block[block] = len(block)
    finally:
        work.is_stopped = True
        # The last first, or Dask could begin a waiting block in place of each one that it drops.
        for future in reversed(pending):
            future.cancel()


@contextmanager
def progress_bar(plan: Plan, runs_done: dict[range, float]) -> Iterator[Callable[[], None]]:
    """Yield the function that brings the bar up to date with each block's runs done."""
    if not plan.progress:
        yield lambda: None
        return
    tqdm = import_extra("tqdm.auto", "progress").tqdm
    with tqdm(total=plan.count, bar_format=BAR_FORMAT, miniters=0) as bar:

        def refresh() -> None:
            # Threads add blocks meanwhile, hence the copy. A rounded sum could pass the total.
            bar.n = min(sum(runs_done.copy().values()), plan.count)
            bar.update(0)

        yield refresh
