"""Runs a call that recurses deeply in C, however small the stack of the caller's thread is."""

import threading
from collections.abc import Callable
from typing import TypeVar

from dyngen._core.system import after_fork
from dyngen._core.threads import join, start_thread

STACK_BYTES = 2**23
THREAD_BYTES = STACK_BYTES + 2**27  # of address space, with the heap that glibc gives a thread

T = TypeVar("T")

# Python has one stack size for all new threads, so two calls must not set it at once.
size_lock = threading.Lock()


def renew_lock() -> None:
    global size_lock
    size_lock = threading.Lock()


after_fork(renew_lock)


def call_with_large_stack(call: Callable[[], T]) -> T:
    with size_lock:
        usual_size = threading.stack_size(STACK_BYTES)
        try:
            future, thread = start_thread(call)
        finally:
            threading.stack_size(usual_size)
    join(thread)
    return future.result()
