from libc.stdint cimport int64_t, uint64_t

from dyngen._core.stream cimport Stream
from dyngen._core.word_buffer cimport Words


cdef enum Status:
    PAUSED  # the budget is spent
    FINISHED
    TRUNCATED  # `events` equals `max_events`, and another event was due before the horizon
    FAILED  # `_raise` says why


# One thread's working state, which is reused for run after run. A subclass takes its arrays from
# `_memory.scratch`. A run pauses whenever its budget is spent, so that Ctrl-C is answered.
cdef class Runner:
    # Keeps what follows off the cache line of another thread's runner.
    cdef char padding[128]

    # For the subclass. The base seeds the first two and zeroes `events` before each `_start`.
    cdef Stream stream
    cdef Words words
    cdef int64_t events
    cdef int64_t max_events  # the greatest int64 if there is no limit
    cdef int64_t budget  # steps of some 10 ns left until the next pause; may go below zero

    cdef uint64_t key[4]
    cdef int64_t first_run
    cdef Py_ssize_t row
    cdef Py_ssize_t rows
    cdef bint is_under_way
    cdef int64_t[::1] events_by_row
    cdef unsigned char[::1] truncated_by_row

    # A subclass supplies these five.

    # Keep the arrays to write to. Each is C-contiguous and zeroed, with a row for each run.
    cdef int _bind(self, dict outputs) except -1
    # Begin a run, and take the work done from `budget`. No trace of earlier runs may remain, not
    # even in the order of a sampler's outcomes.
    cdef void _start(self, Py_ssize_t row) noexcept nogil
    # Go on, adding to `events` and taking from `budget`, and complete the row at the run's end.
    # Where a run pauses must not affect its result.
    cdef Status _advance(self, Py_ssize_t row) noexcept nogil
    # The part of the paused run's horizon that is behind it.
    cdef double _fraction_done(self) noexcept
    # Raise the error behind FAILED.
    cdef int _raise(self) except -1

    cdef Status _spend_budget(self) noexcept nogil
