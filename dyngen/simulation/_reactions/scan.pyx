"""Gillespie's direct method: weigh every reaction after each event. Fastest for a handful."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from dyngen._core.native cimport likely, unlikely, xoshiro_next
from dyngen.simulation._exponential cimport next_exponential, uniform_from
from dyngen.simulation._reactions.kinetics cimport Record, propensity
from dyngen.simulation._reactions.path cimport PathRunner, add_to_count

import numpy as np

from dyngen.simulation._memory import scratch


@cython.final
cdef class ScanRunner(PathRunner):
    cdef double *sums  # running sums of the propensities, all scaled if the total is extreme
    cdef double total

    def __init__(self, job):
        super().__init__(job)
        self.sums = <double *>self._keep(scratch(self.kinetics.reaction_count, np.float64))

    cdef void _begin(self) noexcept nogil:
        schedule(self)

    cdef void _run_until(self, double time) noexcept nogil:
        while self.clock < time and self.budget > 0:
            if unlikely(self.events == self.max_events):
                self._truncate()
                return
            self.events += 1
            if unlikely(not (fire(self, choose(self)) and schedule(self))):
                return


cdef inline double add_up(ScanRunner self, double scale) noexcept nogil:
    cdef double total = -0.0  # which the compiler knows to leave a sum unchanged
    cdef Py_ssize_t reaction
    for reaction in range(self.kinetics.reaction_count):
        total += propensity(&self.kinetics, reaction, self.counts, &self.budget) * scale
        self.sums[reaction] = total
    self.total = total
    return total


cdef inline bint schedule(ScanRunner self) noexcept nogil:
    """Weigh the reactions, and move the clock to the next event. False on failure."""
    cdef double wait = next_exponential(&self.stream.own), total = add_up(self, 1)
    self.budget -= 1 + (self.kinetics.reaction_count >> 2)
    if likely(1e-290 < total < INFINITY):
        self.clock += wait / total
        return True
    return schedule_extreme(self, wait)


cdef bint schedule_extreme(ScanRunner self, double wait) noexcept nogil:
    """For a total that is zero, overflows, or is too small for its fractions to be precise."""
    if self.total == 0:
        self.clock = INFINITY
        return True
    cdef double scale = 2.0**-128 if self.total == INFINITY else 2.0**128
    cdef Py_ssize_t reaction = 0
    if add_up(self, scale) < INFINITY:
        self.clock += wait / self.total * scale
        return True
    while self.sums[reaction] < INFINITY:
        reaction += 1
    self._fail(reaction, -1)
    return False


cdef inline size_t choose(ScanRunner self) noexcept nogil:
    # The target rounds to less than the total, so the chosen sum exceeds the one before it.
    cdef double target = uniform_from(xoshiro_next(&self.stream.own)) * self.total
    cdef size_t passed = 0
    cdef Py_ssize_t reaction
    for reaction in range(self.kinetics.reaction_count - 1):
        passed += self.sums[reaction] <= target
    return passed


cdef inline bint fire(ScanRunner self, size_t reaction) noexcept nogil:
    cdef const Record *record = &self.kinetics.records[reaction]
    cdef int64_t signs = 0
    cdef int slot
    for slot in range(self.kinetics.slots_used):
        signs |= add_to_count(self.counts, record.changed[slot], record.changes[slot])
    return likely(signs >= 0 and not record.is_wide) or self._finish_firing(reaction)
