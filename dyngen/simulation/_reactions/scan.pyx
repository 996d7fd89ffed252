"""Gillespie's direct method: weigh every reaction after each event. Fastest for a handful.

An event is one long chain of dependent steps, and this shortens it. A propensity is kept as a rate
and two floating-point *factors*, and firing adds a ready-made row to all the factors, so that none
waits for a count to be stored, loaded and converted.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from dyngen._core.native cimport likely, unlikely, xoshiro_next
from dyngen.simulation._exponential cimport next_exponential, uniform_from
from dyngen.simulation._reactions.kinetics cimport Record, high_order_propensity
from dyngen.simulation._reactions.path cimport PathRunner, add_to_count

import numpy as np

from dyngen.simulation._memory import scratch

cdef enum:
    EXACT_BITS = 53


cdef struct Factors:
    double first
    double second


@cython.final
cdef class ScanRunner(PathRunner):
    # Each array is padded with zeros to this length, a multiple of four.
    cdef Py_ssize_t length
    cdef double *rates
    cdef Factors *factors
    cdef Factors *rows  # what each reaction adds to the factors; then a row of zeros
    cdef double *sums  # running sums of the propensities, all scaled if the total is extreme
    cdef double total
    # Rows serve while this is below 2**EXACT_BITS. It has the bits of every count so far, or all
    # bits if some reaction does not fit its record.
    cdef uint64_t bits_seen

    def __init__(self, job):
        super().__init__(job)
        cdef Py_ssize_t count = self.kinetics.reaction_count, fired, other, slot
        cdef const Record *records = self.kinetics.records
        cdef Factors *row
        self.length = (max(count, 1) + 3) // 4 * 4
        self.rates = <double *>self._keep(scratch(self.length, np.float64))
        self.sums = <double *>self._keep(scratch(self.length, np.float64))
        self.factors = <Factors *>self._keep(scratch(2 * self.length, np.float64))
        self.rows = <Factors *>self._keep(scratch(2 * self.length * (count + 1), np.float64))
        for fired in range(count):
            self.rates[fired] = 1 if records[fired].is_high_order else records[fired].rate
            row = self.rows + fired * self.length
            for other in range(count):
                for slot in range(self.kinetics.slots_used):
                    if records[fired].changed[slot] == records[other].first:
                        row[other].first = records[fired].changes[slot]
                    if records[fired].changed[slot] == records[other].second:
                        row[other].second = records[fired].changes[slot]

    cdef void _begin(self) noexcept nogil:
        cdef const Record *record
        cdef Py_ssize_t reaction
        self.bits_seen = 0
        for reaction in range(self.kinetics.reaction_count):
            record = &self.kinetics.records[reaction]
            self.bits_seen |= self.counts[record.first] | self.counts[record.second]
            if record.is_high_order or record.is_wide:
                self.bits_seen = ~<uint64_t>0
        schedule(self, read_factors(self), self.length)

    cdef void _run_until(self, double time) noexcept nogil:
        if self.length == 4:
            make_events(self, time, 4)
        else:
            make_events(self, time, self.length)


cdef inline void make_events(ScanRunner self, double time, Py_ssize_t length) noexcept nogil:
    """Where `length` is a constant, the loops over reactions vanish."""
    cdef size_t reaction
    cdef const Record *record
    cdef const Factors *row
    cdef int slot
    while self.clock < time and self.budget > 0:
        if unlikely(self.events == self.max_events):
            self._truncate()
            return
        self.events += 1
        reaction = choose(self, length)
        record, row = &self.kinetics.records[reaction], self.rows + reaction * length
        for slot in range(self.kinetics.slots_used):
            self.bits_seen |= add_to_count(self.counts, record.changed[slot], record.changes[slot])
        if unlikely(self.bits_seen >> EXACT_BITS):
            if not self._finish_firing(reaction):
                return
            row = read_factors(self)
        if unlikely(not schedule(self, row, length)):
            return


cdef inline size_t choose(ScanRunner self, Py_ssize_t length) noexcept nogil:
    # The target rounds to less than the total, so the chosen sum exceeds the one before it.
    cdef double target = uniform_from(xoshiro_next(&self.stream.own)) * self.total
    cdef size_t passed = passed_of_three(self.sums, target)
    cdef Py_ssize_t i
    for i in range(4, length, 4):
        passed += passed_of_three(self.sums + i, target) + (self.sums[i - 1] <= target)
    return passed


cdef inline size_t passed_of_three(const double *sums, double target) noexcept nogil:
    return <size_t>(sums[0] <= target) + (sums[1] <= target) + (sums[2] <= target)


cdef const Factors *read_factors(ScanRunner self) noexcept nogil:
    """Set the factors from the counts, and return the row of zeros."""
    cdef const Record *record
    cdef Py_ssize_t reaction
    for reaction in range(self.kinetics.reaction_count):
        record = &self.kinetics.records[reaction]
        if record.is_high_order:
            self.factors[reaction] = Factors(
                high_order_propensity(&self.kinetics, reaction, self.counts, &self.budget), 1
            )
        else:
            self.factors[reaction] = Factors(
                self.counts[record.first], self.counts[record.second] - record.is_pair
            )
    return self.rows + self.kinetics.reaction_count * self.length


cdef inline double weigh(ScanRunner self, const Factors *row, Py_ssize_t reaction) noexcept nogil:
    """Add the row's part to the reaction's factors, and return its propensity."""
    cdef double first = self.factors[reaction].first + row[reaction].first
    cdef double second = self.factors[reaction].second + row[reaction].second
    self.factors[reaction] = Factors(first, second)
    return first * second * self.rates[reaction]


cdef inline bint schedule(ScanRunner self, const Factors *row, Py_ssize_t length) noexcept nogil:
    """Weigh the reactions, and move the clock to the next event. False on failure."""
    cdef double a, b, c, d, total = -0.0  # which the compiler knows to leave a sum unchanged
    cdef Py_ssize_t i
    for i in range(0, length, 4):
        a, b = weigh(self, row, i), weigh(self, row, i + 1)
        c, d = weigh(self, row, i + 2), weigh(self, row, i + 3)
        # However these round, they never fall, and a propensity of zero repeats the sum before it.
        self.sums[i] = total + a
        self.sums[i + 1] = total + (a + b)
        self.sums[i + 2] = total + ((a + b) + c)
        total += (a + b) + (c + d)
        self.sums[i + 3] = total
    self.total = total
    self.budget -= length >> 2
    if likely(1e-290 < total < INFINITY):
        self.clock += next_exponential(&self.stream.own) / total
        return True
    return schedule_extreme(self)


cdef bint schedule_extreme(ScanRunner self) noexcept nogil:
    """For a total that is zero, overflows, or is too small for its fractions to be precise."""
    if self.total == 0:
        self.clock = INFINITY
        return True
    cdef const Factors *zeros = read_factors(self)
    cdef double scale = 2.0**-128 if self.total == INFINITY else 2.0**128
    cdef Py_ssize_t reaction
    self.total = 0
    for reaction in range(self.length):
        self.total += weigh(self, zeros, reaction) * scale
        self.sums[reaction] = self.total
        if self.total == INFINITY:
            self._fail(reaction, -1)
            return False
    self.clock += next_exponential(&self.stream.own) / self.total * scale
    return True
