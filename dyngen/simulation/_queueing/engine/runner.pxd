from libc.stdint cimport int64_t

from dyngen._core.native cimport Xoshiro
from dyngen._core.word_buffer cimport Words
from dyngen.simulation._queueing.engine.stations cimport Stations


# How far a run has come. A period is the warm-up, or one batch.
cdef struct Progress:
    double clock  # from the start of the period
    double end  # of the period
    int64_t events_left
    int64_t trials


# Why a loop returns.
cdef enum Stop:
    GO_ON
    PERIOD_IS_OVER
    NO_EVENT_IS_LEFT  # the clock is at the event that was not made
    NEEDS_ROOM  # the stations are full
    NEEDS_PYTHON  # see `call_python`
    NEEDS_LINES_SAVED  # only the runner uses this


cdef class EventLoop:
    cdef char padding[128]  # keeps what follows off the cache line of another thread's object
    cdef Stations stations
    cdef Progress progress
    # The runner's
    cdef Xoshiro *state
    cdef Words *words
    cdef int64_t *budget

    cdef void begin(self) noexcept nogil
    cdef Stop run(self) noexcept nogil
    cdef void shift(self, double length) noexcept nogil
    cdef int call_python(self, double time, int64_t events) except -1
