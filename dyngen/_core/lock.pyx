"""The lock that lets threads share an object whose long calls release the GIL.

The GIL guards the lock's own fields, so an uncontended scalar call pays one comparison. Such a
call converts its arguments, calls `await_turn`, and then works without running Python code.
Any other call brackets its work with `_acquire` and `_release`.
"""

import os
from _thread import allocate_lock


cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident()

cdef unsigned int forks = 0


def _count_fork():
    global forks
    forks += 1


os.register_at_fork(after_in_child=_count_fork)


cdef int wake_first(list queue) except -1:
    if queue and queue[0].locked():
        queue[0].release()
    return 0


cdef class Lockable:
    """An object that is built once and then used by one thread at a time."""

    cdef int _start_building(self) except -1:
        if self._state != UNBUILT:
            raise TypeError(f"this {type(self).__name__} is already initialised; make a new one")
        self._state = BUILDING
        return 0

    cdef void _finish_building(self, bint succeeded) noexcept:
        self._state = FREE if succeeded else UNBUILT

    cdef int _wait(self) except -1:
        """Queue up, and return with the object free."""
        name = type(self).__name__
        if self._state == UNBUILT or self._state == BUILDING:
            raise TypeError(f"this {name} is not initialised: its __init__ has not run")
        if self._state == HELD and self._fork_number != forks:
            raise RuntimeError(f"the process forked while a thread was using this {name}")
        if self._state == HELD and self._holder == PyThread_get_thread_ident():
            raise RuntimeError(f"this {name} was used from within one of its own calls")

        signal = allocate_lock()
        signal.acquire()
        new_queue = []
        if self._queue is None:
            self._queue = new_queue
        cdef list queue = self._queue
        queue.append(signal)
        try:
            # A signal handler can queue behind its own thread, which then wakes no one. So the
            # wait times out, and a free object is taken even out of turn.
            if self._state != FREE or queue[0] is not signal:
                signal.acquire(True, 0.05)
            while self._state != FREE:
                signal.acquire(True, 0.05)
        finally:
            queue.remove(signal)
            wake_first(queue)
        return 0

    cdef int _acquire(self, bint long_call) except -1:
        # Long calls take turns, or a loop of them would starve other threads. Short ones go
        # ahead, or every call would cost a thread switch once a queue had formed.
        if self._state != FREE or (long_call and self._queue):
            self._wait()
        if self._fork_number != forks:
            self._queue = None  # its threads did not survive the fork
            self._fork_number = forks
        self._state = HELD
        self._holder = PyThread_get_thread_ident()
        return 0

    cdef int _release(self) except -1:
        self._state = FREE
        return wake_first(self._queue)
