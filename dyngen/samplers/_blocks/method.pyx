"""The interface through which the constructions of Hagerup, Mehlhorn and Munro are stacked.

A method draws items in exact proportion to integer values. At a draw their total is from 1 to
2**63 - 1. In the middle of a batch it can be anything, so a method must take any values, and sums
wrap around and come back.
"""

from dyngen._core.stream cimport STUCK, next_below

import numpy as np


cdef class Method:
    def __cinit__(self, Py_ssize_t length, *arguments):
        self.values = np.zeros(length, np.uint64)

    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil:
        """Follow a change that `values` and `total` already show."""

    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil:
        """An item, or STUCK. Every trial at every level is added to `trials`."""
        return STUCK

    cdef int load(self, const int64_t[::1] values) except -1:
        """Set all values of a new method."""
        cdef Py_ssize_t item
        for item in range(values.shape[0]):
            set_value(self, item, values[item])
        return 0

    cdef object save(self):
        """All that the next draws depend on, beside the values."""
        return None

    cdef int restore(self, object saved) except -1:
        return 0

    cdef Py_ssize_t storage_size(self) except -1:
        cdef Py_ssize_t own_size = type(self).__basicsize__
        return own_size + self.values.nbytes

    cdef uint64_t step_count(self) noexcept:
        """The steps so far at this level and those within it, for tests of Theorem 2's bound."""
        return self.steps

    cdef Py_ssize_t draw_bounded(
        self, uint64_t mask, uint64_t bound, uint64_t part_total, Stream *stream, uint64_t *trials
    ) noexcept nogil:
        """Lemma 1, over the masked values that are at most `bound`, which sum to `part_total`.

        A part that seldom accepts is as seldom chosen, so the expected cost is constant. When it
        is chosen all the same, a scan takes over after O(n) trials.
        """
        cdef Py_ssize_t item, length = self.values.shape[0]
        cdef int64_t point
        cdef uint64_t value
        for _ in range(length + 64):
            trials[0] += 1
            item, point = next_below(stream, length), next_below(stream, bound)
            if item == STUCK or point == STUCK:
                return STUCK
            value = self.values[item] & mask
            if <uint64_t>point < value <= bound:
                return item
        point = next_below(stream, part_total)
        for item in range(length if point != STUCK else 0):
            value = self.values[item] & mask
            if value <= bound:
                point -= value
                if point < 0:
                    return item
        return STUCK
