"""Rejection from bounds on the propensities, at a cost that does not grow with the network.

    ceiling     a number that a species' count does not exceed
    bound       a number that a reaction's propensity does not exceed at the ceilings, or within the
                limits that bounds.pyx sets for other laws
    trial       a reaction drawn in proportion to its bound, and fired with propensity / bound
    dependents  the reactions that have a species as a reactant, or read a variable in their law

Trials come as a Poisson process at the sum of the bounds, and thinning that gives each reaction
its true rate, however loose the bounds are. So the rules for lowering them affect only the speed.

When a count passes its ceiling, the ceiling is raised, and the dependents' bounds with it. When a
count falls, as a rule nothing happens: a trial costs a tenth of what a change of bounds does.
Instead, now and then a trial that failed by far lowers its own reaction's bound, and the failures
since the last such trial are counted against its reactants. A ceiling comes down once the failures
against it have cost about as much as raising it again would. So even a species that keeps going
between 0 and 1 does not update its many dependents each time.

If nearly all trials fail, as when a few molecules wander among many species, the run is in *tight
mode* for a while: ceilings have less margin, and bounds are lowered at once.
"""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint64_t

from dyngen._core.exponential cimport exponential_of, uniform_from
from dyngen._core.native cimport prefetch, to_bits, unlikely
from dyngen._core.word_buffer cimport take_words
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.interface cimport (
    draw_many, prefetch_weight, set_weight, total_of, weight_of
)
from dyngen.simulation._reactions.engine.bounds cimport BoundingRunner
from dyngen.simulation._reactions.engine.runner cimport (
    VARYING_RATE, PackedReaction, add_to_count, packed_propensity
)
from dyngen.simulation._reactions.engine.timeline cimport NO_FAULT

from dyngen.simulation._memory import scratch


cdef enum:
    SHORTEST_BATCH = 24
    LONGEST_BATCH = 1024
    MOST_STEADY_TRIALS = 16 * LONGEST_BATCH

    MOST_REACTIONS_IN_CACHE = 8192
    PREFETCH_DISTANCE = 6  # in trials

    FAILURES_PER_LOWERING = 2048
    # A ceiling that is lowered tends to be raised again in several steps.
    FAILURES_PER_DEPENDENT = 8

    TRIALS_ALLOWED_PER_EVENT = 8
    MOST_SPARE_TRIALS = 512
    EVENTS_IN_TIGHT_MODE = 8192
    FEW_DEPENDENTS = 8

    STEPS_TO_SET_BOUND = 3

cdef double FAR_FAILURE_RATIO = 0.5


# How a run's trials have gone, which decides the size of a batch and when bounds are lowered.
cdef struct History:
    int64_t events  # the run's, when this was last updated
    int64_t steady_trials  # all trials so far, but halved at each change of bounds
    int64_t failures  # since a bound was last lowered
    int64_t spare_trials  # further trials that may fail before tight mode begins
    int64_t tight_until  # a number of events
    bint is_tight


cdef inline void add_trials(History *history, int64_t trials, int64_t events) noexcept nogil:
    """Take in the trials made since the last call. `events` is the run's total."""
    cdef int64_t fired = events - history.events
    history.events = events
    history.steady_trials = min(history.steady_trials + trials, <int64_t>MOST_STEADY_TRIALS)
    history.failures += trials - fired
    history.spare_trials += TRIALS_ALLOWED_PER_EVENT * fired - trials
    if history.spare_trials < 0:
        history.tight_until = events + EVENTS_IN_TIGHT_MODE
    if not 0 <= history.spare_trials <= MOST_SPARE_TRIALS:
        history.spare_trials = MOST_SPARE_TRIALS
    history.is_tight = events < history.tight_until


@cython.final
cdef class RejectionRunner(BoundingRunner):
    cdef const int64_t[::1] greatest_multiplicities
    cdef const double[::1] inverse_orders

    cdef int64_t[::1] failures_by_species
    cdef DynamicCore bounds
    cdef double total  # of the bounds, times `time_unit`, which is 1 unless that would overflow
    cdef double time_unit

    cdef History history
    cdef double far_failure_ratio  # 0 while no bound is due to be lowered

    # The reactions of the coming trials, since bulk draws are cheaper.
    cdef int64_t batch[LONGEST_BATCH]
    cdef const int64_t *next_trial
    cdef const int64_t *batch_end

    def __init__(self, job):
        super().__init__(job)
        tables = job.tables
        self.greatest_multiplicities = tables.greatest_multiplicities
        self.inverse_orders = tables.is_moving / tables.greatest_orders
        self.failures_by_species = scratch(self.species_count, "int64")
        self.bounds = DynamicCore(0 * tables.rates, rng=0)

    cdef void _start_method(self) noexcept nogil:
        cdef Py_ssize_t i
        self.history = History(self.events, 0, 0, MOST_SPARE_TRIALS, 0, False)
        for i in range(self.species_count):
            self.reset_limits(i)
        self.start_laws()
        # Emptied first, since draws depend on the order in which earlier runs left the sampler.
        for i in range(self.reaction_count):
            if weight_of(self.bounds, i) > 0:
                self.set_bound(i, 0)
        for i in range(self.reaction_count):
            self.renew_bound(i, False)
        self.next_trial = &self.batch[0]
        self.go_on()

    cdef void _resume_method(self) noexcept nogil:
        cdef Py_ssize_t i, changes = 0 if self.timeline is None else self.timeline.changed_count
        cdef bint has_expired = self.bounds_expire <= self.clock
        if has_expired:
            self.open_window()
        for i in range(changes):
            if self.timeline.changed[i] < self.species_count:
                self.reset_limits(self.timeline.changed[i])
        for i in range(changes):
            self.renew_dependents(self.timeline.changed[i], True)
        if has_expired:
            self.renew_dependents(self.time_variable, True)
        self.go_on()

    cdef inline void go_on(self) noexcept nogil:
        self.after_change_of_bounds()
        self.wait_for_trial(take_words(&self.words, 2)[1])

    # Trials

    cdef void _run_until(self, double time) noexcept nogil:
        cdef size_t reaction
        cdef const PackedReaction *packed
        cdef const uint64_t *words
        cdef double bound, needed, found
        cdef int64_t fires
        cdef bint needs_more, failed_by_far
        # A usual trial is cheap, so the budget is checked once a batch. Others can cost as much as
        # the model is large: if one spends the budget, it sets `time` to 0 to be the last.
        while self.clock < time:
            if unlikely(self.next_trial == self.batch_end):
                if self.budget <= 0:
                    return
                self.draw_batch()
            if self.reaction_count > MOST_REACTIONS_IN_CACHE:
                self.prefetch_trials()
            reaction = self.next_trial[0]
            self.next_trial += 1
            words = take_words(&self.words, 2)  # to decide the trial, and for the next wait
            bound = weight_of(self.bounds, reaction)
            needed = uniform_from(words[0]) * bound
            packed = &self.packed[reaction]
            if unlikely(packed.is_computed):
                found = self.try_computed(reaction, bound, needed)
                if self.failure.fault != NO_FAULT:
                    return
                time = min(time, self.bounds_expire) if self.budget > 0 else 0
            else:
                found = packed_propensity(packed, &self.counts[0])
            # All ones if needed < found, else 0. It masks the changes, since a branch would often
            # be mispredicted, and the compiler makes one out of a comparison.
            fires = <int64_t>to_bits(needed - found) >> 63
            if unlikely(self.events == self.max_events) and fires:
                self._truncate()
                return

            self.events += fires & 1
            needs_more = (
                self.change_counts(packed, fires) | packed.has_unpacked_changes | packed.is_watched
            )
            failed_by_far = found < self.far_failure_ratio * needed
            if unlikely(needs_more | failed_by_far | self.history.is_tight):
                if fires:
                    self.after_firing(reaction)
                elif failed_by_far:
                    self.after_far_failure(reaction)
                if self.failure.fault != NO_FAULT:
                    return
                time = min(time, self.timeline_due, self.bounds_expire) if self.budget > 0 else 0
            self.wait_for_trial(words[1])

    cdef inline bint change_counts(self, const PackedReaction *packed, int64_t mask) noexcept nogil:
        """Returns whether a count has passed its ceiling or overflowed."""
        cdef bint has_passed = False
        cdef uint64_t count
        cdef int slot
        for slot in range(self.slots_used):
            count = add_to_count(&self.counts[packed.changed[slot]], packed.changes[slot] & mask)
            has_passed |= count > <uint64_t>self.ceilings[packed.changed[slot]]
        return has_passed

    cdef inline void wait_for_trial(self, uint64_t word) noexcept nogil:
        self.clock += exponential_of(word, &self.stream.own) / self.total * self.time_unit

    cdef void draw_batch(self) noexcept nogil:
        """The total is positive, or the clock would have stopped."""
        add_trials(&self.history, self.next_trial - &self.batch[0], self.events)
        cdef bint is_due = self.history.is_tight or self.history.failures >= FAILURES_PER_LOWERING
        self.far_failure_ratio = FAR_FAILURE_RATIO if is_due else 0
        # A change of bounds voids the rest of a batch, so it should end before one is likely.
        cdef Py_ssize_t i, size = self.history.steady_trials >> 1
        size = 1 if size < SHORTEST_BATCH else min(size, <Py_ssize_t>LONGEST_BATCH)
        # This fails only if the bit generator is broken, and a run's own stream never is.
        draw_many(self.bounds, &self.stream, self.batch, size)
        if self.reaction_count > MOST_REACTIONS_IN_CACHE:
            for i in range(min(size, <Py_ssize_t>(2 * PREFETCH_DISTANCE))):
                self.prefetch_reaction(self.batch[i])
        self.next_trial, self.batch_end = &self.batch[0], &self.batch[0] + size
        self.budget -= size

    cdef inline void prefetch_reaction(self, size_t reaction) noexcept nogil:
        prefetch(&self.packed[reaction])
        prefetch(&self.packed[reaction].has_unpacked_changes)  # it may lie across two cache lines
        prefetch_weight(self.bounds, reaction)

    cdef inline void prefetch_trials(self) noexcept nogil:
        """A distant trial's reaction, and a nearer one's species."""
        cdef Py_ssize_t left = self.batch_end - self.next_trial
        if left > 2 * PREFETCH_DISTANCE:
            self.prefetch_reaction(self.next_trial[2 * PREFETCH_DISTANCE])
        if left <= PREFETCH_DISTANCE:
            return
        cdef const PackedReaction *packed = &self.packed[self.next_trial[<int>PREFETCH_DISTANCE]]
        cdef int slot
        prefetch(&self.counts[packed.first])
        prefetch(&self.counts[packed.second])
        for slot in range(self.slots_used):
            prefetch(&self.counts[packed.changed[slot]])
            prefetch(&self.ceilings[packed.changed[slot]])

    # Limits and bounds

    cdef void after_firing(self, size_t reaction) noexcept nogil:
        """Make ceilings and bounds hold again. In tight mode, also lower the loose ones."""
        if not self._finish_firing(reaction):
            return
        cdef int64_t term, species
        cdef bint is_watched = self.packed[reaction].is_watched
        if is_watched:
            self._report_firing(reaction)
        cdef bint is_loose, has_changed = False
        for term in range(self.change_starts[reaction], self.change_starts[reaction + 1]):
            species = self.changes[term].species
            is_loose = (
                self.history.is_tight
                and 0 < self.dependent_count(species) <= FEW_DEPENDENTS
                and self.counts[species] < self.ceilings[species] - self.counts[species]
            )
            if (
                is_loose
                or self.counts[species] > self.ceilings[species]
                or is_watched and self.counts[species] < self.floors[species]
            ):
                self.reset_limits(species)
                has_changed |= self.renew_dependents(species, is_loose)
        if has_changed:
            self.after_change_of_bounds()

    cdef void after_far_failure(self, size_t reaction) noexcept nogil:
        """Narrow the inputs' limits that are due, and lower the reaction's bound."""
        cdef int64_t i, species, allowed
        for i in range(self.input_starts[reaction], self.input_starts[reaction + 1]):
            species = self.inputs[i]
            if species >= self.species_count:
                break
            self.failures_by_species[species] += self.history.failures + 1
            allowed = FAILURES_PER_DEPENDENT * (self.dependent_count(species) - 1)
            if self.failures_by_species[species] > allowed:
                self.ceilings[species] = min(self.ceilings[species], self.fresh_ceiling(species))
                self.failures_by_species[species] = 0
                if self.kinds[reaction] >= VARYING_RATE:  # a law may be steeper than any margin
                    self.narrow_limits(species)
        self.history.failures = 0
        if not self.history.is_tight:
            self.far_failure_ratio = 0
        if self.renew_bound(reaction, True):
            self.after_change_of_bounds()

    cdef inline void after_change_of_bounds(self) noexcept nogil:
        self.total = total_of(self.bounds, &self.time_unit)
        self.batch_end = self.next_trial
        self.history.steady_trials >>= 1

    cdef inline int64_t dependent_count(self, size_t variable) noexcept nogil:
        return self.dependent_starts[variable + 1] - self.dependent_starts[variable]

    cdef inline void reset_limits(self, size_t species) noexcept nogil:
        cdef int64_t count = self.counts[species], ceiling = self.fresh_ceiling(species)
        self.ceilings[species] = ceiling
        self.failures_by_species[species] = 0
        if self.has_floor[species]:
            self.floors[species] = max(count - (ceiling - count), 0)

    cdef inline int64_t fresh_ceiling(self, size_t species) noexcept nogil:
        if self.dependent_count(species) == 0:
            return INT64_MAX
        # comb(count, multiplicity) grows by about multiplicity / spare with each further molecule.
        # So a margin multiplies a propensity of any order by under 5, and by 1.07 at large counts.
        cdef int64_t count = self.counts[species]
        cdef double spare = <double>max(count - self.greatest_multiplicities[species] + 1, 0)
        cdef double margin = spare / 16 if self.history.is_tight else spare / 16 + 1.5 * sqrt(spare)
        return count + min(<int64_t>(margin * self.inverse_orders[species]), INT64_MAX - count)

    cdef inline bint renew_dependents(self, size_t variable, bint may_lower) noexcept nogil:
        """Returns whether a bound has changed."""
        cdef bint has_changed = False
        cdef int64_t i
        self.budget -= self.dependent_count(variable)
        for i in range(self.dependent_starts[variable], self.dependent_starts[variable + 1]):
            has_changed |= self.renew_bound(self.dependents[i], may_lower)
        return has_changed

    cdef inline bint renew_bound(self, size_t reaction, bint may_lower) noexcept nogil:
        """Returns whether it has changed."""
        cdef double bound = packed_propensity(&self.packed[reaction], &self.ceilings[0])
        if unlikely(self.packed[reaction].is_computed or bound == INFINITY):
            bound = self.find_bound(reaction)
        cdef double old = weight_of(self.bounds, reaction)
        if bound > old or may_lower and bound < old:
            self.set_bound(reaction, bound)
            return True
        return False

    cdef void set_bound(self, size_t reaction, double bound) noexcept nogil:
        set_weight(self.bounds, reaction, fabs(bound))  # a weight is never -0.0
        self.budget -= STEPS_TO_SET_BOUND
