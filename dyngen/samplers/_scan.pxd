cimport cython
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.stream cimport Stream
from dyngen._structures.guide_table cimport GuideTable
from dyngen.samplers._base cimport Sampler


cdef enum:
    FEW_OUTCOMES = 1024
    MOST_SCANNED = 16384  # by `scan_few`, whose sums are on the stack


# Counts a weight's whole units by multiplying with powers of two, which is exact.
cdef struct Scale:
    double least  # under one unit; smaller weights are raised to it, since subnormals are slow
    double greatest
    double factors[2]  # their product can be beyond float64


cdef struct Scan:
    const double *weights  # may be the caller's
    Py_ssize_t length
    uint64_t greatest_bits  # at least INFINITY_BITS if a weight is bad or -0.0
    Scale scale
    int64_t whole_units  # of all outcomes
    int64_t *units_before  # each block


@cython.final
cdef class ScanSampler(Sampler):
    cdef Scan scan
    cdef const double[::1] weights
    cdef int64_t[::1] units_before  # each block, and then those of all
    cdef GuideTable guide

    cdef int survey(self, weights) except -1
    cdef int build_tables(self) except -1


cdef bint scan_few(
    const double *weights, Py_ssize_t length, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil
