from libc.stdint cimport int64_t, uint64_t, uint8_t

from dyngen._core.stream cimport Stream
from dyngen._structures.ordered_set cimport OrderedSet

cdef enum:
    MOST_SMALL = 6
    MOST_REFINED = 16


cdef class Method:
    cdef uint64_t[::1] values
    cdef uint64_t total
    cdef uint64_t steps  # calls of `set_value`, and turns of the loops in `change`

    # What a method must supply.
    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil
    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil

    # What it may replace.
    cdef int load(self, const int64_t[::1] values) except -1
    cdef object save(self)
    cdef int restore(self, object saved) except -1
    cdef Py_ssize_t storage_size(self) except -1
    cdef uint64_t step_count(self) noexcept

    cdef Py_ssize_t draw_bounded(
        self, uint64_t mask, uint64_t bound, uint64_t part_total, Stream *stream, uint64_t *trials
    ) noexcept nogil


cdef inline void set_value(Method method, Py_ssize_t item, uint64_t new) noexcept nogil:
    cdef uint64_t old = method.values[item]
    method.steps += 1
    if new != old:
        method.values[item] = new
        method.total += new - old
        method.change(item, old, new)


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
