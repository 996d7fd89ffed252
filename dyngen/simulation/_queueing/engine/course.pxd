# How far a run has come, which every loop keeps up to date.

from libc.stdint cimport int64_t


cdef struct Course:
    double clock  # from the start of the period: the warm-up, or one batch
    double end  # of the period
    int64_t events_left
    int64_t trials


# Why a run cannot simply go on.
cdef enum Stop:
    GO_ON
    PERIOD_IS_OVER
    NO_EVENT_IS_LEFT  # the clock is at the event that was not made
    NEEDS_NODES
    NEEDS_SAMPLER
    NEEDS_LINES_SAVED
