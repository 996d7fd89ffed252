from libc.stdint cimport int64_t, uint8_t

from dyngen.simulation._reactions.engine.runner cimport ReactionRunner
from dyngen.simulation._reactions.expressions.evaluator cimport Interval


cdef class BoundingRunner(ReactionRunner):
    cdef const int64_t[::1] input_starts
    cdef const int64_t[::1] inputs
    cdef const uint8_t[::1] has_floor  # by variable: whether a law reads it
    cdef int64_t timed_laws  # how many read time

    cdef int64_t[::1] ceilings
    cdef int64_t[::1] floors
    cdef Interval[::1] ranges  # parallel to `values`

    cdef double window_start
    cdef double next_window_length
    cdef int64_t window_failures
    cdef int64_t tiny_windows
    cdef Py_ssize_t least_bounded_reaction  # the last for which a window was shortened

    # For the method.
    cdef void start_laws(self) noexcept nogil
    cdef void open_window(self) noexcept nogil
    cdef double find_bound(self, size_t reaction) noexcept nogil
    cdef double try_computed(self, size_t reaction, double bound, double needed) noexcept nogil
    cdef bint narrow_limits(self, size_t species) noexcept nogil

    cdef void end_window_if_negative(self, size_t reaction) noexcept nogil
    cdef Interval bounds_within_limits(self, size_t reaction, double end) noexcept nogil
    cdef Interval bounds_between(self, size_t reaction, double start, double end) noexcept nogil
    cdef bint reads_time(self, size_t reaction) noexcept nogil
    cdef bint is_instant(self) noexcept nogil
