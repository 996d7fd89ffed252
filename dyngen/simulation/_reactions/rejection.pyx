"""Rejection from flat groups of propensity bounds, at a cost that does not grow with the network.

    ceiling     a number that a species' count does not exceed
    bound       a number that a reaction's propensity at the ceilings does not exceed; its weight
    trial       a reaction drawn in proportion to its bound, and fired with propensity / bound
    stale       of a trial: failed by so much that its bound must be loose
    dependents  the reactions that have a species as a reactant

Trials come as a Poisson process at the sum of the bounds, and thinning that gives each reaction
its true rate, however loose the bounds are. So the rules for lowering them bear on speed alone.

An event costs more than its own changes only when a count passes its ceiling: the ceiling is
raised, and the dependents' bounds with it. As a rule nothing happens when a count falls. Instead,
as often as pacing.pxd allows, a stale trial lowers its own reaction's bound and charges the
reactants. A ceiling comes down once the trials wasted on it have cost about as much as raising it
again would. So even a species that keeps going between 0 and 1 does not update its many dependents
each time.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint64_t
from libc.string cimport memset

from dyngen._core.native cimport from_bits, prefetch, unlikely
from dyngen.samplers._base cimport Weight
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen.simulation._reactions.kinetics cimport EXTRA_SPECIES, Record, propensity
from dyngen.simulation._reactions.pacing cimport (
    LONGEST_BATCH, Pacing, batch_size, count_trials, fresh_pacing, is_time_to_lower
)
from dyngen.simulation._reactions.path cimport PathRunner, add_to_count
from dyngen._core.word_buffer cimport take_words

import numpy as np

from dyngen.simulation._memory import scratch

cdef enum:
    MOST_REACTIONS_IN_CACHE = 8192
    AHEAD = 6  # trials from a prefetch to its use
    STEPS_TO_SET = 3
    FEW_DEPENDENTS = 8
    # In failed trials. A ceiling that is lowered tends to be raised again in several steps.
    CHARGE_PER_DEPENDENT = 8

cdef double STALE_RATIO = 0.5


@cython.final
cdef class RejectionRunner(PathRunner):
    cdef DynamicCore bounds
    cdef double total  # of the bounds, times `time_unit`, which is 1 unless that would overflow
    cdef double time_unit

    cdef Pacing pacing
    cdef double stale_ratio  # 0 while stale trials are not looked for

    cdef int64_t *ceilings
    cdef int64_t *charges
    cdef const int64_t *dependent_starts
    cdef const int64_t *dependents
    cdef const int64_t *greatest_multiplicities
    cdef const double *inverse_orders

    # The reactions of trials that were drawn ahead.
    cdef int64_t batch[LONGEST_BATCH]
    cdef const int64_t *next_trial
    cdef const int64_t *batch_end

    def __init__(self, job):
        super().__init__(job)
        tables, species = job.tables, self.kinetics.species_count
        self.bounds = DynamicCore(np.zeros(self.kinetics.reaction_count), rng=0)
        self.dependent_starts = <int64_t *>self._keep(tables.dependent_starts)
        self.dependents = <int64_t *>self._keep(tables.dependents)
        self.greatest_multiplicities = <int64_t *>self._keep(tables.greatest_multiplicities)
        self.inverse_orders = <double *>self._keep(1 / tables.greatest_orders)
        self.charges = <int64_t *>self._keep(scratch(species, np.int64))
        self.ceilings = <int64_t *>self._keep(scratch(species + EXTRA_SPECIES, np.int64))
        self.ceilings[self.kinetics.species_count] = 1

    cdef void _begin(self) noexcept nogil:
        cdef Py_ssize_t i
        self.pacing = fresh_pacing()
        memset(self.charges, 0, self.kinetics.species_count * sizeof(int64_t))
        for i in range(self.kinetics.species_count):
            self.ceilings[i] = fresh_ceiling(self, i)
        # Emptied first, since draws depend on the order that history has left within each group.
        for i in range(self.kinetics.reaction_count):
            if bound_of(self, i) > 0:
                set_bound(self, i, 0)
        for i in range(self.kinetics.reaction_count):
            renew_bound(self, i, False)
        self.next_trial = &self.batch[0]
        follow_bounds(self)
        if self.failed_reaction < 0:
            wait_for_trial(self, take_words(&self.words, 2)[1])

    cdef void _run_until(self, double time) noexcept nogil:
        if self.kinetics.slots_used <= 2:
            make_trials(self, time, 2)
        elif self.kinetics.slots_used == 3:
            make_trials(self, time, 3)
        else:
            make_trials(self, time, 4)


cdef inline void make_trials(RejectionRunner self, double time, int slots) noexcept nogil:
    """`slots` is a constant. A failed trial makes changes of 0, which is cheaper than a branch."""
    cdef size_t reaction
    cdef const Record *record
    cdef const uint64_t *words
    cdef double needed, found
    cdef int64_t fires
    cdef bint is_unusual, is_stale
    cdef bint is_large = self.kinetics.reaction_count > MOST_REACTIONS_IN_CACHE
    # A usual trial is cheap, so the budget is checked once a batch. Others can cost as much as the
    # model is large: if one spends the budget, it sets `time` to 0 to be the last.
    while self.clock < time:
        if unlikely(self.next_trial == self.batch_end):
            if self.budget <= 0:
                return
            draw_batch(self)
        if is_large:
            prefetch_trials(self, slots)
        reaction = self.next_trial[0]
        self.next_trial += 1
        words = take_words(&self.words, 2)  # to decide it, and for the wait that follows
        needed = uniform_from(words[0]) * bound_of(self, reaction)
        record = &self.kinetics.records[reaction]
        found = propensity(&self.kinetics, reaction, self.counts, &self.budget)
        if unlikely(record.is_high_order) and self.budget <= 0:
            time = 0
        fires = needed < found
        if unlikely(self.events == self.max_events) and fires:
            self._truncate()
            return

        self.events += fires
        is_unusual = record.is_wide | change(self, record, 0, fires)
        is_unusual |= change(self, record, 1, fires)
        if slots > 2:
            is_unusual |= change(self, record, 2, fires)
        if slots > 3:
            is_unusual |= change(self, record, 3, fires)
        is_stale = found < self.stale_ratio * needed
        if unlikely(is_unusual | is_stale | self.pacing.is_eager):
            if fires:
                follow_counts(self, reaction)
            elif is_stale:
                charge_reactants(self, reaction)
            if self.failed_reaction >= 0:
                return
            if self.budget <= 0:
                time = 0
        wait_for_trial(self, words[1])


cdef inline void prefetch_reaction(RejectionRunner self, size_t reaction) noexcept nogil:
    prefetch(&self.kinetics.records[reaction])
    prefetch(&self.kinetics.records[reaction].is_wide)  # it may lie across two lines
    prefetch(&self.bounds._groups.records[reaction])


cdef inline void prefetch_trials(RejectionRunner self, int slots) noexcept nogil:
    """A far trial's reaction, and a nearer one's species."""
    cdef Py_ssize_t left = self.batch_end - self.next_trial
    if left > 2 * AHEAD:
        prefetch_reaction(self, self.next_trial[2 * AHEAD])
    if left <= AHEAD:
        return
    cdef const Record *record = &self.kinetics.records[self.next_trial[<int>AHEAD]]
    cdef int slot
    prefetch(self.counts + record.first)
    prefetch(self.counts + record.second)
    for slot in range(slots):
        prefetch(self.counts + record.changed[slot])
        prefetch(self.ceilings + record.changed[slot])


cdef inline bint change(
    RejectionRunner self, const Record *record, int slot, int64_t fires
) noexcept nogil:
    """Returns whether the count has passed its ceiling or overflowed."""
    cdef size_t species = record.changed[slot]
    cdef uint64_t count = add_to_count(self.counts, species, record.changes[slot] * fires)
    return count > <uint64_t>self.ceilings[species]


cdef inline void wait_for_trial(RejectionRunner self, uint64_t word) noexcept nogil:
    self.clock += exponential_of(word, &self.stream.own) / self.total * self.time_unit


cdef void draw_batch(RejectionRunner self) noexcept nogil:
    """The total is positive, or the clock would have stopped."""
    count_trials(&self.pacing, self.next_trial - &self.batch[0], self.events)
    self.stale_ratio = STALE_RATIO if is_time_to_lower(&self.pacing) else 0
    cdef Py_ssize_t i, size = batch_size(&self.pacing)
    # A fill fails only if its bit generator is broken, and a run's own stream never is.
    self.bounds._fill(&self.stream, self.batch, size)
    if self.kinetics.reaction_count > MOST_REACTIONS_IN_CACHE:
        for i in range(min(size, <Py_ssize_t>(2 * AHEAD))):
            prefetch_reaction(self, self.batch[i])
    self.next_trial, self.batch_end = &self.batch[0], &self.batch[size]
    self.budget -= size


cdef inline void follow_bounds(RejectionRunner self) noexcept nogil:
    self.total = self.bounds._finite_total(&self.time_unit)
    self.batch_end = self.next_trial
    self.pacing.calm >>= 1


cdef inline double bound_of(RejectionRunner self, size_t reaction) noexcept nogil:
    return from_bits(self.bounds._groups.records[reaction].weight)


cdef inline void set_bound(RejectionRunner self, size_t reaction, double bound) noexcept nogil:
    cdef Weight weight
    weight.real = fabs(bound)  # a weight is never -0.0
    self.bounds._set(reaction, weight)
    self.budget -= STEPS_TO_SET


cdef inline int64_t dependent_count(RejectionRunner self, size_t species) noexcept nogil:
    return self.dependent_starts[species + 1] - self.dependent_starts[species]


cdef inline int64_t fresh_ceiling(RejectionRunner self, size_t species) noexcept nogil:
    if dependent_count(self, species) == 0:
        return INT64_MAX
    # comb(count, multiplicity) grows by about multiplicity / spare with each further molecule, so
    # these margins multiply a propensity of any order by less than 5, and by 1.07 at large counts.
    cdef int64_t count = self.counts[species]
    cdef double spare = <double>max(count - self.greatest_multiplicities[species] + 1, 0)
    cdef double margin = spare / 16 if self.pacing.is_eager else spare / 16 + 1.5 * sqrt(spare)
    return count + min(<int64_t>(margin * self.inverse_orders[species]), INT64_MAX - count)


cdef inline double fresh_bound(RejectionRunner self, size_t reaction) noexcept nogil:
    cdef double bound = propensity(&self.kinetics, reaction, self.ceilings, &self.budget)
    return bound_without_margins(self, reaction) if unlikely(bound == INFINITY) else bound


cdef double bound_without_margins(RejectionRunner self, size_t reaction) noexcept nogil:
    """Lower the reactants' ceilings to their counts, so that only a true overflow is an error."""
    cdef const int64_t *starts = self.kinetics.reactants.starts + reaction
    cdef int64_t term, species
    for term in range(starts[0], starts[1]):
        species = self.kinetics.reactants.terms[term].species
        self.ceilings[species] = min(self.ceilings[species], self.counts[species])
    cdef double bound = propensity(&self.kinetics, reaction, self.ceilings, &self.budget)
    if bound < INFINITY:
        return bound
    self._fail(reaction, -1)
    return 0


cdef inline bint renew_bound(RejectionRunner self, size_t reaction, bint may_lower) noexcept nogil:
    """Returns whether it has changed."""
    cdef double bound = fresh_bound(self, reaction), old = bound_of(self, reaction)
    if bound > old or may_lower and bound < old:
        set_bound(self, reaction, bound)
        return True
    return False


cdef void follow_counts(RejectionRunner self, size_t reaction) noexcept nogil:
    """After the reaction has fired, make ceilings and bounds hold again."""
    if not self._finish_firing(reaction):
        return
    cdef const int64_t *starts = self.kinetics.changes.starts + reaction
    cdef int64_t term, species, i
    cdef bint is_loose, has_changed = False
    for term in range(starts[0], starts[1]):
        species = self.kinetics.changes.terms[term].species
        is_loose = (
            self.pacing.is_eager
            and 0 < dependent_count(self, species) <= FEW_DEPENDENTS
            and self.counts[species] < self.ceilings[species] - self.counts[species]
        )
        if is_loose or self.counts[species] > self.ceilings[species]:
            self.ceilings[species] = fresh_ceiling(self, species)
            self.charges[species] = 0
            self.budget -= dependent_count(self, species)
            for i in range(self.dependent_starts[species], self.dependent_starts[species + 1]):
                has_changed |= renew_bound(self, self.dependents[i], is_loose)
    if has_changed:
        follow_bounds(self)


cdef void charge_reactants(RejectionRunner self, size_t reaction) noexcept nogil:
    """After a stale trial, lower the ceilings that are due, and the reaction's bound."""
    cdef const int64_t *starts = self.kinetics.reactants.starts + reaction
    cdef int64_t term, species
    for term in range(starts[0], starts[1]):
        species = self.kinetics.reactants.terms[term].species
        self.charges[species] += self.pacing.waste + 1
        if self.charges[species] > CHARGE_PER_DEPENDENT * (dependent_count(self, species) - 1):
            self.ceilings[species] = min(self.ceilings[species], fresh_ceiling(self, species))
            self.charges[species] = 0
    self.pacing.waste = 0
    if not self.pacing.is_eager:
        self.stale_ratio = 0
    if renew_bound(self, reaction, True):
        follow_bounds(self)
