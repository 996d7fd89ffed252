from libc.stdint cimport uint8_t, uint64_t

from dyngen._structures.ordered_set cimport OrderedSet
from dyngen.samplers._blocks.method cimport Method

cdef enum:
    MOST_SMALL = 6
    MOST_REFINED = 16


cdef class SmallSet(Method):
    cdef const uint8_t[:, ::1] _table
    cdef Py_ssize_t _code  # the values as the digits of one number
    cdef Py_ssize_t _powers[MOST_SMALL]


cdef class RoundedSmallSet(Method):
    cdef SmallSet _large
    cdef uint64_t _unit
    cdef uint64_t _small_total


cdef class RefinedSmallSet(Method):
    cdef int _digit_bits
    cdef uint64_t[:, ::1] _prefix_sums  # for each digit, of the rounded parts, packed
    cdef uint8_t[::1] _top_counts  # for each digit, the values that start there
    cdef OrderedSet _tops

    cdef void _tally(self, Py_ssize_t item, uint64_t value, int sign) noexcept nogil
