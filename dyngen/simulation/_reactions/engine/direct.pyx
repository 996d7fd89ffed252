"""Gillespie's direct method: after each event, sum every propensity and search the sums.

A propensity is kept as a rate times two floating-point *factors*, its reactants' counts. For a
computed reaction the factors are 1, and the rate is the whole propensity. There are three kinds of
event, which all give the same run:

    fast      adds a precomputed row of changes to all the factors; the counts are updated later
    watched   also changes the counts at once, and computes the propensities that depend on them
    general   changes the counts and works everything out from them

The arithmetic is done on vectors of two doubles. The first half of the reactions are in the left
lanes, and the second half in the right.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen._core.native cimport likely, unlikely
from dyngen._core.word_buffer cimport stock_up, take_words
from dyngen.simulation._reactions.engine.runner cimport (
    SLOTS, PackedReaction, ReactionRunner, add_to_count
)
from dyngen.simulation._reactions.engine.timeline cimport BAD_PROPENSITY, NO_FAULT

from dyngen.simulation._memory import scratch


cdef extern from "pairs.h" nogil:
    # Declared a double so that Cython passes `+` and `*` on to C.
    ctypedef double Double2 "dg_pair"
    Double2 double2 "dg_make_pair"(double left, double right)
    double left_of "dg_left_of"(Double2 vector)
    double right_of "dg_right_of"(Double2 vector)
    ctypedef struct Counter2 "dg_tally":
        pass
    Counter2 zero_counter "dg_no_tally"()
    Counter2 count_at_most "dg_tally_at_most"(Counter2 counter, Double2 values, Double2 limits)
    int64_t total_count "dg_sum_of_tally"(Counter2 counter)


cdef enum:
    GREATEST_PACKED_CHANGE = 127
    COUNTS_PER_STEP = 4


cdef struct Factors:
    Double2 first
    Double2 second


# Pointers, since a memoryview cannot hold vectors.
cdef struct Propensities:
    Py_ssize_t length  # in vectors: an even number, padded with reactions of rate 0
    Double2 *rates
    Factors *factors
    Double2 *sums  # each lane's running sums, all scaled if the total is extreme


@cython.final
cdef class DirectRunner(ReactionRunner):
    cdef Propensities propensities
    cdef Factors *factor_changes  # a row for each reaction that may fire, and then a row of zeros
    cdef double[::1] storage  # of the two above
    cdef int64_t[::1] pending_firings  # by reaction: those that the counts do not yet show
    cdef int64_t fast_until  # a number of events, up to which every factor is exact
    cdef bint has_extreme_total
    cdef int64_t[:, ::1] affected  # by reaction: computed ones that depend on it, and then -1
    cdef bint has_watched_events

    def __init__(self, job):
        super().__init__(job)
        cdef Py_ssize_t count = self.reaction_count, length = (max(count, 1) + 3) // 4 * 2
        self.pending_firings = scratch(count, "int64")
        self.storage = scratch(2 * length * (4 + 2 * (count + 1)), "float64")
        cdef Double2 *rates = <Double2 *>&self.storage[0]
        cdef Factors *factors = <Factors *>(rates + 2 * length)
        self.propensities = Propensities(length, rates, factors, rates + length)
        self.factor_changes = factors + length

        cdef Py_ssize_t reaction, lane, fired, slot
        cdef const PackedReaction *packed
        cdef Factors *changes
        for reaction in range(count):
            packed, lane = &self.packed[reaction], reaction // length
            for fired in range(count):
                changes = &self.factor_changes[fired * length + reaction % length]
                for slot in range(SLOTS):
                    if self.packed[fired].changed[slot] == packed.first:
                        set_lane(&changes.first, lane, self.packed[fired].changes[slot])
                    if self.packed[fired].changed[slot] == packed.second:
                        set_lane(&changes.second, lane, self.packed[fired].changes[slot])
        self.list_affected()

    cdef int list_affected(self) except -1:
        cdef Py_ssize_t count = self.reaction_count, fired, term, species, i
        self.affected = scratch(count * (count + 1), "int64").reshape(count, count + 1)
        for fired in range(count):
            affected = set()
            for term in range(self.change_starts[fired], self.change_starts[fired + 1]):
                species = self.changes[term].species
                for i in range(self.dependent_starts[species], self.dependent_starts[species + 1]):
                    if self.packed[self.dependents[i]].is_computed:
                        affected.add(self.dependents[i])
            for i, reaction in enumerate([*sorted(affected), -1]):
                self.affected[fired, i] = reaction
            self.has_watched_events |= bool(affected) or self.packed[fired].is_watched
        return 0

    cdef void _start_method(self) noexcept nogil:
        cdef int64_t greatest = 0, greatest_exact = <int64_t>1 << 53
        cdef const PackedReaction *packed
        cdef Py_ssize_t i
        for i in range(self.species_count):
            greatest = max(greatest, self.counts[i])
        self.budget -= self.species_count // COUNTS_PER_STEP
        self.fast_until = self.events + (greatest_exact - greatest) // GREATEST_PACKED_CHANGE
        for i in range(self.reaction_count):
            packed = &self.packed[i]
            self.set_rate(i, packed.rate)
            # A reaction that is computed only while its rate is bad has no list of what affects it.
            if packed.has_unpacked_changes or (
                packed.is_computed and packed.first != self.species_count
            ):
                self.fast_until = 0
        self.recompute_and_wait(take_words(&self.words, 2)[1])

    cdef inline void set_rate(self, Py_ssize_t reaction, double rate) noexcept nogil:
        cdef Py_ssize_t lane = reaction >= self.propensities.length
        set_lane(&self.propensities.rates[reaction - lane * self.propensities.length], lane, rate)

    cdef void _run_until(self, double time) noexcept nogil:
        while (
            self.clock < min(time, self.timeline_due)
            and self.budget > 0
            and self.failure.fault == NO_FAULT
        ):
            if self.events == self.max_events:
                self._truncate()
            elif self.has_extreme_total or self.events >= self.fast_until:
                self.make_general_event()
            elif self.has_watched_events:
                self.make_watched_events(time)
            elif self.propensities.length == 2:
                self.make_fast_events(time, 2)  # the constant unrolls the loops over reactions
            else:
                self.make_fast_events(time, self.propensities.length)

    cdef inline void make_fast_events(self, double time, Py_ssize_t length) noexcept nogil:
        """At least one. Each takes a random word for its reaction and one for the next wait."""
        cdef Propensities propensities = self.propensities
        propensities.length = length
        cdef int64_t count = stock_up(&self.words, 2) // 2
        count = min(count, min(self.max_events, self.fast_until) - self.events)
        cdef const uint64_t *words = self.words.next
        cdef const uint64_t *end = words + 2 * count
        cdef const Factors *factor_changes = self.factor_changes
        cdef double clock = self.clock
        cdef Double2 totals = propensities.sums[length - 1]
        cdef size_t reaction
        cdef uint64_t wait
        while True:
            reaction, wait = choose_reaction(&propensities, totals, words[0]), words[1]
            words += 2
            self.pending_firings[reaction] += 1
            totals = update_sums(&propensities, factor_changes + reaction * length)
            if not is_ordinary(sum_of(totals)):
                break
            clock += exponential_of(wait, &self.stream.own) / sum_of(totals)
            if unlikely(clock >= time) or unlikely(words == end):
                break
        count = (words - self.words.next) // 2
        self.events += count
        self.budget -= count * length // 2
        self.words.next, self.clock = words, clock
        for reaction in range(<size_t>self.reaction_count):
            if self.pending_firings[reaction]:
                self.fire(reaction, self.pending_firings[reaction])
                self.pending_firings[reaction] = 0
        if not is_ordinary(sum_of(totals)):
            self.recompute_and_wait(wait)

    cdef void make_watched_events(self, double time) noexcept nogil:
        """At least one."""
        cdef Propensities propensities = self.propensities
        cdef int64_t last = min(self.max_events, self.fast_until)
        cdef Double2 totals = propensities.sums[propensities.length - 1]
        cdef const uint64_t *words
        cdef const int64_t *affected
        cdef const Factors *changes
        cdef size_t reaction
        cdef bint must_end = False
        while not must_end:
            words = take_words(&self.words, 2)
            reaction = choose_reaction(&propensities, totals, words[0])
            self.events += 1
            self.budget -= propensities.length
            self.fire(reaction, 1)
            if self.packed[reaction].is_watched:
                must_end = self._report_firing(reaction)
            affected = &self.affected[reaction, 0]
            while affected[0] >= 0:
                self.set_rate(affected[0], self._computed_propensity(affected[0]))
                affected += 1
            changes = self.factor_changes + reaction * propensities.length
            totals = update_sums(&propensities, changes)
            if not is_ordinary(sum_of(totals)):
                self.recompute_and_wait(words[1])
                return
            self.clock += exponential_of(words[1], &self.stream.own) / sum_of(totals)
            must_end |= (
                (self.clock >= time) | (self.events == last) | (self.budget <= 0)
                | (self.failure.fault != NO_FAULT)
            )

    cdef void make_general_event(self) noexcept nogil:
        cdef const uint64_t *words = take_words(&self.words, 2)
        cdef Double2 totals = self.propensities.sums[self.propensities.length - 1]
        cdef size_t reaction = choose_reaction(&self.propensities, totals, words[0])
        self.events += 1
        if self.fire(reaction, 1) < 0 or self.packed[reaction].has_unpacked_changes:
            if not self._finish_firing(reaction):
                return
        if self.packed[reaction].is_watched:
            self._report_firing(reaction)
        self.recompute_and_wait(words[1])

    cdef inline int64_t fire(self, size_t reaction, int64_t times) noexcept nogil:
        """Make the packed changes. The result is negative if a count has overflowed."""
        cdef const PackedReaction *packed = &self.packed[reaction]
        cdef int64_t bits = 0
        cdef int slot
        for slot in range(self.slots_used):
            bits |= add_to_count(&self.counts[packed.changed[slot]], times * packed.changes[slot])
        return bits

    cdef inline (double, double) factors_from_counts(self, Py_ssize_t reaction) noexcept nogil:
        """One reaction's first and second. If it is computed, this also sets its rate."""
        if reaction >= self.reaction_count:
            return 0, 0
        cdef const PackedReaction *packed = &self.packed[reaction]
        if packed.is_computed:
            self.set_rate(reaction, self._computed_propensity(reaction))
            return 1, 1
        return self.counts[packed.first], self.counts[packed.second] - packed.is_same_species

    cdef void recompute_and_wait(self, uint64_t word) noexcept nogil:
        """Compute the propensities from the counts, and move the clock to the next event."""
        cdef Py_ssize_t i, length = self.propensities.length
        cdef const Factors *no_changes = self.factor_changes + self.reaction_count * length
        cdef (double, double) left, right
        for i in range(length):
            left, right = self.factors_from_counts(i), self.factors_from_counts(length + i)
            self.propensities.factors[i] = Factors(
                double2(left[0], right[0]), double2(left[1], right[1])
            )
        cdef double scale, total = sum_of(update_sums(&self.propensities, no_changes))
        self.budget -= length
        self.has_extreme_total = not is_ordinary(total)
        if not self.has_extreme_total:
            self.clock += exponential_of(word, &self.stream.own) / total
        elif total == 0:
            self.clock = INFINITY
        else:
            scale = 2.0**-128 if total == INFINITY else 2.0**128
            total = self.rescale_sums(no_changes, double2(scale, scale))
            self.clock += exponential_of(word, &self.stream.own) / total * scale

    cdef double rescale_sums(self, const Factors *no_changes, Double2 scale) noexcept nogil:
        """Return the scaled total. If it is still infinite, so is a propensity: the run fails."""
        cdef Double2 sums = double2(0, 0)
        cdef Py_ssize_t i, length = self.propensities.length
        for i in range(length):
            sums = sums + update_factors(&self.propensities, no_changes, i) * scale
            self.propensities.sums[i] = sums
            if sum_of(sums) == INFINITY:
                self._fail(
                    BAD_PROPENSITY, i if left_of(sums) == INFINITY else length + i, -1, INFINITY
                )
        return sum_of(sums)


cdef inline void set_lane(Double2 *vector, Py_ssize_t lane, double value) noexcept nogil:
    (<double *>vector)[lane] = value


cdef inline double sum_of(Double2 vector) noexcept nogil:
    return left_of(vector) + right_of(vector)


cdef inline bint is_ordinary(double total) noexcept nogil:
    """Not zero, infinite, or too small for its fractions to be precise."""
    return likely(total > 1e-290) and likely(total < INFINITY)


cdef inline Double2 update_factors(
    const Propensities *propensities, const Factors *changes, Py_ssize_t i
) noexcept nogil:
    """Add the changes to vector i's factors, and return its two propensities."""
    cdef Double2 first = propensities.factors[i].first + changes[i].first
    cdef Double2 second = propensities.factors[i].second + changes[i].second
    propensities.factors[i] = Factors(first, second)
    return first * second * propensities.rates[i]


cdef inline Double2 update_sums(
    const Propensities *propensities, const Factors *changes
) noexcept nogil:
    """Add the changes to all factors, set the running sums, and return each lane's total.

    However the sums round, they never fall, and a propensity of zero repeats the sum before it.
    """
    cdef Double2 a, b, sums = double2(-0.0, -0.0)  # unlike 0.0, the compiler need not add it
    cdef Py_ssize_t i
    for i in range(0, propensities.length, 2):
        a = update_factors(propensities, changes, i)
        b = update_factors(propensities, changes, i + 1)
        propensities.sums[i] = sums + a
        sums = sums + (a + b)
        propensities.sums[i + 1] = sums
    return sums


cdef inline size_t choose_reaction(
    const Propensities *propensities, Double2 totals, uint64_t word
) noexcept nogil:
    """Count the running sums that a random target has passed, which needs no branch."""
    # The target rounds to less than the total, so the chosen sum exceeds the one before it.
    cdef double target = uniform_from(word) * sum_of(totals)
    cdef Double2 targets = double2(target, target), before = double2(0, left_of(totals))
    cdef Counter2 passed = zero_counter()
    cdef Py_ssize_t i
    for i in range(0, propensities.length, 2):
        passed = count_at_most(passed, before + propensities.sums[i], targets)
        passed = count_at_most(passed, before + propensities.sums[i + 1], targets)
    return total_count(passed)
