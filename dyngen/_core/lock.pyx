"""The lock that lets threads share an object whose long calls release the GIL.

The GIL guards the lock's own fields, so an uncontended scalar call pays one comparison. Such a
call converts its arguments, calls `await_turn`, and then works without running Python code.
Any other call brackets its work with `_acquire` and `_release`.

A caller without the GIL takes it once, to start a loan. From then on such callers exclude each
other by one atomic operation on the state, until a caller with the GIL ends the loan.
"""

from cpython.exc cimport PyErr_CheckSignals

from dyngen._core.native cimport yield_thread

import sys
from _thread import allocate_lock

from dyngen._core.system import after_fork


cdef extern from "pythread.h":
    unsigned long PyThread_get_thread_ident()


def _count_fork():
    global forks
    forks += 1


after_fork(_count_fork)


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

    cdef bint _is_free(self) noexcept:
        """This ends a loan, unless its borrower was lost in a fork."""
        if peek(&self._state) >= LENT:
            publish(&self._recalled, True)
            while not compare_and_swap(&self._state, LENT, FREE):
                if self._fork_number != forks:
                    self._state = HELD
                    break
                yield_thread()
            publish(&self._recalled, False)
        return self._state == FREE

    cdef int _wait(self) except -1:
        """Queue up, and return with the object free."""
        if self._is_free() and not self._queue:
            return 0
        name = type(self).__name__
        if self._state == UNBUILT or self._state == BUILDING:
            raise TypeError(f"this {name} is not initialised: its __init__ has not run")
        if self._state == HELD and self._fork_number != forks:
            raise RuntimeError(f"the process forked while a thread was using this {name}")
        if self._state == HELD and sys.is_finalizing():
            raise RuntimeError(f"Python is exiting, and a stopped thread was using this {name}")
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
            if not self._is_free() or queue[0] is not signal:
                signal.acquire(True, 0.05)
            while not self._is_free():
                PyErr_CheckSignals()  # `acquire` misses a signal that came before it slept
                self._starving = True
                signal.acquire(True, 0.05)
        finally:
            self._starving = False
            queue.remove(signal)
            wake_first(queue)
        return 0

    cdef int _acquire(self) except -1:
        # A call goes ahead of the queue, or each would cost a thread switch once one had formed;
        # but not after a waiter has woken in vain, or a loop of calls would starve it.
        if self._state != FREE or (self._starving and self._queue):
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
