from libc.stdint cimport int32_t, uint32_t, uint64_t

from dyngen._core.native cimport ExactSum
from dyngen.samplers._rejection cimport BoundsSampler


# How far `_assign_owners` has got. It starts as zeros.
cdef struct Cursor:
    Py_ssize_t bucket
    Py_ssize_t outcome
    uint32_t assigned  # to that outcome


cdef class BucketCore(BoundsSampler):
    cdef uint32_t[::1] _shares  # the number of buckets that each outcome owns
    cdef double[::1] _ratios  # the part of each of its buckets that a weight fills: the paper's B
    cdef int32_t[::1] _owners
    cdef uint64_t _bucket_count
    cdef double _width
    cdef double _divisor  # of every ratio: 1, unless weights may pass their bounds

    cdef int _use_default_width(self) except -1
    cdef double _mean_width(self, ExactSum *bounds) noexcept nogil
    cdef int _make_buckets(self, Py_ssize_t least_room) except -1
    cdef double _count_shares(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void _assign_owners(self, Cursor *cursor, Py_ssize_t count) noexcept nogil
