from libc.stdint cimport int32_t, uint32_t, uint64_t

from dyngen._core.native cimport ExactSum
from dyngen.samplers._enveloped.rejection cimport BoundsSampler


# How far the dealing of buckets has got. It starts as zeros.
cdef struct Dealer:
    Py_ssize_t outcome
    uint32_t dealt  # to that outcome


cdef class BucketCore(BoundsSampler):
    cdef uint32_t[::1] _shares  # the number of buckets that each outcome owns
    cdef int32_t[::1] _owners
    cdef uint64_t _bucket_count
    cdef double _width
    cdef double _excess  # every fill is divided by this: 1, unless weights may pass their bounds

    cdef double _mean_width(self, ExactSum *bounds) noexcept nogil
    cdef int _make_buckets(self, Py_ssize_t least_room) except -1
    cdef double _count_shares(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void _deal_buckets(self, Dealer *dealer, Py_ssize_t start, Py_ssize_t stop) noexcept nogil


cdef inline double fill_of(BucketCore sampler, Py_ssize_t outcome) noexcept nogil:
    """The part of each of its buckets that an outcome's weight fills: the paper's B."""
    return sampler._weights[outcome] / sampler._width / sampler._shares[outcome]
