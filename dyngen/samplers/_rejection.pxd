cimport numpy as cnp

from dyngen._core.stream cimport BorrowedStream, Stream
from dyngen.samplers._array cimport ArraySampler

cdef enum:
    REJECTED = -3  # neither STUCK nor DEFERRED
    FIRST_STAGE_STEPS = 65536  # the most that a draw takes without looking for Ctrl-C


cdef class TwoStageSampler(ArraySampler):
    # What a method must supply.
    cdef Py_ssize_t _start_draw(self, Stream *stream, Py_ssize_t most_steps) noexcept nogil
    cdef Py_ssize_t _finish_draw(self, Stream *stream, BorrowedStream borrowed) except -1


cdef class RejectionSampler(TwoStageSampler):
    # What a method must supply.
    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil
    cdef double _acceptance(self) noexcept nogil

    cdef Py_ssize_t _run_trials(self, Stream *stream, Py_ssize_t trials) noexcept nogil
    cdef Py_ssize_t _try_in_chunks(self, Stream *stream, BorrowedStream borrowed) except -1
    cdef Py_ssize_t _trial_limit(self) noexcept nogil
    cdef double _total_over(self, double unit) noexcept nogil


cdef class BoundsSampler(RejectionSampler):
    cdef double[::1] _bounds

    cdef int _adopt_bounds(self, object bounds) except -1


cdef cnp.ndarray as_bounds(object bounds, Py_ssize_t length)
