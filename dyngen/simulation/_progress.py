"""What passes between the caller and the blocks of runs while they are simulated."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dyngen._core.lazy import import_extra

BAR_FORMAT = "{l_bar}{bar}| {n:.2f}/{total} runs [{elapsed}<{remaining}]"


class Monitor:
    """Counts the runs done, and tells blocks to stop."""

    def __init__(self) -> None:
        self.is_stopped = False
        self._lock = threading.Lock()
        self._done_by_block: dict[int, float] = {}

    def report(self, block: range, runs_done: float) -> None:
        with self._lock:
            self._done_by_block[block.start] = runs_done

    def runs_done(self) -> float:
        with self._lock:
            return sum(self._done_by_block.values())


@contextmanager
def progress_bar(monitor: Monitor, runs: int, is_shown: bool) -> Iterator[Callable[[], None]]:
    """Give the function that brings the bar up to date."""
    if not is_shown:
        yield lambda: None
        return
    tqdm = import_extra("tqdm.auto", "progress").tqdm
    with tqdm(total=runs, bar_format=BAR_FORMAT, miniters=0) as bar:

        def refresh() -> None:
            # Set, since a sum of rounded steps could pass the total.
            bar.n = min(monitor.runs_done(), runs)
            bar.update(0)

        yield refresh
