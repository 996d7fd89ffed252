"""Gillespie's direct method: weigh every reaction after each event. Fastest for a handful.

A propensity is kept as a rate and two floating-point *factors*. In a *plain* event, firing adds a
ready-made row to all the factors, and the counts catch up later. Other events change the counts and
read the factors from them. Both give the same path.

Reactions are weighed in pairs: the first half of them on the left, and the second on the right.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.native cimport likely, unlikely
from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen.simulation._reactions.kinetics cimport SLOTS, Record, high_order_propensity
from dyngen.simulation._reactions.pairs cimport (
    Pair, Tally, left_of, make_pair, no_tally, right_of, sum_of_tally, tally_at_most
)
from dyngen.simulation._reactions.path cimport PathRunner, add_to_count
from dyngen._core.word_buffer cimport stock_up, take_words

import numpy as np

from dyngen.simulation._memory import scratch

cdef enum:
    GREATEST_CHANGE = 127  # that a record holds


cdef struct Factors:
    Pair first
    Pair second


cdef struct Scan:
    Py_ssize_t pairs  # an even number, padded with reactions of rate 0
    Pair *rates
    Factors *factors
    Pair *sums  # running sums of each side's propensities, all scaled if the total is extreme


@cython.final
cdef class ScanRunner(PathRunner):
    cdef Scan scan
    cdef Factors *rows  # what each reaction adds to the factors; then a row of zeros
    cdef int64_t *firings  # by reaction: those that the counts do not yet show
    cdef int64_t plain_until  # in events: so far, every factor is exact
    cdef bint is_extreme

    def __init__(self, job):
        super().__init__(job)
        cdef Py_ssize_t count = self.kinetics.reaction_count, fired, other, slot
        cdef Py_ssize_t pairs = (max(count, 1) + 3) // 4 * 2
        self.scan = Scan(
            pairs,
            <Pair *>self._keep(scratch(2 * pairs, np.float64)),
            <Factors *>self._keep(scratch(4 * pairs, np.float64)),
            <Pair *>self._keep(scratch(2 * pairs, np.float64)),
        )
        self.rows = <Factors *>self._keep(scratch(4 * pairs * (count + 1), np.float64))
        self.firings = <int64_t *>self._keep(scratch(count, np.int64))
        cdef const Record *records = self.kinetics.records
        cdef Factors *row
        for other in range(count):
            half_of(&self.scan.rates[other % pairs], other >= pairs)[0] = (
                1 if records[other].is_high_order else records[other].rate
            )
            for fired in range(count):
                row = &self.rows[fired * pairs + other % pairs]
                for slot in range(SLOTS):
                    if records[fired].changed[slot] == records[other].first:
                        half_of(&row.first, other >= pairs)[0] = records[fired].changes[slot]
                    if records[fired].changed[slot] == records[other].second:
                        half_of(&row.second, other >= pairs)[0] = records[fired].changes[slot]

    cdef void _begin(self) noexcept nogil:
        cdef int64_t greatest = 0, most_exact = <int64_t>1 << 53
        cdef Py_ssize_t i
        for i in range(self.kinetics.species_count):
            greatest = max(greatest, self.counts[i])
        self.plain_until = (most_exact - greatest) // GREATEST_CHANGE
        for i in range(self.kinetics.reaction_count):
            if self.kinetics.records[i].is_high_order or self.kinetics.records[i].is_wide:
                self.plain_until = 0
        schedule(self, take_words(&self.words, 2)[1])

    cdef void _run_until(self, double time) noexcept nogil:
        while self.clock < time and self.budget > 0 and self.failed_reaction < 0:
            if self.events == self.max_events:
                self._truncate()
            elif self.is_extreme or self.events >= self.plain_until:
                make_event(self)
            elif self.scan.pairs == 2:
                make_plain_events(self, time, 2)
            else:
                make_plain_events(self, time, self.scan.pairs)


cdef inline double *half_of(Pair *pair, bint is_right) noexcept nogil:
    return <double *>pair + is_right


cdef inline Pair weigh_pair(const Scan *scan, const Factors *row, Py_ssize_t i) noexcept nogil:
    """Add the row's part to the factors, and return the propensities."""
    cdef Pair first = scan.factors[i].first + row[i].first
    cdef Pair second = scan.factors[i].second + row[i].second
    scan.factors[i] = Factors(first, second)
    return first * second * scan.rates[i]


cdef inline Pair weigh(const Scan *scan, const Factors *row) noexcept nogil:
    """Set the sums, and return the last.

    However they round, they never fall, and a propensity of zero repeats the sum before it.
    """
    cdef Pair a, b, sums = make_pair(-0.0, -0.0)  # which the compiler knows to leave a sum as it is
    cdef Py_ssize_t i
    for i in range(0, scan.pairs, 2):
        a, b = weigh_pair(scan, row, i), weigh_pair(scan, row, i + 1)
        scan.sums[i] = sums + a
        sums = sums + (a + b)
        scan.sums[i + 1] = sums
    return sums


cdef inline double total_of(Pair sums) noexcept nogil:
    return left_of(sums) + right_of(sums)


cdef inline bint is_ordinary(double total) noexcept nogil:
    """Not zero, infinite, or too small for its fractions to be precise."""
    return likely(total > 1e-290) and likely(total < INFINITY)


cdef inline size_t choose(const Scan *scan, Pair last_sums, uint64_t word) noexcept nogil:
    # The target rounds to less than the total, so the chosen sum exceeds the one before it.
    cdef double target = uniform_from(word) * total_of(last_sums)
    cdef Pair targets = make_pair(target, target), before = make_pair(0, left_of(last_sums))
    cdef Tally passed = no_tally()
    cdef Py_ssize_t i
    for i in range(0, scan.pairs, 2):
        passed = tally_at_most(passed, before + scan.sums[i], targets)
        passed = tally_at_most(passed, before + scan.sums[i + 1], targets)
    return sum_of_tally(passed)


cdef inline void make_plain_events(ScanRunner self, double time, Py_ssize_t pairs) noexcept nogil:
    """At least one. Where `pairs` is a constant, the loops over reactions vanish."""
    cdef Scan scan = self.scan
    scan.pairs = pairs
    cdef int64_t count = stock_up(&self.words, 2) // 2
    count = min(count, min(self.max_events, self.plain_until) - self.events)
    cdef const uint64_t *words = self.words.next
    cdef const uint64_t *end = words + 2 * count
    cdef const Factors *rows = self.rows
    cdef int64_t *firings = self.firings
    cdef double clock = self.clock
    cdef Pair sums = scan.sums[pairs - 1]
    cdef size_t reaction
    cdef uint64_t wait
    while True:
        reaction, wait = choose(&scan, sums, words[0]), words[1]
        words += 2
        firings[reaction] += 1
        sums = weigh(&scan, rows + reaction * pairs)
        if not is_ordinary(total_of(sums)):
            break
        clock += exponential_of(wait, &self.stream.own) / total_of(sums)
        if unlikely(clock >= time) or unlikely(words == end):
            break
    count = (words - self.words.next) // 2
    self.events += count
    self.budget -= count * pairs // 2
    self.words.next, self.clock = words, clock
    catch_up(self)
    if not is_ordinary(total_of(sums)):
        schedule(self, wait)


cdef void catch_up(ScanRunner self) noexcept nogil:
    cdef Py_ssize_t reaction
    for reaction in range(self.kinetics.reaction_count):
        if self.firings[reaction]:
            fire(self, reaction, self.firings[reaction])
            self.firings[reaction] = 0


cdef inline int64_t fire(ScanRunner self, size_t reaction, int64_t times) noexcept nogil:
    """Make the changes in the record. The result is negative if a new count is."""
    cdef const Record *record = &self.kinetics.records[reaction]
    cdef int64_t bits = 0
    cdef int slot
    for slot in range(self.kinetics.slots_used):
        bits |= add_to_count(self.counts, record.changed[slot], times * record.changes[slot])
    return bits


cdef void make_event(ScanRunner self) noexcept nogil:
    cdef const uint64_t *words = take_words(&self.words, 2)
    cdef size_t reaction = choose(&self.scan, self.scan.sums[self.scan.pairs - 1], words[0])
    self.events += 1
    if fire(self, reaction, 1) < 0 or self.kinetics.records[reaction].is_wide:
        if not self._finish_firing(reaction):
            return
    schedule(self, words[1])


cdef inline Pair factors_of(ScanRunner self, Py_ssize_t reaction) noexcept nogil:
    """The first and the second, from the counts."""
    if reaction >= self.kinetics.reaction_count:
        return make_pair(0, 0)
    cdef const Record *record = &self.kinetics.records[reaction]
    cdef const int64_t *counts = self.counts
    if record.is_high_order:
        return make_pair(high_order_propensity(&self.kinetics, reaction, counts, &self.budget), 1)
    return make_pair(counts[record.first], counts[record.second] - record.is_pair)


cdef void schedule(ScanRunner self, uint64_t word) noexcept nogil:
    """Weigh the reactions from the counts, and move the clock to the next event, or fail."""
    cdef Py_ssize_t i, pairs = self.scan.pairs
    cdef const Factors *zeros = self.rows + self.kinetics.reaction_count * pairs
    cdef Pair left, right
    for i in range(pairs):
        left, right = factors_of(self, i), factors_of(self, pairs + i)
        self.scan.factors[i] = Factors(
            make_pair(left_of(left), left_of(right)), make_pair(right_of(left), right_of(right))
        )
    cdef double scale, total = total_of(weigh(&self.scan, zeros))
    self.budget -= pairs
    self.is_extreme = not is_ordinary(total)
    if not self.is_extreme:
        self.clock += exponential_of(word, &self.stream.own) / total
    elif total == 0:
        self.clock = INFINITY
    else:
        scale = 2.0**-128 if total == INFINITY else 2.0**128
        total = weigh_scaled(self, zeros, scale)
        self.clock += exponential_of(word, &self.stream.own) / total * scale


cdef double weigh_scaled(ScanRunner self, const Factors *zeros, double scale) noexcept nogil:
    """Return the total, which is infinite on failure."""
    cdef Pair sums = make_pair(0, 0)
    cdef Py_ssize_t i
    for i in range(self.scan.pairs):
        sums = sums + weigh_pair(&self.scan, zeros, i) * make_pair(scale, scale)
        self.scan.sums[i] = sums
        if total_of(sums) == INFINITY:
            self._fail(i if left_of(sums) == INFINITY else self.scan.pairs + i, -1)
    return total_of(sums)
