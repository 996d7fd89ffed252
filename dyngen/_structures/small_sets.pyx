"""The methods of Hagerup, Mehlhorn and Munro for a handful of items, and their base class.

A `Method` draws items in exact proportion to integer values, and those in reductions.pyx each hold
another. At a draw the total is from 1 to 2**63 - 1. In the middle of a batch it can be anything, so
a method must take any values, and sums wrap around and come back.
"""

from libc.stdint cimport int64_t

from dyngen._core.native cimport bit_length, highest_bit
from dyngen._core.stream cimport MAX_FAILED_TRIALS, STUCK, Stream, next_below
from dyngen._structures.ordered_set cimport SET_BOUND, set_below, set_delete, set_insert

import numpy as np

cdef uint64_t ALL_BITS = ~<uint64_t>0
cdef uint64_t FIELD_ONES = 0x0001000100010001  # a word holds four 16-bit fields
cdef uint64_t FIELD_TOPS = FIELD_ONES << 15

cdef dict tables = {}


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


cdef object lookup_table(int k):
    """The table L: for each code, a row that lists every item as often as its value."""
    if k not in tables:
        codes = np.arange((k + 1) ** <object>k, dtype=np.int32)[:, None]
        ends = (codes // (k + 1) ** np.arange(k, dtype=np.int32) % (k + 1)).cumsum(1, np.uint8)
        table = np.zeros((len(codes), k * k), np.uint8)
        for item in range(k):
            table += np.arange(k * k, dtype=np.uint8) >= ends[:, item, None]
        tables[k] = table
    return tables[k]


cdef class SmallSet(Method):
    """Lemma 3: k values from 0 to k. One multiplication takes the place of the table U."""

    def __cinit__(self, Py_ssize_t length):
        self._table = lookup_table(length)
        for item in range(length):
            self._powers[item] = self._powers[item - 1] * (length + 1) if item else 1

    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil:
        self._code += <Py_ssize_t>(new - old) * self._powers[item]

    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil:
        trials[0] += 1
        cdef int64_t place = next_below(stream, self.total)
        return STUCK if place == STUCK else self._table[self._code, place]


cdef class RoundedSmallSet(Method):
    """Section 3.2: k values of known total. Those above 1/k of it are rounded up for Lemma 3."""

    def __cinit__(self, Py_ssize_t length, uint64_t most_total):
        self._large = SmallSet(length)
        self._unit = most_total // length + 1

    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil:
        self._small_total += (new if new <= self._unit else 0) - (old if old <= self._unit else 0)
        cdef uint64_t units = 0, most_units = self.values.shape[0]
        while new > self._unit and units * self._unit < new and units < most_units:
            units += 1
        set_value(self._large, item, units)

    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil:
        cdef int64_t point = next_below(stream, self.total)
        if point == STUCK:
            return STUCK
        if <uint64_t>point < self._small_total:
            return self.draw_bounded(ALL_BITS, self._unit, self._small_total, stream, trials)
        cdef Py_ssize_t item
        for _ in range(<int>MAX_FAILED_TRIALS):
            item = self._large.draw(stream, trials)
            point = STUCK if item == STUCK else next_below(
                stream, self._large.values[item] * self._unit
            )
            if point == STUCK:
                break
            if <uint64_t>point < self.values[item]:
                return item
        return STUCK

    cdef Py_ssize_t storage_size(self) except -1:
        return Method.storage_size(self) + self._large.storage_size()


cdef class RefinedSmallSet(Method):
    """Lemma 5: k values of any size, written in digits of log k bits.

    A value's rounded part is its two digits at the highest place where any value has one. The
    remainders are then at most 1/k of the total each, and go to Lemma 1. No memory could hold a
    table for the rounded parts, so their prefix sums are packed into words and compared at once.
    """

    def __cinit__(self, Py_ssize_t length):
        self._digit_bits = bit_length(max(length, 2) - 1)
        digits = 64 // self._digit_bits + 2
        self._prefix_sums = np.zeros((digits, (length + 3) // 4), np.uint64)
        self._top_counts = np.zeros(digits, np.uint8)

    cdef void change(self, Py_ssize_t item, uint64_t old, uint64_t new) noexcept nogil:
        if old:
            self._tally(item, old, -1)
        if new:
            self._tally(item, new, +1)

    cdef void _tally(self, Py_ssize_t item, uint64_t value, int sign) noexcept nogil:
        cdef int digit, top = max(highest_bit(value) // self._digit_bits, 1)
        cdef Py_ssize_t word
        cdef uint64_t part
        # While the value is there, no lower digit is the highest; beyond the next, its part is 0.
        for digit in range(top, top + 2):
            part = (value >> (digit - 1) * self._digit_bits) * <uint64_t><int64_t>sign
            self._prefix_sums[digit, item // 4] += part * (FIELD_ONES << 16 * (item % 4))
            self.steps += 1
            for word in range(item // 4 + 1, self._prefix_sums.shape[1]):
                self._prefix_sums[digit, word] += part * FIELD_ONES
                self.steps += 1
        self._top_counts[top] += sign
        if self._top_counts[top]:
            set_insert(&self._tops, top)
        else:
            set_delete(&self._tops, top)

    cdef Py_ssize_t draw(self, Stream *stream, uint64_t *trials) noexcept nogil:
        cdef int top = set_below(&self._tops, SET_BOUND), shift = (top - 1) * self._digit_bits
        cdef Py_ssize_t word, item = 0, words = self._prefix_sums.shape[1]
        cdef uint64_t rounded_total = self._prefix_sums[top, words - 1] >> 48 << shift
        cdef int64_t point = next_below(stream, self.total)
        if point == STUCK:
            return STUCK
        cdef uint64_t unit = <uint64_t>1 << shift
        if <uint64_t>point >= rounded_total:
            return self.draw_bounded(unit - 1, unit, self.total - rounded_total, stream, trials)
        trials[0] += 1
        # A field keeps its top bit if its prefix sum is at most the point. Count those fields.
        cdef uint64_t passed, fields = <uint64_t>(point >> shift) * FIELD_ONES | FIELD_TOPS
        for word in range(words):
            passed = (fields - self._prefix_sums[top, word]) & FIELD_TOPS
            item += (passed >> 15) * FIELD_ONES >> 48
        return item

    cdef Py_ssize_t storage_size(self) except -1:
        return Method.storage_size(self) + self._prefix_sums.nbytes + self._top_counts.nbytes
