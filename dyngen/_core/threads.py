"""Work on other threads, and waits for it that Ctrl-C can end.

Every wait has a timeout, since on Windows nothing interrupts a wait that has none.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import TypeVar

SECONDS_BETWEEN_WAKINGS = 0.1

T = TypeVar("T")


def start_thread(task: Callable[[], T]) -> tuple[Future[T], threading.Thread]:
    """Raises RuntimeError if the system has no more threads, or Python 3.12 is exiting.

    A ThreadPoolExecutor would refuse the task as soon as the main script has ended.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    thread = threading.Thread(target=run, name="dyngen")
    thread.start()
    return future, thread


def join(thread: threading.Thread) -> None:
    while thread.is_alive():
        thread.join(SECONDS_BETWEEN_WAKINGS)


def as_finished(futures: Iterable[Future[T]], on_waking: Callable[[], None]) -> Iterator[Future[T]]:
    """Like `as_completed`, but it also sees a future that was cancelled from outside."""
    unfinished = set(futures)
    while unfinished:
        wait(unfinished, SECONDS_BETWEEN_WAKINGS, FIRST_COMPLETED)
        for future in [future for future in unfinished if future.done()]:
            unfinished.remove(future)
            yield future
        on_waking()


def interruptibly(call: Callable[[], T]) -> T:
    """For a call that releases the GIL but cannot be stopped. After Ctrl-C it ends unheeded.

    Python's exit waits for it, and so does not free memory that it still uses.
    """
    if threading.current_thread() is not threading.main_thread():  # which alone gets Ctrl-C
        return call()
    try:
        future, _ = start_thread(call)
    except RuntimeError:
        return call()
    return next(as_finished([future], lambda: None)).result()
